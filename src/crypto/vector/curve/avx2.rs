//! Four elements on the 32-bit multipliers of AVX2, each in ten limbs of 26 and 25 bits by turns.
//!
//! A sum of three carried limbs, times 19, still fits a multiplier, and a column of a product of such
//! sums is below 2^63.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;

use super::field::{Field, Limbs, Mask, implement_field};

#[derive(Clone, Copy)]
pub(super) struct Elements([__m256i; 10]);

implement_field!("avx2", 4);

/// A `for` loop, written out. The optimiser would leave these rolled, and their registers in memory.
macro_rules! unrolled {
    ($name:ident in [$($value:literal),*] $body:block) => {
        $({
            let $name: usize = $value;
            $body
        })*
    };
}

/// The most that a limb holds.
const fn low_bits(index: usize) -> i64 {
    (1 << (26 - index % 2)) - 1
}

#[inline(always)]
fn from_limbs(limbs: &Limbs) -> Elements {
    let half = |index: usize, lane: usize| {
        limbs[index / 2][lane] >> (26 * (index % 2)) & low_bits(index) as u64
    };
    Elements(from_fn(|index| cast::<[u64; 4], _>(from_fn(|lane| half(index, lane)))))
}

fn to_limbs(elements: Elements) -> Limbs {
    let halves: [[[u64; 4]; 2]; 5] = cast(elements.0);
    halves.map(|[low, high]| from_fn(|lane| low[lane % 4].wrapping_add(high[lane % 4] << 26)))
}

/// Moves each limb's excess into the next, in two chains that do not wait for each other. That of the
/// last is worth 19 in the first.
#[inline]
#[target_feature(enable = "avx2")]
fn carried(mut limbs: [__m256i; 10]) -> Elements {
    unrolled!(index in [0, 4, 1, 5, 2, 6, 3, 7, 4, 8, 9, 0] {
        let mut excess = match index % 2 {
            0 => _mm256_srli_epi64::<26>(limbs[index]),
            _ => _mm256_srli_epi64::<25>(limbs[index]),
        };
        if index == 9 {
            let times_3 = _mm256_add_epi64(_mm256_add_epi64(excess, excess), excess);
            excess = _mm256_add_epi64(_mm256_slli_epi64::<4>(excess), times_3);
        }
        limbs[index] = _mm256_and_si256(limbs[index], _mm256_set1_epi64x(low_bits(index)));
        limbs[(index + 1) % 10] = _mm256_add_epi64(limbs[(index + 1) % 10], excess);
    });
    Elements(limbs)
}

#[inline]
#[target_feature(enable = "avx2")]
fn add(a: &Elements, b: &Elements) -> Elements {
    let mut sum = a.0;
    for (sum, limb) in sum.iter_mut().zip(b.0) {
        *sum = _mm256_add_epi64(*sum, limb);
    }
    Elements(sum)
}

#[inline]
#[target_feature(enable = "avx2")]
fn sub(a: &Elements, b: &Elements) -> Elements {
    let mut difference = a.0;
    for (index, limb) in difference.iter_mut().enumerate() {
        // Four times the modulus, so that no limb goes below zero.
        let bias = _mm256_set1_epi64x(4 * (low_bits(index) - if index == 0 { 18 } else { 0 }));
        *limb = _mm256_sub_epi64(_mm256_add_epi64(*limb, bias), b.0[index]);
    }
    carried(difference)
}

#[inline]
#[target_feature(enable = "avx2")]
fn times_19(limbs: &[__m256i; 10]) -> [__m256i; 10] {
    let mut limbs = *limbs;
    for limb in &mut limbs {
        *limb = _mm256_mul_epu32(*limb, _mm256_set1_epi64x(19));
    }
    limbs
}

/// The term `a[i] * b[j]` of column `i + j`, which wraps round as 19 times as much. Two odd limbs lie
/// one bit above their column.
#[inline]
#[target_feature(enable = "avx2")]
fn term(a: __m256i, [b, wrapped]: [&[__m256i; 10]; 2], i: usize, j: usize) -> __m256i {
    let a = if i % 2 == 1 && j % 2 == 1 { _mm256_add_epi32(a, a) } else { a };
    _mm256_mul_epu32(a, if i + j < 10 { b[j] } else { wrapped[j] })
}

#[target_feature(enable = "avx2")]
fn mul(Elements(a): &Elements, Elements(b): &Elements) -> Elements {
    let (mut columns, wrapped) = ([_mm256_setzero_si256(); 10], times_19(b));
    unrolled!(i in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9] {
        for j in 0..10 {
            let column = &mut columns[(i + j) % 10];
            *column = _mm256_add_epi64(*column, term(a[i], [b, &wrapped], i, j));
        }
    });
    carried(columns)
}

#[target_feature(enable = "avx2")]
fn square(Elements(a): &Elements) -> Elements {
    let (mut columns, wrapped) = ([_mm256_setzero_si256(); 10], times_19(a));
    unrolled!(i in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9] {
        for j in i..10 {
            let factor = if i == j { a[i] } else { _mm256_add_epi32(a[i], a[i]) };
            let column = &mut columns[(i + j) % 10];
            *column = _mm256_add_epi64(*column, term(factor, [a, &wrapped], i, j));
        }
    });
    carried(columns)
}

#[inline]
#[target_feature(enable = "avx2")]
fn select(mask: Mask, set: &Elements, clear: &Elements) -> Elements {
    let bits = _mm256_setr_epi64x(1, 2, 4, 8);
    let mask = _mm256_cmpeq_epi64(_mm256_and_si256(_mm256_set1_epi64x(mask.into()), bits), bits);
    let mut limbs = clear.0;
    for (limb, other) in limbs.iter_mut().zip(set.0) {
        *limb = _mm256_blendv_epi8(*limb, other, mask);
    }
    Elements(limbs)
}
