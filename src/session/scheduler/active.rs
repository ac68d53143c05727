//! The memory of dialogs that are under way, and the order in which it is granted.
//!
//! A dialog reserves all that it will ever need when its first message arrives. It never asks for
//! more, so dialogs cannot deadlock.
//!
//! The *head* of the queue is the oldest request of the client that holds least. If it does not fit,
//! smaller requests are granted out of order, as in a batch scheduler's backfilling. That stops once
//! only such out-of-order dialogs are in the head's way, so the head cannot starve. A request that
//! fits then waits until those dialogs have ended, unless its client holds less than the head's.

use std::collections::{BTreeMap, HashMap};

use super::queue::{MemoryRequest, Queue};
use super::types::Handle;
use crate::support::owner::Owner;

/// What one client holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Holdings {
    pub(super) bytes: usize,
    pub(super) dialogs: usize,
    bytes_in_order: usize,
}

#[derive(Clone, Copy)]
struct Holder {
    request: MemoryRequest,
    is_in_order: bool,
}

impl Holder {
    fn bytes_in_order(&self) -> usize {
        if self.is_in_order { self.request.bytes } else { 0 }
    }
}

/// Why the head of the queue cannot begin.
pub(super) struct Shortage {
    pub(super) waiter: Owner,
    pub(super) missing: usize,
    /// Each client's part, if all who hold or wait had the same.
    pub(super) fair_share: usize,
    /// The waiter holds nothing, or would stay within its fair share.
    pub(super) is_entitled: bool,
}

#[derive(Default)]
pub(super) struct ActivePool {
    capacity: usize,
    used: usize,
    used_in_order: usize,
    holders: BTreeMap<Handle, Holder>,
    holdings: HashMap<Owner, Holdings>,
    queue: Queue,
}

impl ActivePool {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub(super) fn used(&self) -> usize {
        self.used
    }

    pub(super) fn free(&self) -> usize {
        self.capacity - self.used
    }

    pub(super) fn waiting(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn holds(&self, handle: Handle) -> bool {
        self.holders.contains_key(&handle)
    }

    pub(super) fn holders(&self) -> impl Iterator<Item = MemoryRequest> {
        self.holders.values().map(|holder| holder.request)
    }

    pub(super) fn holdings(&self, owner: Owner) -> Holdings {
        self.holdings.get(&owner).copied().unwrap_or_default()
    }

    /// Gives the bytes that will be granted, which are no more than the whole pool.
    pub(super) fn enqueue(&mut self, request: MemoryRequest) -> usize {
        let bytes = request.bytes.min(self.capacity);
        self.queue.insert(MemoryRequest { bytes, ..request });
        bytes
    }

    /// Grants the next request that may begin, if there is one.
    pub(super) fn grant(&mut self) -> Option<Handle> {
        let head = self.head()?;
        let is_in_order = self.needed_by(&head) <= self.free();
        let request = if is_in_order {
            head
        } else {
            let fits = |request: &MemoryRequest| self.needed_by(request) <= self.free();
            self.needier_than(&head).find(fits).or_else(|| self.backfill(&head))?
        };
        self.queue.remove(request.handle);
        self.hold(Holder { request, is_in_order });
        Some(request.handle)
    }

    pub(super) fn shrink(&mut self, handle: Handle, bytes: usize) {
        if let Some(mut holder) = self.take(handle) {
            holder.request.bytes = holder.request.bytes.min(bytes);
            self.hold(holder);
        }
    }

    /// Its memory will be free in a moment, so it is no reason to let others pass the head.
    pub(super) fn mark_closing(&mut self, handle: Handle) {
        self.queue.remove(handle);
        if let Some(holder) = self.take(handle) {
            self.hold(Holder { is_in_order: false, ..holder });
        }
    }

    /// Frees its memory, or its place in the queue.
    pub(super) fn remove(&mut self, handle: Handle) {
        self.queue.remove(handle);
        self.take(handle);
    }

    pub(super) fn shortage(&self) -> Option<Shortage> {
        let head = self.head()?;
        let head = self.needier_than(&head).next().unwrap_or(head);
        let holds_nothing = |request: &MemoryRequest| !self.holdings.contains_key(&request.owner);
        let only_waiting = self.queue.oldest_of_each_owner().filter(holds_nothing).count();
        let fair_share = self.capacity / (self.holdings.len() + only_waiting);
        let held = self.holdings(head.owner).bytes;
        Some(Shortage {
            waiter: head.owner,
            missing: self.needed_by(&head).saturating_sub(self.free()),
            fair_share,
            is_entitled: held == 0 || held + head.bytes <= fair_share,
        })
    }

    /// Out-of-order memory does not count, or a client's small dialogs could starve its large one.
    fn head(&self) -> Option<MemoryRequest> {
        let oldest = self.queue.oldest_of_each_owner();
        oldest.min_by_key(|request| (self.holdings(request.owner).bytes_in_order, request.handle))
    }

    /// The oldest request of each client that holds less than the head's, the neediest first. Without
    /// their priority, a client could block the queue with its own out-of-order dialogs.
    fn needier_than(&self, head: &MemoryRequest) -> impl Iterator<Item = MemoryRequest> {
        let held = |request: &MemoryRequest| self.holdings(request.owner).bytes;
        let others = self.queue.oldest_of_each_owner();
        let mut needier: Vec<_> = others.filter(|other| held(other) < held(head)).collect();
        needier.sort_by_key(|request| (held(request), request.handle));
        needier.into_iter()
    }

    /// A client with over half of the pool must leave room for a newcomer, who then need not wait
    /// for a dialog to end. That is not worth it where only a few dialogs fit at all.
    fn needed_by(&self, request: &MemoryRequest) -> usize {
        let has_most = self.holdings(request.owner).bytes + request.bytes > self.capacity / 2;
        if has_most && request.bytes <= self.capacity / 4 {
            return request.bytes + request.bytes.max(self.capacity / 8);
        }
        request.bytes
    }

    fn backfill(&self, head: &MemoryRequest) -> Option<MemoryRequest> {
        let beside_head = self.capacity - self.needed_by(head);
        let mut most = self.free();
        if self.used_in_order <= beside_head {
            // Only what could run beside the head cannot starve it.
            most = most.min(beside_head.saturating_sub(self.used - self.used_in_order));
        }
        let smaller = self.queue.smaller_than(head.bytes.min(most + 1));
        smaller
            .filter(|request| self.needed_by(request) <= self.free())
            .min_by_key(|request| (self.holdings(request.owner).bytes, request.handle))
    }

    fn hold(&mut self, holder: Holder) {
        let holdings = self.holdings.entry(holder.request.owner).or_default();
        holdings.dialogs += 1;
        holdings.bytes += holder.request.bytes;
        holdings.bytes_in_order += holder.bytes_in_order();
        self.used += holder.request.bytes;
        self.used_in_order += holder.bytes_in_order();
        self.holders.insert(holder.request.handle, holder);
    }

    fn take(&mut self, handle: Handle) -> Option<Holder> {
        let holder = self.holders.remove(&handle)?;
        self.used -= holder.request.bytes;
        self.used_in_order -= holder.bytes_in_order();
        let holdings = self.holdings.get_mut(&holder.request.owner)?;
        holdings.dialogs -= 1;
        holdings.bytes -= holder.request.bytes;
        holdings.bytes_in_order -= holder.bytes_in_order();
        if holdings.dialogs == 0 {
            self.holdings.remove(&holder.request.owner);
        }
        Some(holder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the numbers that are granted as a result.
    fn ask(pool: &mut ActivePool, number: u64, client: &str, bytes: usize) -> Vec<u64> {
        pool.enqueue(MemoryRequest { handle: Handle(number), owner: Owner::of(&client), bytes });
        grants(pool)
    }

    fn free(pool: &mut ActivePool, number: u64) -> Vec<u64> {
        pool.remove(Handle(number));
        grants(pool)
    }

    fn grants(pool: &mut ActivePool) -> Vec<u64> {
        std::iter::from_fn(|| pool.grant()).map(|handle| handle.0).collect()
    }

    #[test]
    fn one_client_leaves_room_for_another_who_then_goes_first() {
        let pool = &mut ActivePool::new(100);
        let greedy = (0..20).flat_map(|number| ask(pool, number, "greedy", 10));
        assert_eq!(greedy.collect::<Vec<_>>(), [0, 1, 2, 3, 4, 5, 6, 7]);
        assert_eq!(ask(pool, 20, "a", 20), [20]);
        assert_eq!(ask(pool, 21, "b", 10), [0; 0]);
        assert_eq!(free(pool, 0), [21]);
        (1..22).for_each(|number| pool.remove(Handle(number)));
        assert_eq!((pool.used(), pool.waiting()), (0, 0));
    }

    #[test]
    fn small_dialogs_pass_a_large_one_until_only_they_are_in_its_way() {
        let pool = &mut ActivePool::new(100);
        assert_eq!(ask(pool, 0, "a", 60), [0]);
        assert_eq!(ask(pool, 1, "b", 100), [0; 0]);
        assert_eq!(ask(pool, 2, "c", 10), [2]);
        assert_eq!(pool.shortage().map(|shortage| shortage.missing), Some(70));
        assert_eq!(free(pool, 0), [0; 0]);
        assert_eq!(ask(pool, 3, "d", 10), [0; 0]);
        assert_eq!(free(pool, 2), [1]);
        assert_eq!(free(pool, 1), [3]);
    }

    #[test]
    fn a_client_cannot_block_others_with_a_large_request_behind_its_own_small_ones() {
        let pool = &mut ActivePool::new(100);
        assert_eq!(ask(pool, 0, "greedy", 30), [0]);
        assert_eq!(ask(pool, 1, "greedy", 90), [0; 0]);
        assert_eq!(ask(pool, 2, "greedy", 20), [2]);
        assert_eq!(free(pool, 0), [0; 0]);
        assert_eq!(ask(pool, 3, "a", 40), [3]);
        assert_eq!(ask(pool, 4, "b", 45), [0; 0]);
        assert!(pool.shortage().is_some_and(|shortage| shortage.waiter == Owner::of(&"b")));
        assert_eq!(free(pool, 2), [0; 0]);
        assert_eq!(free(pool, 3), [1]);
    }

    #[test]
    fn what_could_run_beside_the_head_always_passes_it() {
        let pool = &mut ActivePool::new(100);
        assert_eq!(ask(pool, 0, "a", 30), [0]);
        assert_eq!(ask(pool, 1, "b", 45), [1]);
        assert_eq!(ask(pool, 2, "c", 65), [0; 0]);
        assert_eq!(ask(pool, 3, "d", 20), [3]);
        assert_eq!(free(pool, 1), [0; 0]);
        assert_eq!(ask(pool, 4, "e", 16), [0; 0]);
        assert_eq!(ask(pool, 5, "f", 15), [5]);
        assert_eq!(free(pool, 0), [2]);
    }
}
