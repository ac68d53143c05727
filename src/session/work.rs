//! The dialogs' share of the budget, and the queue for it.
//!
//! A dialog reserves all that it will ever need when its first message arrives. It never asks for
//! more, so dialogs cannot deadlock. The caller who holds least goes first, and among equals the
//! one who came first. Nobody overtakes that one, so small dialogs cannot starve a large one.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use tokio::runtime::Handle;
use tokio::sync::oneshot;
use uuid::Uuid;

use crate::crypto::spares::{Allowance, Surplus};
use crate::support::owner::Owner;
use crate::support::system::lock;

/// A session's request for memory.
#[derive(Clone, Copy)]
pub(super) struct Want {
    pub(super) id: Uuid,
    pub(super) owner: Owner,
    /// Its place in the order of opening, which it keeps if its request is sent again.
    pub(super) number: u64,
    pub(super) bytes: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Holdings {
    pub(super) bytes: usize,
    pub(super) dialogs: usize,
}

#[derive(Default)]
struct Ledger {
    capacity: usize,
    used: usize,
    holders: HashMap<Uuid, Want>,
    holdings: HashMap<Owner, Holdings>,
    waiting: HashMap<Owner, BTreeMap<u64, (Want, oneshot::Sender<()>)>>,
    /// Buffers wait for reuse only in what no dialog has reserved.
    spares: Allowance,
}

/// Why the next in the queue cannot begin.
pub(super) struct Shortage {
    pub(super) waiter: Owner,
    pub(super) missing: usize,
    /// Each caller's part, if all who hold or wait had the same.
    pub(super) fair_share: usize,
    /// The waiter holds nothing, or would stay within its fair share.
    pub(super) is_entitled: bool,
    pub(super) holders: Vec<Want>,
    pub(super) holdings: HashMap<Owner, Holdings>,
}

/// Unmapping must hold up neither a lock nor an async worker.
pub(super) fn free_apart(surplus: Surplus) {
    if let Some(runtime) = Handle::try_current().ok().filter(|_| !surplus.is_empty()) {
        runtime.spawn_blocking(|| drop(surplus));
    }
}

impl Ledger {
    fn held_by(&self, owner: Owner) -> usize {
        self.holdings.get(&owner).map_or(0, |holdings| holdings.bytes)
    }

    fn next(&self) -> Option<Want> {
        let firsts = self.waiting.values().filter_map(|queue| Some(queue.first_key_value()?.1.0));
        firsts.min_by_key(|want| (self.held_by(want.owner), want.number))
    }

    /// A caller with over half of everything leaves room for a newcomer, who then need not wait for
    /// a dialog to end. That is not worth it where only a few dialogs fit at all.
    fn missing_for(&self, want: &Want) -> usize {
        let is_large = self.held_by(want.owner) + want.bytes > self.capacity / 2;
        let leaves_room = is_large && want.bytes <= self.capacity / 4;
        let room = if leaves_room { want.bytes.max(self.capacity / 8) } else { 0 };
        (self.used + want.bytes + room).saturating_sub(self.capacity)
    }

    fn stop_waiting(&mut self, want: &Want) -> Option<oneshot::Sender<()>> {
        let queue = self.waiting.get_mut(&want.owner)?;
        let removed = queue.remove(&want.number);
        if queue.is_empty() {
            self.waiting.remove(&want.owner);
        }
        removed.map(|(_, granted)| granted)
    }

    fn hold(&mut self, want: Want) {
        let holdings = self.holdings.entry(want.owner).or_default();
        (holdings.bytes, holdings.dialogs) = (holdings.bytes + want.bytes, holdings.dialogs + 1);
        self.used += want.bytes;
        self.holders.insert(want.id, want);
    }

    fn release(&mut self, id: Uuid) -> Option<Want> {
        let want = self.holders.remove(&id)?;
        self.used -= want.bytes;
        match self.holdings.get_mut(&want.owner)? {
            Holdings { dialogs: 1, .. } => _ = self.holdings.remove(&want.owner),
            Holdings { bytes, dialogs } => (*bytes, *dialogs) = (*bytes - want.bytes, *dialogs - 1),
        }
        Some(want)
    }

    fn grant(&mut self) {
        while let Some(want) = self.next().filter(|want| self.missing_for(want) == 0) {
            self.hold(want);
            self.stop_waiting(&want).map(|granted| granted.send(()));
        }
        free_apart(self.spares.set(self.capacity - self.used));
    }
}

pub(super) struct Work(Arc<Mutex<Ledger>>);

impl Work {
    pub(super) fn new(capacity: usize) -> Self {
        Self(Arc::new(Mutex::new(Ledger { capacity, ..Ledger::default() })))
    }

    pub(super) fn used(&self) -> usize {
        lock(&self.0).used
    }

    pub(super) fn waiting(&self) -> usize {
        lock(&self.0).waiting.values().map(BTreeMap::len).sum()
    }

    pub(super) fn holds(&self, id: Uuid) -> bool {
        lock(&self.0).holders.contains_key(&id)
    }

    /// The memory is there once the receiver completes. A session has one request at a time.
    pub(super) fn join_queue(&self, want: Want) -> (DialogMemory, oneshot::Receiver<()>) {
        let ((granted, grant), mut ledger) = (oneshot::channel(), lock(&self.0));
        ledger.waiting.entry(want.owner).or_default().insert(want.number, (want, granted));
        ledger.grant();
        (DialogMemory { ledger: self.0.clone(), want }, grant)
    }

    pub(super) fn shortage(&self) -> Option<Shortage> {
        let ledger = lock(&self.0);
        let want = ledger.next()?;
        let only_waiting = ledger.waiting.keys().filter(|owner| ledger.held_by(**owner) == 0);
        let fair_share = ledger.capacity / (ledger.holdings.len() + only_waiting.count());
        let held = ledger.held_by(want.owner);
        Some(Shortage {
            waiter: want.owner,
            missing: ledger.missing_for(&want),
            fair_share,
            is_entitled: held == 0 || held + want.bytes <= fair_share,
            holders: ledger.holders.values().copied().collect(),
            holdings: ledger.holdings.clone(),
        })
    }
}

/// A place in the queue, and then the memory. Dropping it gives up either.
pub(crate) struct DialogMemory {
    ledger: Arc<Mutex<Ledger>>,
    want: Want,
}

impl DialogMemory {
    /// What was asked for.
    pub(crate) fn bytes(&self) -> u64 {
        self.want.bytes as u64
    }

    pub(super) fn shrink_to(&self, bytes: usize) {
        let mut ledger = lock(&self.ledger);
        if let Some(want) = ledger.release(self.want.id) {
            ledger.hold(Want { bytes: bytes.min(want.bytes), ..want });
        }
        ledger.grant();
    }
}

impl Drop for DialogMemory {
    fn drop(&mut self) {
        let mut ledger = lock(&self.ledger);
        ledger.stop_waiting(&self.want);
        ledger.release(self.want.id);
        ledger.grant();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Queued = (DialogMemory, oneshot::Receiver<()>);

    fn join(work: &Work, number: u64, caller: &str, bytes: usize) -> Queued {
        let id = Uuid::from_u128(number.into());
        work.join_queue(Want { id, owner: Owner::of(&caller), number, bytes })
    }

    fn has_begun((_, grant): &Queued) -> bool {
        !grant.is_empty()
    }

    #[test]
    fn one_caller_leaves_room_for_another_who_then_goes_first() {
        let work = Work::new(100);
        let mut greedy: Vec<_> = (0..20).map(|number| join(&work, number, "greedy", 10)).collect();
        assert_eq!(greedy.iter().filter(|queued| has_begun(queued)).count(), 8);
        let others = [join(&work, 20, "a", 20), join(&work, 21, "b", 10)];
        assert_eq!(others.each_ref().map(has_begun), [true, false]);
        drop(greedy.remove(0));
        assert!(has_begun(&others[1]) && !has_begun(&greedy[7]));
        drop((greedy, others));
        assert_eq!(work.used(), 0);
    }

    #[test]
    fn a_small_dialog_does_not_overtake_a_large_one_unless_that_leaves() {
        let work = Work::new(100);
        let [_first, large, small] = [(0, "a", 60), (1, "b", 100), (2, "c", 10)]
            .map(|(number, caller, bytes)| join(&work, number, caller, bytes));
        assert!(!has_begun(&large) && !has_begun(&small));
        assert_eq!(work.shortage().map(|shortage| shortage.missing), Some(60));
        drop(large);
        assert!(has_begun(&small));
    }
}
