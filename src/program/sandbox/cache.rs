//! The most recently used results of compiling, failures included.

use std::collections::{HashMap, VecDeque};

use super::footprint;
use crate::compiler::{CompileLimits, Compiler};
use crate::program::build::Built;
use crate::program::request::Request;
use crate::support::owner::Owner;

const MAX_ENTRIES: usize = 256;

pub(crate) type Key = blake3::Hash;

/// A hash of everything that the outcome depends on.
pub(crate) fn key(request: &Request<'_>, compiler: Option<Compiler>, limits: CompileLimits) -> Key {
    let Request { source, functions, constants, provenance, .. } = request;
    let prefix = format!("{:?}\n", (functions, constants, provenance, compiler, limits));
    blake3::Hasher::new().update(prefix.as_bytes()).update(source.as_bytes()).finalize()
}

struct Entry {
    key: Key,
    owner: Owner,
    outcome: Built,
    bytes: usize,
}

pub(super) struct Cache {
    /// The least recently used comes first.
    entries: VecDeque<Entry>,
    max_bytes: usize,
}

impl Cache {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self { entries: VecDeque::new(), max_bytes }
    }

    pub(super) fn get(&mut self, key: &Key) -> Option<Built> {
        let position = self.entries.iter().position(|entry| entry.key == *key)?;
        let entry = self.entries.remove(position)?;
        let outcome = entry.outcome.clone();
        self.entries.push_back(entry);
        Some(outcome)
    }

    pub(super) fn insert(&mut self, key: Key, owner: Owner, outcome: Built) {
        let bytes = footprint::of(&outcome);
        if bytes > self.max_bytes {
            return;
        }
        self.entries.push_back(Entry { key, owner, outcome, bytes });
        let total =
            |entries: &VecDeque<Entry>| entries.iter().map(|entry| entry.bytes).sum::<usize>();
        while self.entries.len() > MAX_ENTRIES || total(&self.entries) > self.max_bytes {
            self.evict();
        }
    }

    /// Evicts the oldest entry of the owner who holds most, so that no client can empty the cache
    /// for the others. A small entry counts as its share of `MAX_ENTRIES`.
    fn evict(&mut self) {
        let least = self.max_bytes / MAX_ENTRIES;
        let mut held = HashMap::<_, usize>::new();
        for entry in &self.entries {
            *held.entry(entry.owner).or_default() += entry.bytes.max(least);
        }
        let oldest_last = self.entries.iter().enumerate().rev();
        if let Some((position, _)) = oldest_last.max_by_key(|(_, entry)| held[&entry.owner]) {
            self.entries.remove(position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::Program;

    #[test]
    fn the_least_recently_used_goes_when_it_is_full() {
        let program = Program::compile("pub fn f(a: u8, b: u8) -> u8 { a + b }", "f")
            .map(|program| program.first_build().clone());
        let mut cache = Cache::new(2 * footprint::of(&program));
        let [first, second, third] = [b"1", b"2", b"3"].map(|name| blake3::hash(name));
        cache.insert(first, Owner::default(), program.clone());
        cache.insert(second, Owner::default(), program.clone());
        cache.get(&first);
        cache.insert(third, Owner::default(), program);
        assert_eq!(
            [first, second, third].map(|key| cache.get(&key).is_some()),
            [true, false, true]
        );
    }

    #[test]
    fn a_caller_who_cycles_through_programs_loses_only_their_own() {
        let program = Program::compile("pub fn f(a: u8, b: u8) -> u8 { a + b }", "f")
            .map(|program| program.first_build().clone());
        let (mut cache, kept) = (Cache::new(4 * footprint::of(&program)), blake3::hash(b"kept"));
        cache.insert(kept, Owner::of(&"modest"), program.clone());
        for number in 0..50 {
            cache.insert(blake3::hash(&[number]), Owner::of(&"greedy"), program.clone());
        }
        assert!(cache.get(&kept).is_some() && cache.get(&blake3::hash(&[49])).is_some());
    }
}
