//! Turns two tiles of 128 bit columns into 128-bit rows.

use super::tile::{COLUMNS, Column, TILE_ROWS};
use super::{Block, vector};

/// Sets bit `c` of `rows[r][half]` to bit `r` of `tiles[half][c]`. Meanwhile it may load `upcoming`
/// into the cache.
pub(crate) fn transpose(
    tiles: [&[Column; COLUMNS]; 2],
    rows: &mut [[Block; 2]; TILE_ROWS],
    upcoming: &[Column],
) {
    if !vector::transpose(tiles, rows, upcoming) {
        (0..2).for_each(|half| transpose_portable(tiles[half], rows, half));
    }
}

fn transpose_portable(
    columns: &[Column; COLUMNS],
    rows: &mut [[Block; 2]; TILE_ROWS],
    half: usize,
) {
    for (index, rows) in rows.chunks_exact_mut(COLUMNS).enumerate() {
        let mut square: [[u64; 2]; COLUMNS] =
            std::array::from_fn(|column| columns[column][index].0);
        swap_corners::<1>(&mut square, 0x5555_5555_5555_5555);
        swap_corners::<2>(&mut square, 0x3333_3333_3333_3333);
        swap_corners::<4>(&mut square, 0x0f0f_0f0f_0f0f_0f0f);
        swap_corners::<8>(&mut square, 0x00ff_00ff_00ff_00ff);
        swap_corners::<16>(&mut square, 0x0000_ffff_0000_ffff);
        swap_corners::<32>(&mut square, 0x0000_0000_ffff_ffff);
        for row in 0..64 {
            let (upper, lower) = (square[row], square[row + 64]);
            rows[row][half] = Block([upper[0], lower[0]]);
            rows[row + 64][half] = Block([upper[1], lower[1]]);
        }
    }
}

/// In every square of side `2 * SIDE`, exchanges the two quarters off the diagonal.
#[inline(always)]
fn swap_corners<const SIDE: usize>(square: &mut [[u64; 2]; COLUMNS], low_bits: u64) {
    for lines in square.chunks_exact_mut(2 * SIDE) {
        let (upper, lower) = lines.as_flattened_mut().split_at_mut(2 * SIDE);
        for (upper, lower) in upper.iter_mut().zip(lower) {
            let difference = (*upper >> SIDE ^ *lower) & low_bits;
            *lower ^= difference;
            *upper ^= difference << SIDE;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::{Bit, Randomness};

    #[test]
    fn both_routines_move_every_bit_to_its_place() {
        let mut tiles = bytemuck::zeroed_box::<[[Column; COLUMNS]; 2]>();
        Randomness::seeded(2).fill(bytemuck::bytes_of_mut(&mut *tiles));
        let [mut portable, mut fastest] =
            [(); 2].map(|()| bytemuck::zeroed_box::<[[Block; 2]; TILE_ROWS]>());
        transpose(tiles.each_ref(), &mut fastest, &tiles[0]);
        for (half, columns) in tiles.iter().enumerate() {
            transpose_portable(columns, &mut portable, half);
            for (row, halves) in portable.iter().enumerate() {
                for (index, column) in columns.iter().enumerate() {
                    let expected = Bit::read(bytemuck::bytes_of(column), row);
                    assert_eq!(Bit::read(halves[half].bytes(), index), expected);
                }
            }
        }
        assert!(portable == fastest);
    }
}
