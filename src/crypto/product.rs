//! A matrix of signed bytes times vectors of words, modulo 2^32.
//!
//! Processors multiply 16-bit numbers and add them in pairs much faster than they multiply words. So a
//! word is split into two limbs, and the bytes of two columns are packed side by side. The matrix is
//! read once, a tile at a time, and each tile serves every vector while it is in the first cache.

use bytemuck::{Pod, Zeroable};

use super::vector;

/// The columns of a tile.
pub(crate) const WIDTH: usize = 64;
/// Its rows.
pub(super) const HEIGHT: usize = 64;
pub(super) const PAIRS: usize = WIDTH / 2;

/// For each pair of columns and each row, the two entries as 16-bit numbers.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Tile(pub(super) [[u32; HEIGHT]; PAIRS]);

/// A vector's words for one tile: the signed low limbs, and then the high ones, in pairs.
pub(super) type Limbs = [[u32; PAIRS]; 2];

/// A tile's rows of two products.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Sums(pub(super) [[u32; HEIGHT]; 2]);

/// Adds the tile's products with two vectors.
pub(super) type Kernel = fn(&Tile, &[Limbs; 2], &mut Sums);

/// Multiplies `matrix`, whose columns of `height` bytes lie end to end, by an even `count` of vectors.
/// Zeros fill a last column that is short. It gives the products end to end.
///
/// `fetch` gets a column's number, and writes each vector's words from there on.
pub(crate) fn multiply(
    matrix: &[u8],
    height: usize,
    count: usize,
    fetch: impl FnMut(usize, &mut [[u32; WIDTH]]),
) -> Vec<u32> {
    let kernel = vector::product_kernels().next().unwrap_or(portable_kernel);
    multiply_with(kernel, matrix, height, count, fetch)
}

fn multiply_with(
    kernel: Kernel,
    matrix: &[u8],
    height: usize,
    count: usize,
    mut fetch: impl FnMut(usize, &mut [[u32; WIDTH]]),
) -> Vec<u32> {
    assert!(count > 0 && count.is_multiple_of(2));
    let mut sums = vec![Sums::zeroed(); height.div_ceil(HEIGHT) * count / 2];
    let (mut words, mut limbs) = (vec![[0; WIDTH]; count], vec![Limbs::zeroed(); count]);
    let (mut tile, mut padded) = (Tile::zeroed(), Vec::new());
    let panel_len = WIDTH * height;
    for (panel, start) in (0..matrix.len()).step_by(panel_len).enumerate() {
        fetch(panel * WIDTH, &mut words);
        // A column's last tile reads on into the next column, and those rows are never used.
        let mut columns = &matrix[start..];
        if columns.len() < panel_len + HEIGHT {
            padded.clear();
            padded.extend_from_slice(columns);
            padded.resize(panel_len + HEIGHT, 0);
            columns = &padded;
        }
        let mut upcoming = columns[panel_len..].as_chunks::<{ WIDTH * HEIGHT }>().0.iter();
        vector::widest(
            #[inline(always)]
            || {
                limbs.iter_mut().zip(&words).for_each(|(limbs, words)| *limbs = split(words));
                for (band, sums) in sums.chunks_mut(count / 2).enumerate() {
                    pack(&columns[band * HEIGHT..], height, upcoming.next(), &mut tile);
                    for (limbs, sums) in limbs.as_chunks().0.iter().zip(sums) {
                        kernel(&tile, limbs, sums);
                    }
                }
            },
        );
    }
    let mut products = Vec::with_capacity(count * height);
    for index in 0..count {
        for band in sums.chunks(count / 2) {
            let (words, missing) =
                (&band[index / 2].0[index % 2], (index + 1) * height - products.len());
            products.extend_from_slice(&words[..words.len().min(missing)]);
        }
    }
    products
}

/// The tile's columns lie too far apart for the processor to foresee, so `upcoming` is prefetched.
#[inline(always)]
fn pack(columns: &[u8], height: usize, upcoming: Option<&[u8; WIDTH * HEIGHT]>, tile: &mut Tile) {
    let widen = |byte: u8| i32::from(byte.cast_signed()).cast_unsigned();
    for (pair, packed) in tile.0.iter_mut().enumerate() {
        if let Some(upcoming) = upcoming {
            vector::prefetch(&upcoming[2 * pair * HEIGHT]);
            vector::prefetch(&upcoming[(2 * pair + 1) * HEIGHT]);
        }
        let left = &columns[2 * pair * height..][..HEIGHT];
        let right = &columns[(2 * pair + 1) * height..][..HEIGHT];
        for row in 0..HEIGHT {
            packed[row] = widen(left[row]) & 0xffff | widen(right[row]) << 16;
        }
    }
}

#[inline(always)]
fn split(words: &[u32; WIDTH]) -> Limbs {
    let mut limbs = [[0u16; WIDTH]; 2];
    for (column, word) in words.iter().enumerate() {
        limbs[0][column] = *word as u16;
        limbs[1][column] = (word.wrapping_add(1 << 15) >> 16) as u16;
    }
    bytemuck::cast(limbs)
}

fn portable_kernel(tile: &Tile, limbs: &[Limbs; 2], sums: &mut Sums) {
    let halves = |pair: u32| [pair as i16, (pair >> 16) as i16].map(i32::from);
    for ([low, high], sums) in limbs.iter().zip(&mut sums.0) {
        for (pair, packed) in tile.0.iter().enumerate() {
            let (low, high) = (halves(low[pair]), halves(high[pair]));
            let words = [0, 1].map(|side| low[side].wrapping_add(high[side] << 16));
            for (sum, entries) in sums.iter_mut().zip(packed) {
                let [left, right] = halves(*entries);
                let both = left.wrapping_mul(words[0]).wrapping_add(right.wrapping_mul(words[1]));
                *sum = sum.wrapping_add_signed(both);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::Randomness;

    #[test]
    fn every_kernel_gives_the_plain_product() {
        let mut random = Randomness::seeded(1);
        for (height, len, count) in
            [(16, 16, 2), (64, 64 * 128, 2), (80, 80 * 64 + 16, 6), (200, 30_001, 4)]
        {
            let mut matrix = vec![0; len];
            random.fill(&mut matrix);
            let mut vectors = vec![[0u32; 3 * WIDTH]; count];
            random.fill(bytemuck::cast_slice_mut(&mut vectors));
            // The extremes of both factors.
            matrix[0] = 0x80;
            (vectors[0][0], vectors[1][0]) = (0x7fff_8000, u32::MAX);
            let mut expected = vec![0u32; count * height];
            for (vector, product) in vectors.iter().zip(expected.chunks_mut(height)) {
                for (index, byte) in matrix.iter().enumerate() {
                    let term = vector[index / height].wrapping_mul(*byte as i8 as u32);
                    product[index % height] = product[index % height].wrapping_add(term);
                }
            }
            for kernel in vector::product_kernels().chain([portable_kernel as Kernel]) {
                let fetch = |first: usize, words: &mut [[u32; WIDTH]]| {
                    for (words, vector) in words.iter_mut().zip(&vectors) {
                        words.copy_from_slice(&vector[first..][..WIDTH]);
                    }
                };
                assert_eq!(multiply_with(kernel, &matrix, height, count, fetch), expected);
            }
        }
    }
}
