//! The memory of bodies that no session has room for: openings, and repeats that overlap.
//!
//! It is reserved as bytes arrive, never on the client's word. Nothing here has been paid for, so
//! it only ever displaces its like.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use crate::support::owner::Owner;
use crate::support::system::lock;

/// A body that has been silent this long gives way to one that has no other room.
pub(super) const PATIENCE: Duration = Duration::from_secs(1);

struct Body {
    owner: Owner,
    bytes: usize,
    /// `None` once it is whole, after which it is never displaced.
    last_heard: Option<Instant>,
    displaced: Arc<Notify>,
}

#[derive(Default)]
struct Ledger {
    used: usize,
    numbered: u64,
    bodies: HashMap<u64, Body>,
}

impl Ledger {
    fn remove(&mut self, number: u64) -> Option<Body> {
        self.bodies.remove(&number).inspect(|body| self.used -= body.bytes)
    }

    /// Displaces bodies until `more` bytes fit under `limit`: those that have stalled, and those
    /// of callers who would still hold more than `owner`.
    fn make_room(&mut self, owner: Owner, own: Option<u64>, more: usize, limit: usize) -> bool {
        if self.used + more <= limit {
            return true;
        }
        let (mut holdings, now) = (HashMap::from([(owner, more)]), Instant::now());
        self.bodies
            .values()
            .for_each(|body| *holdings.entry(body.owner).or_default() += body.bytes);
        while self.used + more > limit {
            let rank = |(number, body): (&u64, &Body)| {
                let (held, silence) = (holdings[&body.owner], now - body.last_heard?);
                let gives_way = silence > PATIENCE || held > holdings[&owner];
                (gives_way && Some(*number) != own).then_some((held, silence, *number))
            };
            let next = self.bodies.iter().filter_map(rank).max();
            let Some(body) = next.and_then(|(.., number)| self.remove(number)) else {
                return false;
            };
            holdings.entry(body.owner).and_modify(|held| *held -= body.bytes);
            body.displaced.notify_one();
        }
        true
    }
}

#[derive(Default)]
pub(super) struct Arrivals(Arc<Mutex<Ledger>>);

impl Arrivals {
    pub(super) fn used(&self) -> usize {
        lock(&self.0).used
    }

    pub(super) fn begin(&self, owner: Owner) -> Arrival {
        let (mut ledger, displaced) = (lock(&self.0), Arc::<Notify>::default());
        ledger.numbered += 1;
        Arrival { ledger: self.0.clone(), number: ledger.numbered, owner, bytes: 0, displaced }
    }

    /// Displaces what would give way to `owner`, until at most `limit` bytes are left.
    pub(super) fn shed(&self, owner: Owner, limit: usize) {
        lock(&self.0).make_room(owner, None, 0, limit);
    }
}

/// One body's memory, which is free again when this is dropped.
pub(crate) struct Arrival {
    ledger: Arc<Mutex<Ledger>>,
    number: u64,
    owner: Owner,
    bytes: usize,
    displaced: Arc<Notify>,
}

impl Arrival {
    /// False if all bodies together would then pass `limit`, or this one has been displaced.
    pub(super) fn resize(&mut self, bytes: usize, is_whole: bool, limit: usize) -> bool {
        let (mut ledger, more) = (lock(&self.ledger), bytes.saturating_sub(self.bytes));
        let was_displaced = self.bytes > 0 && !ledger.bodies.contains_key(&self.number);
        if was_displaced
            || (more > 0 && !ledger.make_room(self.owner, Some(self.number), more, limit))
        {
            return false;
        }
        ledger.remove(self.number);
        let (owner, displaced) = (self.owner, self.displaced.clone());
        let last_heard = (!is_whole).then(Instant::now);
        ledger.bodies.insert(self.number, Body { owner, bytes, last_heard, displaced });
        (ledger.used, self.bytes) = (ledger.used + bytes, bytes);
        true
    }

    pub(super) async fn displaced(&self) {
        self.displaced.notified().await;
    }
}

impl Drop for Arrival {
    fn drop(&mut self) {
        lock(&self.ledger).remove(self.number);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_caller_who_holds_most_gives_way_but_no_body_that_is_whole() {
        let arrivals = Arrivals::default();
        let [mut whole, mut first, mut second, mut other] =
            ["a", "a", "a", "b"].map(|caller| arrivals.begin(Owner::of(&caller)));
        assert!(whole.resize(40, true, 100) && first.resize(60, false, 100));
        assert!(!second.resize(10, false, 100), "a caller does not displace itself");
        assert!(other.resize(10, false, 100));
        assert!(!first.resize(60, false, 100));
        assert!(!other.resize(61, false, 100));
        drop((whole, first, other));
        assert_eq!(arrivals.used(), 0);
    }
}
