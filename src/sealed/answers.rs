//! The server's half of private reads. All that it computes on is public.

use std::sync::Mutex;

use super::description::Description;
use super::geometry::Geometry;
use super::lwe::{DIMENSION, GROUP, WIDTH, rounded};
use crate::crypto::product::multiply;
use crate::crypto::vector::widest;
use crate::support::threads::{cores, on_all_cores};

/// The most vectors that one pass over the table serves. Their sums stay in the second cache.
const BATCH: usize = 64;

/// `progress` gets the share that is done. The hint's hash in `description` is not used.
pub(super) fn hint(
    description: &Description,
    table: &[u8],
    progress: &(dyn Fn(f64) + Sync),
) -> Vec<u8> {
    let (matrix, height) = (description.matrix(), description.geometry.height());
    let batch = GROUP * (DIMENSION / GROUP / cores()).clamp(1, BATCH / GROUP);
    let hint_and_done = Mutex::new((vec![[0; 2]; height * DIMENSION], 0));
    on_all_cores((0..DIMENSION).step_by(batch), |first_item| {
        let count = batch.min(DIMENSION - first_item);
        let products = multiply(table, height, count, |column, words| {
            for (group, piece) in (first_item / GROUP..).zip(words.as_chunks_mut().0) {
                widest(
                    #[inline(always)]
                    || matrix.fill(group, column, piece),
                );
            }
        });
        let (hint, done) = &mut *hint_and_done.lock().expect("no job panics");
        for (item, product) in (first_item..).zip(products.chunks(height)) {
            for (row, word) in product.iter().enumerate() {
                hint[row * DIMENSION + item] = rounded(*word);
            }
        }
        *done += count;
        progress(*done as f64 / DIMENSION as f64);
    });
    hint_and_done.into_inner().expect("no job panics").0.into_flattened()
}

/// Appends the answers to `queries`, which must be those of a whole number of lookups.
pub(crate) fn answer(geometry: Geometry, table: &[u8], queries: &[u8], answers: &mut Vec<u8>) {
    let columns = geometry.columns();
    for batch in queries.as_chunks::<4>().0.chunks(BATCH * columns) {
        let products = multiply(table, geometry.height(), batch.len() / columns, |first, words| {
            for (words, query) in words.iter_mut().zip(batch.chunks(columns)) {
                for (word, bytes) in words.iter_mut().zip(&query[first..]) {
                    *word = u32::from_le_bytes(*bytes);
                }
            }
        });
        answers.extend(products.into_iter().flat_map(rounded));
    }
}

/// The most bytes that [`answer`] works in.
pub(crate) fn answering_memory(geometry: Geometry, lookups: usize) -> usize {
    (3 * 4 * BATCH.min(2 * lookups) + WIDTH) * (geometry.height() + 2 * WIDTH)
}
