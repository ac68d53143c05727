//! For processors without a back end of their own.

use crate::crypto::{Block, COLUMNS, Column, TILE_ROWS};

#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[inline(always)]
pub(crate) fn prefetch<T>(_: &T) {}

pub(crate) fn polyval(_: Block, _: &Column, _: &Column) -> Option<Block> {
    None
}

pub(crate) fn transpose(_: &[Column; COLUMNS], _: &mut [[Block; 2]; TILE_ROWS], _: usize) -> bool {
    false
}
