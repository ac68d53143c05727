//! Processors other than x86-64 use the portable routines, but for AES in WebAssembly.

use crate::crypto::group::Multiplier;
use crate::crypto::product::Kernel;
use crate::crypto::{Block, COLUMNS, Column, TILE_ROWS};

#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
pub(crate) use super::wasm_aes::Aes;

#[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
pub(crate) enum Aes {}

#[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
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

pub(crate) fn transpose(
    _: [&[Column; COLUMNS]; 2],
    _: &mut [[Block; 2]; TILE_ROWS],
    _: &[Column],
) -> bool {
    false
}

pub(in crate::crypto) fn product_kernels() -> impl Iterator<Item = Kernel> {
    std::iter::empty()
}

pub(in crate::crypto) fn multipliers() -> impl Iterator<Item = Multiplier> {
    std::iter::empty()
}
