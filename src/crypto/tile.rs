//! The shape of a tile of bit columns.

use super::block::Block;

pub(crate) const COLUMNS: usize = 128;

/// The height of a tile: one full batch of AES, and small enough to stay in the L2 cache.
pub(crate) const TILE_BLOCKS: usize = 64;
pub(crate) const TILE_ROWS: usize = TILE_BLOCKS * 128;

pub(crate) type Column = [Block; TILE_BLOCKS];
