//! The memory budget.
//!
//! A dialog reserves all that it will ever need when its first message arrives, and waits its turn
//! if that is not free. It never asks for more, so dialogs cannot deadlock. What waits must not use
//! up what it waits for, so openings and waiting sessions live in a share of their own, the lobby.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::crypto::footprint;
use crate::dialog::envelope::MAX_OVERHEAD;
use crate::protocol::{Cost, Protocol};
use crate::support::text::byte_size;

/// Semaphores count in `u32`, so memory is counted in units of this many bytes.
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

/// The longest body that holds the client's last message alone.
pub(super) fn last_body(cost: &Cost) -> usize {
    cost.evaluator_messages.last().unwrap_or(&0) + MAX_OVERHEAD
}

/// What a session holds until its first message, its input aside.
pub(super) fn opening_memory(cost: &Cost) -> usize {
    BOOKKEEPING + cost.opening_state + cost.contributor_messages[0] + body_limit(cost, 0)
}

impl Cost {
    /// The bytes of `memory_budget` that a session takes while its dialog is under way.
    ///
    /// It is the worst case: the largest request, and a client that acknowledges no reply.
    pub fn server_memory(&self) -> usize {
        let replies: usize = self.contributor_messages.iter().copied().map(footprint).sum();
        BOOKKEEPING
            + self.contributor_state
            + footprint(body_limit(self, self.evaluator_messages.len()))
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

pub(super) struct Budget {
    pub(super) shares: Shares,
    pub(super) lobby: Share,
    pub(super) work: Share,
}

impl Budget {
    pub(super) fn new(shares: Shares) -> Self {
        let share = |bytes: usize| Share(Arc::new(Semaphore::new(bytes / UNIT)));
        Self { shares, lobby: share(shares.lobby), work: share(shares.work) }
    }

    pub(super) fn reserved(&self) -> usize {
        self.shares.lobby + self.shares.work
            - UNIT * (self.lobby.0.available_permits() + self.work.0.available_permits())
    }
}

pub(super) struct Share(Arc<Semaphore>);

fn units(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(UNIT)).unwrap_or(u32::MAX)
}

impl Share {
    pub(super) fn try_reserve(&self, bytes: usize) -> Option<Reservation> {
        self.0.clone().try_acquire_many_owned(units(bytes)).ok().map(Reservation)
    }

    /// First come, first served, so that small sessions cannot starve a large one.
    pub(super) async fn reserve(&self, bytes: usize) -> Reservation {
        Reservation(
            self.0.clone().acquire_many_owned(units(bytes)).await.expect("it is never closed"),
        )
    }
}

/// Memory that returns to the budget when this is dropped.
pub(super) struct Reservation(OwnedSemaphorePermit);

impl Reservation {
    pub(super) fn shrink_to(&mut self, bytes: usize) {
        drop(self.0.split(self.0.num_permits().saturating_sub(units(bytes) as usize)));
    }

    /// `more` must come from the same share.
    pub(super) fn grow(&mut self, more: Self) {
        self.0.merge(more.0);
    }
}
