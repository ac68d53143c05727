//! The most recently used results of compiling, failures included.

use std::collections::VecDeque;

use super::footprint;
use crate::compiler::{CompileLimits, Compiler};
use crate::program::build::Built;

const MAX_ENTRIES: usize = 256;

pub(super) type Key = blake3::Hash;

pub(super) fn key(
    source: &str,
    function: &str,
    compiler: Option<Compiler>,
    limits: &CompileLimits,
) -> Key {
    let prefix = format!("{compiler:?} {limits:?} {} ", function.len());
    blake3::Hasher::new()
        .update(prefix.as_bytes())
        .update(function.as_bytes())
        .update(source.as_bytes())
        .finalize()
}

struct Entry {
    key: Key,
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

    pub(super) fn get(&mut self, wanted: &Key) -> Option<Built> {
        let position = self.entries.iter().position(|entry| entry.key == *wanted)?;
        let entry = self.entries.remove(position)?;
        let outcome = entry.outcome.clone();
        self.entries.push_back(entry);
        Some(outcome)
    }

    pub(super) fn insert(&mut self, key: Key, outcome: Built) {
        let bytes = footprint::of(&outcome);
        if bytes > self.max_bytes {
            return;
        }
        self.entries.push_back(Entry { key, outcome, bytes });
        let total =
            |entries: &VecDeque<Entry>| entries.iter().map(|entry| entry.bytes).sum::<usize>();
        while self.entries.len() > MAX_ENTRIES || total(&self.entries) > self.max_bytes {
            self.entries.pop_front();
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
        cache.insert(first, program.clone());
        cache.insert(second, program.clone());
        cache.get(&first);
        cache.insert(third, program);
        assert_eq!(
            [first, second, third].map(|key| cache.get(&key).is_some()),
            [true, false, true]
        );
    }
}
