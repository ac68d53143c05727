//! Memory beyond the budget, for last replies and for the buffers of large replies.
//!
//! Nobody waits for it, and nothing is evicted from it: whatever does not fit does without.

use std::collections::HashMap;

use super::types::Handle;

#[derive(Default)]
pub(super) struct Margin {
    holders: HashMap<Handle, usize>,
    used: usize,
}

impl Margin {
    pub(super) fn used(&self) -> usize {
        self.used
    }

    /// False if that would take all holders together past `limit`.
    pub(super) fn try_hold(&mut self, handle: Handle, bytes: usize, limit: usize) -> bool {
        let fits = self.used + bytes <= limit;
        if fits {
            self.used += bytes;
            *self.holders.entry(handle).or_default() += bytes;
        }
        fits
    }

    pub(super) fn shrink(&mut self, handle: Handle, bytes: usize) {
        if let Some(held) = self.holders.get_mut(&handle) {
            let freed = held.saturating_sub(bytes);
            *held -= freed;
            self.used -= freed;
        }
    }

    pub(super) fn remove(&mut self, handle: Handle) {
        self.used -= self.holders.remove(&handle).unwrap_or(0);
    }
}
