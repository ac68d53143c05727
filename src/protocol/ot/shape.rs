//! The sizes of the trees, the columns and the fields that carry them.

use crate::crypto::{COLUMNS, TILE_BLOCKS};
use crate::protocol::flight::Field::{self, *};
use crate::protocol::flight::Length;

/// The bits of Δ that share one tree of seeds.
pub(super) const DEPTH: usize = 4;
pub(super) const LEAVES: usize = 1 << DEPTH;
pub(in crate::protocol) const GROUPS: usize = COLUMNS / DEPTH;

/// The blocks in a column.
#[derive(Clone, Copy)]
pub(in crate::protocol) struct Height(usize);

impl Height {
    /// The last block only masks the consistency check.
    pub(in crate::protocol) fn for_bits(bits: usize) -> Self {
        Self(bits.div_ceil(128) + 1)
    }

    pub(in crate::protocol) fn blocks(self) -> usize {
        self.0
    }

    pub(in crate::protocol) fn tiles(self) -> usize {
        self.0.div_ceil(TILE_BLOCKS)
    }

    /// How many blocks of a tile belong to the columns.
    pub(super) fn of_tile(self, tile: usize) -> usize {
        (self.0 - tile * TILE_BLOCKS).min(TILE_BLOCKS)
    }
}

/// What the holder of Δ sends first.
pub(in crate::protocol) const REQUEST: &[Field] = &[OtSeed, OtReceiverPoints];

/// The other party's answer to it: the base OT's step 2, and its bits.
pub(in crate::protocol) const RESPONSE: &[Field] = &[
    OtSenderPoint,
    OtChallenges,
    OtAnswerHash,
    TreeSums,
    TagSums,
    TagHash,
    Corrections,
    BitsHash,
    ColumnsHash,
];

pub(in crate::protocol) fn length(field: Field, height: Height) -> Length {
    Length::bytes(match field {
        OtSeed | OtSenderPoint | OtAnswerHash | OtAnswer | TagHash | ColumnsHash => 32,
        BitsHash => 16,
        OtReceiverPoints => COLUMNS * 32,
        OtChallenges => COLUMNS * 16,
        TreeSums => GROUPS * DEPTH * 2 * 16,
        TagSums => GROUPS * 32,
        Corrections => (GROUPS - 1) * height.blocks() * 16,
        _ => unreachable!("{field:?} is no field of the OT"),
    })
}
