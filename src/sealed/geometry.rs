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

impl Geometry {
    pub(crate) const BLOCK_BYTES: usize = 16;
    /// A block's first bits are a part of its bucket's slots. The other 40 are its number.
    pub(crate) const PAYLOAD_BITS: u32 = 88;

    /// `ty` must have a capacity, and be within the limits of its kind.
    pub(crate) fn of(ty: &SealedType) -> Self {
        let capacity = ty.capacity.expect("a compiled function's capacities are known");
        Self::new(capacity as u32, ty.value_bits() as u32)
    }

    pub(super) fn new(capacity: u32, value_bits: u32) -> Self {
        let with = |slots: u32, percent_used: u32| {
            let least =
                (100 * u64::from(capacity)).div_ceil((2 * slots * percent_used).into()) + 16;
            let buckets = least.next_multiple_of(1 << (least.ilog2() - 4)) as u32;
            Self { capacity, value_bits, buckets, slots, column_buckets: 0 }
        };
        let (one, two) = (with(1, 44), with(2, 85));
        let table = if one.blocks() < two.blocks() { one } else { two };
        // A row costs 2 * DIMENSION bytes of hint. A column costs two queries 8 bytes, and those count
        // fourfold, since links upload more slowly.
        let height = (table.table_bytes() / (2 * DIMENSION as u64 / 32)).isqrt();
        let balanced = height.div_ceil(table.bucket_bytes() as u64) as u32;
        Self { column_buckets: balanced.max((2 * table.buckets).div_ceil(MAX_COLUMNS)), ..table }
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
        self.blocks() * Self::BLOCK_BYTES
    }

    pub(crate) fn table_bytes(self) -> u64 {
        2 * u64::from(self.buckets) * self.bucket_bytes() as u64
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
        self.column_buckets as usize * self.bucket_bytes()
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
