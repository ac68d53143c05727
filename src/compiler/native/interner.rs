//! Hash-consing for words and gates: it finds an equal node, so that nothing is computed twice.
//!
//! One large hash table would miss the cache on every node of a large circuit. So each node has a
//! linked list of its *readers*: the nodes whose newest operand it is. That operand was most likely
//! made a moment ago, and its list is short. A long list is mostly sorted by key, and then only its
//! head needs comparing. A list that is both long and unsorted becomes a hash map.

use std::cmp::Ordering;
use std::hash::Hash;

use foldhash::HashMap;

use crate::support::paged::Paged;

/// The limit on memory keeps every node's number below this.
const NONE: u32 = (1 << 30) - 1;
const LONGEST_UNSORTED: usize = 6;

/// How the readers of a node are kept, in the bits above a number.
const RISING: u32 = 0;
const FALLING: u32 = 1 << 30;
const UNSORTED: u32 = 2 << 30;
/// The number is an index into `maps`. In the other three cases it is the head of a list.
const HASHED: u32 = 3 << 30;

#[derive(Clone, Copy)]
struct Links {
    readers: u32,
    /// The next older node in the list that this one is in.
    sibling: u32,
}

/// Nodes are numbered from 0, in the order in which they are added.
pub(super) struct Interner<K> {
    links: Paged<Links>,
    maps: Vec<HashMap<K, u32>>,
}

impl<K: Ord + Hash> Interner<K> {
    /// The memory for one node, assuming that half of all nodes end up in a hash map.
    pub(super) const BYTES: usize = size_of::<Links>() + size_of::<(K, u32)>() / 2;

    pub(super) fn new() -> Self {
        Self { links: Paged::default(), maps: Vec::new() }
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
        let (new, readers) = (self.links.len() as u32, self.links[newest_operand as usize].readers);
        let (order, first) = (readers & HASHED, readers & NONE);
        let filed = match order {
            RISING if first == NONE => new,
            HASHED => {
                let found = *self.maps[first as usize].entry(key).or_insert(new);
                if found != new {
                    return Some(found);
                }
                readers
            }
            _ => match (order, key.cmp(&key_of(first))) {
                (_, Ordering::Equal) => return Some(first),
                (RISING, Ordering::Greater) | (FALLING, Ordering::Less) => new | order,
                (RISING, _) if self.links[first as usize].sibling == NONE => new | FALLING,
                _ => match self.search(newest_operand, &key, key_of) {
                    Ok(found) => return Some(found),
                    Err(Some(map)) => {
                        self.maps[map as usize].insert(key, new);
                        map | HASHED
                    }
                    Err(None) => new | UNSORTED,
                },
            },
        };
        self.links.push(Links { readers: NONE, sibling: first });
        self.links[newest_operand as usize].readers = filed;
        None
    }

    /// Searches an operand's list, and turns a long one into a hash map. On a miss, the error has the
    /// index of that map.
    fn search(
        &mut self,
        operand: u32,
        key: &K,
        key_of: impl Fn(u32) -> K,
    ) -> Result<u32, Option<u32>> {
        let next =
            |node: &u32| Some(self.links[*node as usize].sibling).filter(|next| *next != NONE);
        let list =
            || std::iter::successors(Some(self.links[operand as usize].readers & NONE), next);
        if list().nth(LONGEST_UNSORTED).is_none() {
            return list().find(|node| key_of(*node) == *key).ok_or(None);
        }
        let map: HashMap<_, _> = list().map(|node| (key_of(node), node)).collect();
        let (found, index) = (map.get(key).copied(), self.maps.len() as u32);
        self.maps.push(map);
        self.links[operand as usize].readers = index | HASHED;
        found.ok_or(Some(index))
    }
}
