//! The memory budget: what a session takes, and how the whole is divided.
//!
//! What waits must not use up what it waits for. So dialogs have the share `work`, and openings and
//! waiting sessions live in one of their own, the lobby.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::crypto::footprint;
use crate::dialog::envelope::MAX_OVERHEAD;
use crate::protocol::{Cost, Protocol};
use crate::support::text::byte_size;

/// Shares are rounded down to this many bytes.
const UNIT: usize = 1024;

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

impl Cost {
    /// Whether the last reply is made as it is sent, and never held. Only `yao` has a single step.
    pub(super) fn ends_in_stream(&self) -> bool {
        self.evaluator_messages.len() == 1
    }

    /// The bytes of `memory_budget` that a session takes while its dialog is under way.
    ///
    /// It is the worst case: the largest request, and a client that acknowledges no reply.
    pub fn server_memory(&self) -> usize {
        let held = self.contributor_messages.len().saturating_sub(self.ends_in_stream().into());
        let replies: usize =
            self.contributor_messages.iter().copied().take(held).map(footprint).sum();
        BOOKKEEPING
            + self.contributor_state
            + body_memory(self, self.evaluator_messages.len())
            + replies
    }
}

/// How the budget is divided, in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Shares {
    total: u64,
    pub(super) lobby: usize,
    pub(super) work: usize,
}

impl Shares {
    pub(crate) fn of(total: u64) -> Self {
        let units = (total / UNIT as u64).min(u32::MAX.into()) as usize;
        let bytes = |units: usize| units.min(usize::MAX / UNIT) * UNIT;
        Self { total, lobby: bytes(units / 5), work: bytes(units - units / 5) }
    }

    /// Two things may each take this much beyond the budget, a twentieth of it: bodies that arrive
    /// while sessions fill the lobby, and the spare memory for replies.
    pub(super) fn margin(&self) -> usize {
        self.lobby / 4
    }

    pub(super) fn for_arrivals(&self, seated: usize) -> usize {
        self.lobby.saturating_sub(seated).max(self.margin())
    }

    pub(super) fn for_seats(&self, arriving: usize) -> usize {
        self.lobby.saturating_sub(arriving.saturating_sub(self.margin()))
    }

    /// Says so if a session could not fit even with the server to itself.
    pub(crate) fn check(
        &self,
        protocol: Protocol,
        cost: &Cost,
        in_lobby: usize,
    ) -> Result<(), String> {
        if cost.server_memory() <= self.work && in_lobby + 2 * UNIT <= self.lobby {
            return Ok(());
        }
        let needed = (cost.server_memory() as u64 / 4).max(in_lobby as u64) * 5 + (1 << 20);
        Err(format!(
            "a {protocol} session of this circuit needs a `memory_budget` of {}, and the server's \
             is {}",
            byte_size(needed),
            byte_size(self.total)
        ))
    }
}

/// A count of bytes in use.
#[derive(Default)]
pub(super) struct Account(Arc<AtomicUsize>);

impl Account {
    pub(super) fn used(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub(super) fn reserve(&self, bytes: usize) -> Reservation {
        self.0.fetch_add(bytes, Relaxed);
        Reservation { account: self.0.clone(), bytes }
    }

    pub(super) fn reserve_within(&self, bytes: usize, limit: usize) -> Option<Reservation> {
        Some(self.reserve(bytes)).filter(|_| self.used() <= limit)
    }
}

/// Memory that returns to its account when this is dropped.
pub(super) struct Reservation {
    account: Arc<AtomicUsize>,
    bytes: usize,
}

impl Reservation {
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.account.fetch_sub(self.bytes, Relaxed);
    }
}
