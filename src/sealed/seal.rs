//! From a collection's rows to its table.

use bytes::Bytes;
use zeroize::Zeroizing;

use super::answers::hint;
use super::blocks::{BucketWriter, CircuitKeys, PlainBlock, seal_blocks};
use super::description::{Description, Hex};
use super::geometry::{Geometry, Part};
use super::permutation::Permutation;
use super::placement::{EMPTY, LOOKAHEAD, place};
use crate::crypto::vector::{prefetch, widest};
use crate::support::threads::on_all_cores;
use crate::value::{Entries, SealedField};

/// The rows or buckets of one job for a core.
const JOB: usize = 1 << 16;

/// An attempt fails for one small table in ten, and for far fewer large ones.
const MAX_ATTEMPTS: u64 = 64;

pub(crate) struct Table {
    pub(crate) description: Description,
    pub(crate) keys: CircuitKeys,
    pub(crate) blocks: Bytes,
    pub(crate) hint: Bytes,
}

impl Table {
    pub(crate) fn part(&self, part: Part) -> &Bytes {
        if part == Part::Table { &self.blocks } else { &self.hint }
    }
}

/// What a table is for. No two labels share a key, even for the same rows.
#[derive(Clone, Copy)]
pub(crate) struct Label<'a> {
    pub(crate) function: &'a str,
    pub(crate) handler: &'a str,
    pub(crate) field: &'a SealedField,
}

impl Label<'_> {
    /// A hash under the sealing key for one `purpose`, which has taken this label.
    pub(crate) fn hasher(self, sealing_key: &[u8; 32], purpose: &str) -> Zeroizing<blake3::Hasher> {
        let (path, ty) = (self.field.path.join("."), self.field.ty.to_string());
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(sealing_key));
        for text in
            ["tandem_http_server sealed v1", purpose, self.function, self.handler, &path, &ty]
        {
            hasher.update(&(text.len() as u64).to_le_bytes()).update(text.as_bytes());
        }
        hasher.update(&(self.field.ty.value_bits() as u64).to_le_bytes());
        hasher
    }
}

/// The secret from which one attempt's keys are derived.
struct Seed(Zeroizing<[u8; 32]>);

impl Seed {
    fn derive<const N: usize>(&self, purpose: &str, bytes: &[u8]) -> Zeroizing<[u8; N]> {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
        let mut key = Zeroizing::new([0; N]);
        hasher.update(purpose.as_bytes()).update(bytes);
        Zeroizing::new(hasher.finalize_xof()).fill(&mut *key);
        key
    }
}

/// An attempt in which the rows fit.
pub(super) struct Placed {
    #[cfg_attr(not(test), allow(dead_code))]
    pub(super) failed_attempts: u64,
    seed: Seed,
    permutation_key: [u8; Permutation::KEY_BYTES],
    permuted: Zeroizing<Vec<u64>>,
    slots: Zeroizing<Vec<u32>>,
}

pub(super) fn place_rows(key: &[u8; 32], label: Label<'_>, entries: &Entries) -> Option<Placed> {
    let mut content = label.hasher(key, "seed of a table for circuits");
    content.update(&(entries.keys().len() as u64).to_le_bytes());
    content.update(bytemuck::cast_slice(entries.keys())).update(entries.values());
    (0..MAX_ATTEMPTS).find_map(|attempt| {
        let seed =
            Seed(Zeroizing::new(content.clone().update(&attempt.to_le_bytes()).finalize().into()));
        let permutation_key = *seed.derive("permutation", &[]);
        let permutation = Permutation::new(&permutation_key);
        let mut permuted = Zeroizing::new(entries.keys().to_vec());
        on_all_cores(permuted.chunks_mut(JOB), |keys| {
            widest(
                #[inline(always)]
                || keys.iter_mut().for_each(|key| *key = permutation.apply(*key)),
            );
        });
        let slots = place(Geometry::of(&label.field.ty), &permuted)?;
        Some(Placed { failed_attempts: attempt, seed, permutation_key, permuted, slots })
    })
}

impl Placed {
    fn plain_blocks(&self, geometry: Geometry, values: &[u8]) -> Vec<PlainBlock> {
        let (per_bucket, width) = (geometry.blocks(), geometry.slots as usize);
        let value_len = geometry.value_bits.div_ceil(8) as usize;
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

/// `entries` must be within the capacity. `progress` gets the share that is done. `None` means that no
/// attempt could place the rows, which for fewer than one list in 2^100 is so.
pub(crate) fn seal(
    sealing_key: &[u8; 32],
    label: Label<'_>,
    entries: &Entries,
    progress: &(dyn Fn(f64) + Sync),
) -> Option<Table> {
    let geometry = Geometry::of(&label.field.ty);
    assert!(entries.keys().len() <= geometry.capacity as usize);
    let placed = place_rows(sealing_key, label, entries)?;
    let mut blocks = placed.plain_blocks(geometry, entries.values());
    // With the layout in the key, not even another way to place the same rows could reuse it.
    let cipher_key = placed.seed.derive("cipher", blocks.as_flattened());
    let keys = CircuitKeys::new(&placed.permutation_key, &cipher_key);
    let permutation = Hex(placed.permutation_key);
    drop(placed);
    on_all_cores(blocks.chunks_mut(JOB), |blocks| seal_blocks(&cipher_key, blocks));

    let blocks = blocks.into_flattened();
    let table_hash = Part::Table.hash(&blocks);
    let mut description = Description { geometry, permutation, table_hash, hint_hash: Hex([0; _]) };
    let hint = hint(&description, &blocks, progress);
    description.hint_hash = Part::Hint.hash(&hint);
    Some(Table { description, keys, blocks: blocks.into(), hint: hint.into() })
}

/// About the most bytes that [`seal`] holds, with its entries.
pub(crate) fn sealing_memory(geometry: Geometry, rows: usize) -> u64 {
    let slots = 2 * u64::from(geometry.buckets) * u64::from(geometry.slots);
    let of_rows = rows as u64 * (16 + u64::from(geometry.value_bits.div_ceil(8)));
    of_rows + 4 * slots + geometry.table_bytes() + geometry.hint_bytes()
}
