//! Finds a node that exists already, so that nothing is computed twice.
//!
//! One large hash table would miss the cache on every node of a large circuit. Here a node is
//! filed under its newest operand, which was most likely made a moment ago and has few readers.
//! Where it has many, they mostly come in order, and then a look at the last one is enough.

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
/// The number is an index into `crowds`. For the others it is the newest node of a list.
const CROWD: u32 = 3 << 30;

#[derive(Clone, Copy)]
struct Links {
    readers: u32,
    /// The next older node in the list that this one is in.
    sibling: u32,
}

/// Nodes are numbered from 0, in the order in which they are added.
pub(super) struct Sharing<K> {
    links: Paged<Links>,
    crowds: Vec<HashMap<K, u32>>,
}

impl<K: Ord + Hash> Sharing<K> {
    /// What one node takes, if every other one ends up in a crowd.
    pub(super) const BYTES: usize = size_of::<Links>() + size_of::<(K, u32)>() / 2;

    pub(super) fn new() -> Self {
        Self { links: Paged::default(), crowds: Vec::new() }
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
        let (order, first) = (readers & CROWD, readers & NONE);
        let filed = match order {
            RISING if first == NONE => new,
            CROWD => {
                let found = *self.crowds[first as usize].entry(key).or_insert(new);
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
                    Err(Some(crowd)) => {
                        self.crowds[crowd as usize].insert(key, new);
                        crowd | CROWD
                    }
                    Err(None) => new | UNSORTED,
                },
            },
        };
        self.links.push(Links { readers: NONE, sibling: first });
        self.links[newest_operand as usize].readers = filed;
        None
    }

    /// Looks through a list. A long one becomes a crowd, whose index comes with a miss.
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
        let crowd: HashMap<_, _> = list().map(|node| (key_of(node), node)).collect();
        let (found, index) = (crowd.get(key).copied(), self.crowds.len() as u32);
        self.crowds.push(crowd);
        self.links[operand as usize].readers = index | CROWD;
        found.ok_or(Some(index))
    }
}
