//! For processors without a back end of their own.

use crate::crypto::{Block, COLUMNS, Column, TILE_ROWS};

pub(crate) enum Aes {}

impl Aes {
    pub(crate) fn new(_: Block) -> Option<Self> {
        None
    }

    pub(crate) fn encrypt<const N: usize>(&self, _: &[Block; N], _: &mut [Block; N]) {
        match *self {}
    }
}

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
