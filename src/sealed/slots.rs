//! A match's slots: from a key's output to its buckets, its tag and its pad, and from buckets to a value.

use std::sync::LazyLock;

use zeroize::Zeroizing;

use super::description::Description;
use super::geometry::Geometry;
use super::reads::Reads;
use super::select::Position;
use crate::crypto::oprf::Output;

/// The client's keys for a match.
pub(crate) struct MatchKeys {
    pub(crate) type_name: String,
    /// One for each place of its set, or just one.
    pub(crate) keys: Zeroizing<Vec<u64>>,
    /// How many of them count. It is secret.
    pub(crate) used: u32,
}

/// The value of a key that is in the table. In a set it is empty.
pub(crate) type Found = Option<Zeroizing<Vec<u8>>>;

/// A column that was read privately has the wrong checksum.
#[derive(Debug, PartialEq)]
pub(crate) struct Damaged;

/// Gives `work` each key's input to the pseudorandom function.
pub(crate) fn with_inputs<T>(type_name: &str, keys: &[u64], work: impl FnOnce(&[&[u8]]) -> T) -> T {
    let len = type_name.len() + 8;
    let mut bytes = Zeroizing::new(Vec::with_capacity(keys.len() * len));
    for key in keys {
        bytes.extend_from_slice(type_name.as_bytes());
        bytes.extend(key.to_be_bytes());
    }
    work(&Vec::from_iter(bytes.chunks(len)))
}

fn hasher(label: &str) -> blake3::Hasher {
    blake3::Hasher::new_derive_key(label)
}

/// Writes the tag and the pad to `slot`, and gives the position from which both buckets follow.
pub(super) fn expand(output: &Output, slot: &mut [u8]) -> u64 {
    static KEY: LazyLock<blake3::Hash> =
        LazyLock::new(|| hasher("tandem_http_server voprf v1 slot").finalize());
    let mut hasher = blake3::Hasher::new_keyed(KEY.as_bytes());
    let (mut stream, mut position) = (Zeroizing::new(hasher.update(output).finalize_xof()), [0; 8]);
    stream.fill(&mut position);
    stream.fill(slot);
    u64::from_be_bytes(position)
}

/// With the public key in it, no column of another version passes.
pub(super) fn checksum(
    public_key: &[u8; 32],
    column: u32,
    bytes: &[u8],
) -> [u8; Geometry::CHECKSUM_BYTES] {
    let mut hasher = hasher("tandem_http_server voprf v1 column");
    hasher.update(public_key).update(&column.to_le_bytes()).update(bytes);
    hasher.finalize().as_bytes().as_chunks().0[0]
}

/// Where each of the client's keys would stand, and what its slot would hold.
pub(crate) struct Probes {
    description: Description,
    /// Two for each key.
    buckets: Zeroizing<Vec<u32>>,
    /// Each key's tag and pad.
    slots: Zeroizing<Vec<u8>>,
}

impl Probes {
    /// It takes constant time. The other methods do not.
    pub(crate) fn new(description: &Description, outputs: &[Output]) -> Self {
        let (geometry, width) = (description.geometry, description.geometry.slot_bytes());
        let mut buckets = Zeroizing::new(Vec::with_capacity(2 * outputs.len()));
        let mut slots = Zeroizing::new(vec![0; outputs.len() * width]);
        for (output, slot) in outputs.iter().zip(slots.chunks_mut(width)) {
            let position = expand(output, slot);
            buckets.extend([0, 1].map(|half| geometry.bucket(position, half)));
        }
        Self { description: description.clone(), buckets, slots }
    }

    pub(crate) fn buckets(&self) -> &[u32] {
        &self.buckets
    }

    /// `table` must have been checked against its hash.
    pub(crate) fn find_in_table(&self, table: &[u8]) -> Vec<Found> {
        let (geometry, mut found) = (self.description.geometry, vec![None; self.buckets.len() / 2]);
        for (index, bucket) in self.buckets.iter().enumerate() {
            let start = Position::of(geometry, *bucket).column as usize * geometry.height();
            self.search(index, &table[start..], &mut found);
        }
        found
    }

    /// Any damaged column fails them all.
    pub(crate) fn find_in_reads(
        &self,
        reads: &Reads,
        hint: &[u8],
        answers: &[u8],
    ) -> Result<Vec<Found>, Damaged> {
        let (geometry, public_key) = (self.description.geometry, self.description.public_key());
        let (mut found, mut is_whole) = (vec![None; self.buckets.len() / 2], true);
        reads.for_each_column(hint, answers, |index, column| {
            let (bytes, sum) = column.split_at(column.len() - Geometry::CHECKSUM_BYTES);
            let number = Position::of(geometry, self.buckets[index]).column;
            is_whole &= checksum(public_key, number, bytes) == sum;
            self.search(index, column, &mut found);
        });
        is_whole.then_some(found).ok_or(Damaged)
    }

    /// Looks in the bucket with this index among [`Probes::buckets`]. A key's first match counts.
    fn search(&self, index: usize, column: &[u8], found: &mut [Found]) {
        let (geometry, key) = (self.description.geometry, index / 2);
        let (width, len) = (geometry.slot_bytes(), geometry.bucket_bytes());
        let (tag, pad) = self.slots[key * width..][..width].split_at(Geometry::TAG_BYTES);
        let start = Position::of(geometry, self.buckets[index]).place as usize * len;
        let padded = column[start..][..len].chunks(width).find_map(|slot| slot.strip_prefix(tag));
        if let (Some(padded), None) = (padded, &found[key]) {
            found[key] = Some(Zeroizing::new(padded.iter().zip(pad).map(|(a, b)| a ^ b).collect()));
        }
    }
}
