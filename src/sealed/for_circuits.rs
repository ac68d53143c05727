//! Sealing a table whose buckets a circuit opens.

use zeroize::Zeroizing;

use super::blocks::{BucketWriter, CircuitKeys, PlainBlock, seal_blocks};
use super::geometry::Geometry;
use super::permutation::Permutation;
use super::placement::{EMPTY, LOOKAHEAD, place};
use super::seed::Seed;
use crate::crypto::vector::{prefetch, widest};
use crate::support::threads::on_all_cores;
use crate::value::Entries;

/// The rows or buckets of one job for a core.
const JOB: usize = 1 << 16;

struct Placed {
    permuted: Zeroizing<Vec<u64>>,
    slots: Zeroizing<Vec<u32>>,
}

/// The table's keys and its bytes, unless the rows do not fit under this seed.
pub(super) fn attempt(
    seed: &Seed,
    geometry: Geometry,
    entries: &Entries,
) -> Option<(CircuitKeys, Vec<u8>)> {
    let permutation_key = seed.derive("permutation", &[]);
    let permutation = Permutation::new(&permutation_key);
    let mut permuted = Zeroizing::new(entries.keys().to_vec());
    on_all_cores(permuted.chunks_mut(JOB), |keys| {
        widest(
            #[inline(always)]
            || keys.iter_mut().for_each(|key| *key = permutation.apply(*key)),
        );
    });
    let slots = place(geometry, &permuted)?;
    let mut blocks = Placed { permuted, slots }.plain_blocks(geometry, entries.values());
    // With the layout in the key, not even another way to place the same rows could reuse it.
    let cipher_key = seed.derive("cipher", blocks.as_flattened());
    on_all_cores(blocks.chunks_mut(JOB), |blocks| seal_blocks(&cipher_key, blocks));
    Some((CircuitKeys::new(&permutation_key, &cipher_key), blocks.into_flattened()))
}

impl Placed {
    fn plain_blocks(&self, geometry: Geometry, values: &[u8]) -> Vec<PlainBlock> {
        let (per_bucket, width) = (geometry.blocks(), geometry.slots as usize);
        let value_len = geometry.value_bytes();
        let mut blocks = vec![PlainBlock::default(); 2 * geometry.buckets as usize * per_bucket];
        on_all_cores(blocks.chunks_mut(JOB * per_bucket).enumerate(), |(job, blocks)| {
            for (bucket, blocks) in (job * JOB..).zip(blocks.chunks_mut(per_bucket)) {
                let mut writer = BucketWriter::new(geometry, bucket as u32, blocks);
                for slot in bucket * width..(bucket + 1) * width {
                    if let Some(row) =
                        self.slots.get(slot + 2 * LOOKAHEAD).filter(|row| **row != EMPTY)
                    {
                        prefetch(&self.permuted[*row as usize]);
                        values.get(*row as usize * value_len).map(prefetch);
                    }
                    if self.slots[slot] != EMPTY {
                        let row = self.slots[slot] as usize;
                        writer.add(self.permuted[row], &values[row * value_len..][..value_len]);
                    }
                }
                writer.finish();
            }
        });
        blocks
    }
}
