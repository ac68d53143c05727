//! Finds a node that exists already, so that nothing is computed twice.
//!
//! One large hash table would miss the cache on every node of a large circuit. Here a node is
//! filed under its newest operand, which was most likely made a moment ago and has few readers.

use std::hash::Hash;

use foldhash::HashMap;

const NONE: u32 = u32::MAX;
/// Set in `Links::readers` if the rest of it is an index into `crowds`.
const CROWDED: u32 = 1 << 31;
const LONGEST_LIST: usize = 6;

#[derive(Clone, Copy)]
struct Links {
    /// The newest of the nodes that are filed under this one.
    readers: u32,
    /// The next older node that is filed where this one is.
    sibling: u32,
}

/// Nodes are numbered from 0, in the order in which they are added.
pub(super) struct Sharing<K> {
    links: Vec<Links>,
    crowds: Vec<HashMap<K, u32>>,
}

impl<K: Eq + Hash> Sharing<K> {
    /// The most that it holds for one node, in a table that has just doubled.
    pub(super) const BYTES: usize = size_of::<Links>() + size_of::<(K, u32)>();

    pub(super) fn new() -> Self {
        Self { links: Vec::new(), crowds: Vec::new() }
    }

    /// Adds a node that has no operands.
    pub(super) fn add_leaf(&mut self) {
        self.links.push(Links { readers: NONE, sibling: NONE });
    }

    /// Gives the node with this key, or else adds one.
    #[inline]
    pub(super) fn find_or_add(
        &mut self,
        newest_operand: u32,
        key: K,
        key_of: impl Fn(u32) -> K,
    ) -> Option<u32> {
        let (new, first) = (self.links.len() as u32, self.links[newest_operand as usize].readers);
        if first != NONE && first & CROWDED != 0 {
            let found = *self.crowds[(first ^ CROWDED) as usize].entry(key).or_insert(new);
            if found != new {
                return Some(found);
            }
            self.add_leaf();
            return None;
        }
        let (mut reader, mut count) = (first, 0);
        while reader != NONE {
            if key_of(reader) == key {
                return Some(reader);
            }
            (reader, count) = (self.links[reader as usize].sibling, count + 1);
        }
        self.links.push(Links { readers: NONE, sibling: first });
        self.links[newest_operand as usize].readers = match count < LONGEST_LIST {
            true => new,
            false => {
                let mut crowd: HashMap<_, _> =
                    self.list(first).map(|reader| (key_of(reader), reader)).collect();
                crowd.insert(key, new);
                self.crowds.push(crowd);
                (self.crowds.len() - 1) as u32 | CROWDED
            }
        };
        None
    }

    fn list(&self, first: u32) -> impl Iterator<Item = u32> {
        let next = |node: &u32| Some(self.links[*node as usize].sibling).filter(|n| *n != NONE);
        std::iter::successors(Some(first), next)
    }
}
