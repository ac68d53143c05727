//! Cuckoo hashing. Its time depends on the rows, and its outcome on nothing else.

use zeroize::Zeroizing;

use super::geometry::Geometry;
use crate::crypto::vector::prefetch;

/// In a slot without a row.
pub(super) const EMPTY: u32 = u32::MAX;

/// A table that can be filled takes a few hundred. By then so few rows move that more cost nothing.
const MAX_ROUNDS: u32 = 10_000;

/// How many rows ahead memory is asked for.
pub(super) const LOOKAHEAD: usize = 16;

/// The row in each slot, or `None` if the rows do not fit.
///
/// Each round puts all waiting rows into one half. A full bucket gives up its oldest row, which waits
/// for the other half. So the moves of a round do not wait for each other's memory.
pub(super) fn place(geometry: Geometry, permuted: &[u64]) -> Option<Zeroizing<Vec<u32>>> {
    let width = geometry.slots as usize;
    let mut slots = Zeroizing::new(vec![EMPTY; 2 * geometry.buckets as usize * width]);
    let mut waiting = Zeroizing::new(Vec::from_iter(0..permuted.len() as u32));
    for half in (0..MAX_ROUNDS).map(|round| round % 2) {
        let first_slot = |row: u32| geometry.bucket(permuted[row as usize], half) as usize * width;
        let mut displaced = 0;
        for index in 0..waiting.len() {
            if let Some(row) = waiting.get(index + 2 * LOOKAHEAD) {
                prefetch(&permuted[*row as usize]);
                prefetch(&slots[first_slot(waiting[index + LOOKAHEAD])]);
            }
            let mut row = waiting[index];
            for slot in &mut slots[first_slot(row)..][..width] {
                std::mem::swap(slot, &mut row);
            }
            waiting[displaced] = row;
            displaced += usize::from(row != EMPTY);
        }
        waiting.truncate(displaced);
        if waiting.is_empty() {
            return Some(slots);
        }
    }
    None
}
