//! The few places for running compilers, shared fairly between callers.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::cache::Key;
use crate::support::owner::Owner;
use crate::support::system::lock;

/// One more than a caller may have, so that no caller's programs keep another's waiting.
const MAX_RUNNING: usize = 3;
const MAX_RUNNING_FOR_ONE: usize = 2;
const MAX_WAITING: usize = 32;

const LOOK_EVERY: Duration = Duration::from_millis(50);

/// Whom a program is compiled for.
#[derive(Clone, Default)]
pub(crate) struct Asker {
    pub(crate) owner: Owner,
    /// Set once nobody waits for the result.
    pub(crate) is_gone: Arc<AtomicBool>,
}

impl Asker {
    pub(super) fn is_gone(&self) -> bool {
        self.is_gone.load(Relaxed)
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Entry {
    number: u64,
    owner: Owner,
    key: Key,
}

#[derive(Default)]
struct Entries {
    numbered: u64,
    running: Vec<Entry>,
    waiting: Vec<Entry>,
}

fn count(entries: &[Entry], owner: Owner) -> usize {
    entries.iter().filter(|entry| entry.owner == owner).count()
}

impl Entries {
    /// A program that is being compiled waits for that, and is then found in the cache.
    fn next(&self) -> Option<Entry> {
        let may_run = |entry: &&Entry| {
            self.running.len() < MAX_RUNNING
                && count(&self.running, entry.owner) < MAX_RUNNING_FOR_ONE
                && self.running.iter().all(|running| running.key != entry.key)
        };
        let ready = self.waiting.iter().filter(may_run);
        ready.min_by_key(|entry| (count(&self.running, entry.owner), entry.number)).copied()
    }

    /// A full queue loses the newest program of the caller who has most in it.
    fn join(&mut self, owner: Owner, key: Key) -> Entry {
        self.numbered += 1;
        let entry = Entry { number: self.numbered, owner, key };
        self.waiting.push(entry);
        if self.waiting.len() > MAX_WAITING {
            let rank = |entry: &Entry| (count(&self.waiting, entry.owner), entry.number);
            let last = self.waiting.iter().copied().max_by_key(rank);
            self.waiting.retain(|entry| Some(*entry) != last);
        }
        entry
    }
}

#[derive(Default)]
pub(super) struct Queue {
    entries: Mutex<Entries>,
    moved: Condvar,
}

/// A place among the running compilers.
pub(super) struct Turn<'a>(&'a Queue, Entry);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        lock(&self.0.entries).running.retain(|entry| *entry != self.1);
        self.0.moved.notify_all();
    }
}

impl Queue {
    /// Gives `None` if the queue is full, `patience` runs out or the asker goes.
    pub(super) fn wait(&self, asker: &Asker, key: Key, patience: Duration) -> Option<Turn<'_>> {
        let (mut entries, started) = (lock(&self.entries), Instant::now());
        let own = entries.join(asker.owner, key);
        let has_turn = loop {
            if !entries.waiting.contains(&own) || asker.is_gone() || started.elapsed() > patience {
                break false;
            }
            if entries.next() == Some(own) {
                break true;
            }
            let waited = self.moved.wait_timeout(entries, LOOK_EVERY);
            entries = waited.unwrap_or_else(PoisonError::into_inner).0;
        };
        entries.waiting.retain(|entry| *entry != own);
        entries.running.extend(has_turn.then_some(own));
        self.moved.notify_all();
        has_turn.then(|| Turn(self, own))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_caller_fills_neither_the_compilers_nor_the_queue() {
        let (mut entries, [greedy, other]) =
            (Entries::default(), ["a", "b"].map(|name| Owner::of(&name)));
        for program in 0..50u8 {
            let entry = entries.join(greedy, blake3::hash(&[program]));
            if entries.next() == Some(entry) {
                entries.running.extend(entries.waiting.pop());
            }
        }
        assert_eq!((entries.running.len(), entries.waiting.len()), (2, MAX_WAITING));
        let entry = entries.join(other, blake3::hash(b"other"));
        assert!(entries.next() == Some(entry) && entries.waiting.len() == MAX_WAITING);
    }
}
