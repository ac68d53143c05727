//! The sizes of a table. They follow from its type alone, so they say nothing of its rows.

use serde::{Deserialize, Serialize};

use super::lwe::{DIMENSION, MAX_COLUMNS};
use crate::value::SealedType;

/// What a client can download.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    Table,
    Hint,
}

impl Part {
    pub(crate) const ALL: [Self; 2] = [Self::Table, Self::Hint];

    /// The last segment of its URL.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Hint => "hint",
        }
    }

    pub(crate) fn len(self, geometry: Geometry) -> u64 {
        match self {
            Self::Table => geometry.table_bytes(),
            Self::Hint => geometry.hint_bytes(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Geometry {
    pub(crate) capacity: u32,
    pub(crate) value_bits: u32,
    /// In each of the two halves. It has at most five significant bits.
    pub(crate) buckets: u32,
    /// In each bucket.
    pub(crate) slots: u32,
    /// The buckets in each column, for private reads.
    pub(crate) column_buckets: u32,
}

fn capacity(ty: &SealedType) -> u32 {
    ty.capacity.expect("a compiled function's capacities are known") as u32
}

impl Geometry {
    pub(crate) const BLOCK_BYTES: usize = 16;
    /// A block's first bits are a part of its bucket's slots. The other 40 are its number.
    pub(crate) const PAYLOAD_BITS: u32 = 88;

    /// A match's slot starts with a tag, and each of its columns ends in a checksum.
    pub(super) const TAG_BYTES: usize = 6;
    pub(super) const CHECKSUM_BYTES: usize = 8;
    const MATCH_SLOTS: u32 = 4;

    /// Of a table for circuits. `ty` must have a capacity, and be within the limits of its kind.
    pub(crate) fn of(ty: &SealedType) -> Self {
        Self::new(capacity(ty), ty.value_bits() as u32)
    }

    /// Of a table for a match. The client can open a slot, so it has no value that is not to be shown.
    pub(crate) fn of_match(ty: &SealedType, shows_values: bool) -> Self {
        let value_bits = if shows_values { ty.value_bits() as u32 } else { 0 };
        Self::with_load(capacity(ty), value_bits, Self::MATCH_SLOTS, 94).in_columns()
    }

    pub(super) fn new(capacity: u32, value_bits: u32) -> Self {
        let [one, two] = [(1, 44), (2, 85)]
            .map(|(slots, percent)| Self::with_load(capacity, value_bits, slots, percent));
        if one.blocks() < two.blocks() { one } else { two }.in_columns()
    }

    fn with_load(capacity: u32, value_bits: u32, slots: u32, percent: u32) -> Self {
        let least = (100 * u64::from(capacity)).div_ceil((2 * slots * percent).into()) + 16;
        let buckets = least.next_multiple_of(1 << (least.ilog2() - 4)) as u32;
        Self { capacity, value_bits, buckets, slots, column_buckets: 0 }
    }

    fn in_columns(self) -> Self {
        let bytes = 2 * u64::from(self.buckets) * self.bucket_bytes() as u64;
        // A row costs 2 * DIMENSION bytes of hint. A column costs two queries 8 bytes, and those count
        // fourfold, since links upload more slowly.
        let height = (bytes / (2 * DIMENSION as u64 / 32)).isqrt();
        let balanced = height.div_ceil(self.bucket_bytes() as u64) as u32;
        Self { column_buckets: balanced.max((2 * self.buckets).div_ceil(MAX_COLUMNS)), ..self }
    }

    /// No table for circuits has as many slots to a bucket.
    pub(crate) fn is_for_match(self) -> bool {
        self.slots == Self::MATCH_SLOTS
    }

    pub(super) fn value_bytes(self) -> usize {
        self.value_bits.div_ceil(8) as usize
    }

    /// The bytes of a match's slot.
    pub(super) fn slot_bytes(self) -> usize {
        Self::TAG_BYTES + self.value_bytes()
    }

    /// The low bits of a permuted key that its slot holds. The bucket's number gives the others.
    pub(crate) fn key_bits(self) -> u32 {
        64 - self.buckets.ilog2()
    }

    /// A flag for "in use", the key's bits and the value.
    pub(crate) fn slot_bits(self) -> u32 {
        1 + self.key_bits() + self.value_bits
    }

    /// The blocks of a bucket.
    pub(crate) fn blocks(self) -> usize {
        (self.slots * self.slot_bits()).div_ceil(Self::PAYLOAD_BITS) as usize
    }

    pub(crate) fn bucket_bytes(self) -> usize {
        match self.is_for_match() {
            true => self.slots as usize * self.slot_bytes(),
            false => self.blocks() * Self::BLOCK_BYTES,
        }
    }

    /// Only in a match's table is the last column full.
    pub(crate) fn table_bytes(self) -> u64 {
        match self.is_for_match() {
            true => self.columns() as u64 * self.height() as u64,
            false => 2 * u64::from(self.buckets) * self.bucket_bytes() as u64,
        }
    }

    /// A permuted key as one half of the table sees it.
    #[inline(always)]
    pub(super) fn in_half(permuted: u64, half: u32) -> u64 {
        permuted.rotate_left(32 * half)
    }

    /// A permuted key's bucket in one half, counted over both.
    #[inline(always)]
    pub(super) fn bucket(self, permuted: u64, half: u32) -> u32 {
        let within = (Self::in_half(permuted, half) >> 32).wrapping_mul(self.buckets.into()) >> 32;
        (half * self.buckets).wrapping_add(within as u32)
    }

    /// The bytes of a column.
    pub(super) fn height(self) -> usize {
        let checksum = if self.is_for_match() { Self::CHECKSUM_BYTES } else { 0 };
        self.column_buckets as usize * self.bucket_bytes() + checksum
    }

    pub(super) fn columns(self) -> usize {
        (2 * self.buckets).div_ceil(self.column_buckets) as usize
    }

    pub(crate) fn hint_bytes(self) -> u64 {
        2 * DIMENSION as u64 * self.height() as u64
    }

    /// The bytes that the client sends for the private reads of `lookups` keys.
    pub(crate) fn query_bytes(self, lookups: usize) -> u64 {
        2 * lookups as u64 * 4 * self.columns() as u64
    }

    /// The bytes that it gets back.
    pub(crate) fn answer_bytes(self, lookups: usize) -> u64 {
        2 * lookups as u64 * 2 * self.height() as u64
    }

    /// The bytes of both. `None` if the table itself is smaller, since a server refuses such reads.
    pub(crate) fn read_bytes(self, lookups: usize) -> Option<u64> {
        Some(self.query_bytes(lookups) + self.answer_bytes(lookups))
            .filter(|bytes| *bytes <= self.table_bytes())
    }

    /// The way to the buckets of `lookups` keys with the fewest bytes, and those bytes: the whole table,
    /// or the hint and private reads. `missing` gives the bytes of a part that the client lacks.
    pub(crate) fn cheapest(self, lookups: usize, missing: impl Fn(Part) -> u64) -> (Part, u64) {
        let whole = missing(Part::Table);
        match self.read_bytes(lookups).map(|reads| reads + missing(Part::Hint)) {
            Some(bytes) if bytes < whole => (Part::Hint, bytes),
            _ => (Part::Table, whole),
        }
    }

    /// The same for a client that has neither part.
    pub(crate) fn for_new_client(self, lookups: usize) -> (Part, u64) {
        self.cheapest(lookups, |part| if lookups == 0 { 0 } else { part.len(self) })
    }
}
