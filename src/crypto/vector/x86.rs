//! AVX2 and AVX-512. Memory is reached through safe casts; `unsafe` only enters code that needs
//! a processor feature.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;

use crate::crypto::{Block, COLUMNS, Column, TILE_ROWS};

/// Runs portable code compiled for the widest vectors at hand. `work` must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[target_feature(enable = "aes,avx512f,avx512vl")]
    fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    #[target_feature(enable = "aes,avx2")]
    fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let has_aes = is_x86_feature_detected!("aes");
    if has_aes && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl") {
        // SAFETY: all three features were just detected.
        unsafe { with_avx512(work) }
    } else if has_aes && is_x86_feature_detected!("avx2") {
        // SAFETY: both features were just detected.
        unsafe { with_avx2(work) }
    } else {
        work()
    }
}

/// Keeps the steps on a register in the order in which they are written. The optimiser would finish
/// one AES block before it begins the next, or make every product before the first sum.
macro_rules! in_order {
    ($class:ident, $register:expr) => {
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("/* {} */", inout($class) $register, options(nomem, nostack, preserves_flags))
        }
    };
}
pub(super) use in_order;

/// Starts to load the cache line in which `item` begins.
#[inline(always)]
pub(crate) fn prefetch<T>(item: &T) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast()) }
}

pub(crate) fn polyval(so_far: Block, column: &Column, powers: &Column) -> Option<Block> {
    let usable = is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("pclmulqdq")
        && is_x86_feature_detected!("vpclmulqdq");
    // SAFETY: runs only if all three features were detected.
    usable.then(|| unsafe { polyval_vpclmul(so_far, column, powers) })
}

/// Sums all products at double width, each by Karatsuba's three, and reduces once.
#[target_feature(enable = "avx2,pclmulqdq,vpclmulqdq")]
fn polyval_vpclmul(so_far: Block, column: &Column, powers: &Column) -> Block {
    let [mut low, mut middle, mut high] = [_mm256_setzero_si256(); 3];
    let mut carried: __m256i = cast([so_far, Block::ZERO]);
    for (blocks, powers) in column.as_chunks::<2>().0.iter().zip(powers.as_chunks::<2>().0) {
        let (blocks, powers) = (_mm256_xor_si256(cast(*blocks), carried), cast(*powers));
        carried = _mm256_setzero_si256();
        low = _mm256_xor_si256(low, _mm256_clmulepi64_epi128::<0x00>(blocks, powers));
        let folded = |halves| _mm256_xor_si256(halves, _mm256_shuffle_epi32::<0x4e>(halves));
        middle = _mm256_xor_si256(
            middle,
            _mm256_clmulepi64_epi128::<0x00>(folded(blocks), folded(powers)),
        );
        high = _mm256_xor_si256(high, _mm256_clmulepi64_epi128::<0x11>(blocks, powers));
    }
    let sum = |lanes: __m256i| {
        let [first, second]: [Block; 2] = cast(lanes);
        first ^ second
    };
    let (low, middle, high) = (sum(low), sum(low) ^ sum(middle) ^ sum(high), sum(high));
    let mut low = low ^ Block([0, middle.0[0]]);
    let high = high ^ Block([middle.0[1], 0]);

    // Two Montgomery steps, each a division by x^64 modulo x^128 + x^127 + x^126 + x^121 + 1.
    let modulus: __m128i = cast(Block([0xc200_0000_0000_0000, 0]));
    for _ in 0..2 {
        let multiple: Block = cast(_mm_clmulepi64_si128::<0x00>(cast(low), modulus));
        low = Block([low.0[1], low.0[0]]) ^ multiple;
    }
    low ^ high
}

pub(crate) fn transpose(
    tiles: [&[Column; COLUMNS]; 2],
    rows: &mut [[Block; 2]; TILE_ROWS],
    upcoming: &[Column],
) -> bool {
    let usable = is_x86_feature_detected!("avx2");
    if usable {
        // SAFETY: AVX2 was just detected.
        unsafe { transpose_avx2(tiles, rows, upcoming) }
    }
    usable
}

/// Transposes a 128 × 128 square of each tile at a time, one in each lane: first the bits within
/// groups of eight columns, then whole bytes between the groups.
#[target_feature(enable = "avx2")]
fn transpose_avx2(
    [first, second]: [&[Column; COLUMNS]; 2],
    rows: &mut [[Block; 2]; TILE_ROWS],
    upcoming: &[Column],
) {
    /// The blocks in a cache line. Columns lie so that a line is gone before the next visit.
    const LINE: usize = 4;
    let mut by_bit = [[[_mm256_setzero_si256(); 16]; 8]; LINE];
    let mut upcoming = upcoming.as_flattened().iter().step_by(LINE);
    for (line, rows) in rows.as_chunks_mut::<{ LINE * 128 }>().0.iter_mut().enumerate() {
        let groups = first.as_chunks::<8>().0.iter().zip(second.as_chunks::<8>().0);
        for (group, (first, second)) in groups.enumerate() {
            for (block, by_bit) in (LINE * line..).zip(&mut by_bit) {
                upcoming.by_ref().take(2).for_each(prefetch);
                let mut lines: [__m256i; 8] = from_fn(|column| {
                    _mm256_set_m128i(cast(second[column][block]), cast(first[column][block]))
                });
                swap_bits::<1>(&mut lines, 0x55);
                swap_bits::<2>(&mut lines, 0x33);
                swap_bits::<4>(&mut lines, 0x0f);
                for (bit, line) in lines.into_iter().enumerate() {
                    by_bit[bit][group] = line;
                }
            }
        }
        for (by_bit, rows) in by_bit.iter().zip(rows.as_chunks_mut::<128>().0) {
            for (bit, lines) in by_bit.iter().enumerate() {
                upcoming.by_ref().take(4).for_each(prefetch);
                let lines = interleave(&interleave(&interleave(&interleave(lines))));
                for (byte, line) in lines.into_iter().enumerate() {
                    rows[8 * byte + bit] = cast(line);
                }
            }
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn swap_bits<const DISTANCE: i32>(lines: &mut [__m256i; 8], low_bits: i8) {
    let distance = DISTANCE as usize;
    for pair in 0..4 {
        let upper = pair / distance * 2 * distance + pair % distance;
        let lower = upper + distance;
        let shifted = _mm256_srli_epi64::<DISTANCE>(lines[upper]);
        let difference =
            _mm256_and_si256(_mm256_xor_si256(shifted, lines[lower]), _mm256_set1_epi8(low_bits));
        lines[lower] = _mm256_xor_si256(lines[lower], difference);
        lines[upper] = _mm256_xor_si256(lines[upper], _mm256_slli_epi64::<DISTANCE>(difference));
    }
}

/// Rotates the 8-bit address (line, byte) by one bit, so four rounds exchange line and byte.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave(lines: &[__m256i; 16]) -> [__m256i; 16] {
    let mut interleaved = *lines;
    for line in 0..8 {
        interleaved[2 * line] = _mm256_unpacklo_epi8(lines[line], lines[line + 8]);
        interleaved[2 * line + 1] = _mm256_unpackhi_epi8(lines[line], lines[line + 8]);
    }
    interleaved
}
