//! The keys of a table's rows. They share one block of text, so that a million of them load without
//! a million allocations.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;

#[derive(Default)]
pub(super) struct Keys {
    text: String,
    /// Where each row's key ends in `text`, and the row's line in its file.
    rows: Vec<(usize, usize)>,
    /// The hash of each row's key, and the row. The stored hash saves rehashing as the table grows.
    index: HashTable<(u64, usize)>,
    hasher: RandomState,
}

impl Keys {
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn row_of(&self, key: &str) -> Option<usize> {
        self.find(key, self.hasher.hash_one(key))
    }

    pub(super) fn key(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.rows[before].0);
        &self.text[start..self.rows[row].0]
    }

    fn find(&self, key: &str, hash: u64) -> Option<usize> {
        let is_match = |&(row_hash, row): &(u64, usize)| row_hash == hash && self.key(row) == key;
        self.index.find(hash, is_match).map(|(_, row)| *row)
    }

    /// Gives the new row, or else the line that already has this key.
    pub(super) fn add(&mut self, key: &str, line: usize) -> Result<usize, usize> {
        let (hash, row) = (self.hasher.hash_one(key), self.len());
        if let Some(earlier) = self.find(key, hash) {
            return Err(self.rows[earlier].1);
        }
        self.text.push_str(key);
        self.rows.push((self.text.len(), line));
        self.index.insert_unique(hash, (hash, row), |(hash, _)| *hash);
        Ok(row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_found_whole_and_only_once() {
        let mut keys = Keys::default();
        for row in 0..1000 {
            assert_eq!(keys.add(&format!("é{row}"), row + 2), Ok(row));
        }
        assert!((0..1000).all(|row| keys.row_of(&format!("é{row}")) == Some(row)));
        assert_eq!(["", "é", "é0é1", "é1000"].map(|key| keys.row_of(key)), [None; 4]);
        assert_eq!((keys.add("é7", 5000), keys.len()), (Err(9), 1000));
    }
}
