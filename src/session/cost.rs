//! The memory that a session takes, from the lengths of its protocol's messages.

use crate::crypto::footprint;
use crate::dialog::envelope::MAX_OVERHEAD;
use crate::protocol::Cost;

/// A session's entry in the table, its log and its report.
pub(super) const BOOKKEEPING: usize = 2048;

/// Lets a message that is a little too long be refused for its shape, and not for its size.
const SLACK: usize = 2048;

/// The longest body while the client's message `next` is due: any message so far, and a repeat of
/// the one before it.
pub(super) fn body_limit(cost: &Cost, next: usize) -> usize {
    let so_far = &cost.evaluator_messages[..cost.evaluator_messages.len().min(next + 1)];
    so_far.windows(2).map(|pair| pair[0] + pair[1]).fold(so_far[0], usize::max)
        + MAX_OVERHEAD
        + SLACK
}

/// The buffer for that body has a byte more, by which a longer one shows.
fn body_memory(cost: &Cost, next: usize) -> usize {
    footprint(body_limit(cost, next) + 1)
}

/// What a session holds until its first message, its input aside.
pub(super) fn opening_memory(cost: &Cost) -> usize {
    BOOKKEEPING + cost.opening_state + cost.contributor_messages[0] + body_memory(cost, 0)
}

/// The reply to step `steps`, and the message after it.
pub(super) fn bytes_between_steps(cost: &Cost, steps: usize) -> usize {
    let length = |messages: &[usize]| messages.get(steps).copied().unwrap_or(0);
    length(&cost.contributor_messages) + length(&cost.evaluator_messages)
}

/// What a session holds while its dialog is under way. A last reply that is a stream is never held.
pub(super) fn dialog_memory(cost: &Cost, ends_in_stream: bool) -> usize {
    let held = cost.contributor_messages.len().saturating_sub(ends_in_stream.into());
    let replies: usize = cost.contributor_messages.iter().copied().take(held).map(footprint).sum();
    BOOKKEEPING
        + cost.contributor_state
        + body_memory(cost, cost.evaluator_messages.len())
        + replies
}

impl Cost {
    /// The bytes of `memory_budget` that a session takes while its dialog is under way.
    ///
    /// It is the worst case: the largest request, and a client that acknowledges no reply.
    pub fn server_memory(&self) -> usize {
        // Of the costs that a caller can get, `yao`'s and `voprf`'s have a single step. The latter
        // counts its reply among its state.
        dialog_memory(self, self.evaluator_messages.len() == 1)
    }
}
