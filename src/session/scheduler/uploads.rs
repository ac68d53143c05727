//! The memory of request bodies that no session has room for: openings, and repeats that overlap.
//!
//! It is reserved as bytes arrive, whatever length the client declares. These uploads precede the
//! quota check, so they may evict only other such uploads.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::types::{Effect, Handle};
use crate::support::owner::Owner;

/// An upload that has been silent this long is evicted for one that has no other room.
pub(crate) const STALLED_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(crate) enum UploadSize {
    Arriving(usize),
    /// A whole body is never evicted.
    Whole(usize),
}

struct Upload {
    owner: Owner,
    bytes: usize,
    /// `None` unless it is arriving.
    last_heard: Option<Instant>,
}

/// Who needs how much more room.
struct Claimant {
    owner: Owner,
    upload: Option<Handle>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct UploadBudget {
    uploads: HashMap<Handle, Upload>,
    used: usize,
    evicted: Vec<Handle>,
}

impl UploadBudget {
    pub(super) fn used(&self) -> usize {
        self.used
    }

    pub(super) fn begin(&mut self, handle: Handle, owner: Owner) {
        self.uploads.insert(handle, Upload { owner, bytes: 0, last_heard: None });
    }

    /// False if all uploads together would then pass `limit`, or this one has been evicted.
    pub(super) fn resize(
        &mut self,
        handle: Handle,
        size: UploadSize,
        limit: usize,
        now: Instant,
    ) -> bool {
        let Some(&Upload { owner, bytes: before, .. }) = self.uploads.get(&handle) else {
            return false;
        };
        let (bytes, last_heard) = match size {
            UploadSize::Arriving(bytes) => (bytes, Some(now)),
            UploadSize::Whole(bytes) => (bytes, None),
        };
        if bytes > before {
            let claimant = Claimant { owner, upload: Some(handle), bytes: bytes - before };
            if !self.make_room(&claimant, limit, now) {
                return false;
            }
        }
        self.used = self.used - before + bytes;
        self.uploads.insert(handle, Upload { owner, bytes, last_heard });
        true
    }

    /// Evicts what an upload of `owner` could, until at most `limit` bytes are used.
    pub(super) fn shed(&mut self, owner: Owner, limit: usize, now: Instant) {
        self.make_room(&Claimant { owner, upload: None, bytes: 0 }, limit, now);
    }

    pub(super) fn remove(&mut self, handle: Handle) {
        self.used -= self.uploads.remove(&handle).map_or(0, |upload| upload.bytes);
    }

    pub(super) fn poll_effect(&mut self) -> Option<Effect> {
        self.evicted.pop().map(Effect::EvictUpload)
    }

    /// Evicts uploads that have stalled, and those of clients who hold more than the claimant would.
    fn make_room(&mut self, claimant: &Claimant, limit: usize, now: Instant) -> bool {
        if self.used + claimant.bytes <= limit {
            return true;
        }
        let mut holdings = HashMap::from([(claimant.owner, claimant.bytes)]);
        for upload in self.uploads.values() {
            *holdings.entry(upload.owner).or_default() += upload.bytes;
        }
        while self.used + claimant.bytes > limit {
            let rank = |(handle, upload): (&Handle, &Upload)| {
                let (held, silence) = (holdings[&upload.owner], now - upload.last_heard?);
                let may_go = silence > STALLED_AFTER || held > holdings[&claimant.owner];
                (may_go && Some(*handle) != claimant.upload).then_some((held, silence, *handle))
            };
            let Some((.., victim)) = self.uploads.iter().filter_map(rank).max() else {
                return false;
            };
            let Upload { owner, bytes, .. } = self.uploads[&victim];
            holdings.entry(owner).and_modify(|held| *held -= bytes);
            self.remove(victim);
            self.evicted.push(victim);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::UploadSize::{Arriving, Whole};
    use super::*;

    fn begun<const N: usize>(clients: [&str; N]) -> (UploadBudget, [Handle; N]) {
        let mut budget = UploadBudget::default();
        let handles = std::array::from_fn(|index| Handle(index as u64));
        for (handle, client) in handles.into_iter().zip(clients) {
            budget.begin(handle, Owner::of(&client));
        }
        (budget, handles)
    }

    #[test]
    fn the_client_that_holds_most_is_evicted_but_no_body_that_is_whole() {
        let (mut budget, [whole, first, second, other]) = begun(["a", "a", "a", "b"]);
        let now = Instant::now();
        let mut resize = |handle, size| budget.resize(handle, size, 100, now);
        assert!(resize(whole, Whole(40)) && resize(first, Arriving(60)));
        assert!(!resize(second, Arriving(10)), "a client does not evict itself");
        assert!(resize(other, Arriving(10)));
        assert!(!resize(first, Arriving(60)));
        assert!(!resize(other, Arriving(61)));
        assert_eq!(budget.poll_effect(), Some(Effect::EvictUpload(first)));
        [whole, first, other].into_iter().for_each(|handle| budget.remove(handle));
        assert_eq!(budget.used(), 0);
    }

    #[test]
    fn an_upload_that_has_stalled_is_evicted_for_anyone() {
        let (mut budget, [stalled, next]) = begun(["a", "a"]);
        let start = Instant::now();
        assert!(budget.resize(stalled, Arriving(60), 100, start));
        assert!(!budget.resize(next, Arriving(60), 100, start + STALLED_AFTER));
        assert!(budget.resize(next, Arriving(60), 100, start + 2 * STALLED_AFTER));
        assert_eq!(budget.poll_effect(), Some(Effect::EvictUpload(stalled)));
    }
}
