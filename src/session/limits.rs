//! The settings that bound sessions, and how `memory_budget` is split.

use std::time::Duration;

/// The pools are rounded down to this many bytes.
pub(super) const UNIT: usize = 1024;

/// A step may take this many times `session_ttl`, plus the time for its bytes. That ends a session
/// which is kept from idling by repeats or a trickle.
pub(super) const TTLS_PER_STEP: u32 = 10;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) ttl: Duration,
    pub(crate) max_sessions: usize,
    pub(crate) memory: u64,
}

impl Limits {
    /// Well over the time that a session can take to its first message, and a client to repeat its
    /// opening.
    pub(crate) fn opening_lifetime(&self) -> Duration {
        (self.ttl * (TTLS_PER_STEP + 1)).max(Duration::from_secs(15 * 60))
    }
}

/// Sessions that wait must not use up the memory that they wait for, so there are two pools.
#[derive(Clone, Copy)]
pub(crate) struct BudgetSplit {
    pub(super) total: u64,
    /// For openings, circuits and sessions before their first step.
    pub(super) pending: usize,
    /// For dialogs.
    pub(super) active: usize,
}

impl BudgetSplit {
    pub(crate) fn of(total: u64) -> Self {
        let units = (total / UNIT as u64).min(u32::MAX.into()) as usize;
        let bytes = |units: usize| units.min(usize::MAX / UNIT) * UNIT;
        Self { total, pending: bytes(units / 5), active: bytes(units - units / 5) }
    }

    /// A twentieth of the budget. Uploads may take this much beyond it, and so may replies.
    pub(super) fn margin(&self) -> usize {
        self.pending / 4
    }
}
