//! Eight elements on the 52-bit multipliers of AVX-512 IFMA.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::field::{Field, LOW_BITS, Limbs, Mask, implement_field};

/// Each limb is below 2^51 + 2^18, and so fits a multiplier.
#[derive(Clone, Copy)]
pub(super) struct Elements([__m512i; 5]);

implement_field!("avx512f,avx512ifma", 8);

#[inline(always)]
fn from_limbs(limbs: &Limbs) -> Elements {
    Elements(cast(*limbs))
}

fn to_limbs(elements: Elements) -> Limbs {
    cast(elements.0)
}

/// Moves each limb's excess into the next. That of the last is worth 19 in the first.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn carried(wide: [__m512i; 5]) -> Elements {
    let mut limbs = wide;
    for index in 0..5 {
        let low = _mm512_and_si512(wide[index], _mm512_set1_epi64(LOW_BITS as i64));
        let excess = _mm512_srli_epi64::<51>(wide[(index + 4) % 5]);
        limbs[index] = match index {
            0 => _mm512_madd52lo_epu64(low, excess, _mm512_set1_epi64(19)),
            _ => _mm512_add_epi64(low, excess),
        };
    }
    Elements(limbs)
}

/// From the ten columns of a product, each below 2^56.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn reduced(columns: [__m512i; 10]) -> Elements {
    let mut wide = [_mm512_setzero_si512(); 5];
    for (index, limb) in wide.iter_mut().enumerate() {
        let high = columns[index + 5];
        let times_18 = _mm512_add_epi64(_mm512_slli_epi64::<4>(high), _mm512_add_epi64(high, high));
        *limb = _mm512_add_epi64(_mm512_add_epi64(columns[index], high), times_18);
    }
    carried(wide)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn add(a: &Elements, b: &Elements) -> Elements {
    let mut sum = a.0;
    for (sum, limb) in sum.iter_mut().zip(b.0) {
        *sum = _mm512_add_epi64(*sum, limb);
    }
    carried(sum)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn sub(a: &Elements, b: &Elements) -> Elements {
    let mut difference = a.0;
    for (index, limb) in difference.iter_mut().enumerate() {
        // Twice the modulus, so that no limb goes below zero.
        let bias = _mm512_set1_epi64(2 * (LOW_BITS as i64 - if index == 0 { 18 } else { 0 }));
        *limb = _mm512_sub_epi64(_mm512_add_epi64(*limb, bias), b.0[index]);
    }
    carried(difference)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn double_each(columns: &mut [__m512i; 10]) {
    for column in columns {
        *column = _mm512_add_epi64(*column, *column);
    }
}

/// The multiplier splits a product at bit 52, so its high half counts twice in the next column.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn mul(Elements(a): &Elements, Elements(b): &Elements) -> Elements {
    let mut columns = [_mm512_setzero_si512(); 10];
    for i in 0..5 {
        for j in 0..5 {
            columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], a[i], b[j]);
        }
    }
    double_each(&mut columns);
    for i in 0..5 {
        for j in 0..5 {
            columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], a[i], b[j]);
        }
    }
    reduced(columns)
}

/// As [`mul`], where the product of two different limbs counts twice as well.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn square(Elements(a): &Elements) -> Elements {
    let mut columns = [_mm512_setzero_si512(); 10];
    for i in 0..5 {
        for j in 0..i {
            columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], a[i], a[j]);
        }
    }
    double_each(&mut columns);
    for i in 0..5 {
        columns[2 * i + 1] = _mm512_madd52hi_epu64(columns[2 * i + 1], a[i], a[i]);
        for j in 0..i {
            columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], a[i], a[j]);
        }
    }
    double_each(&mut columns);
    for i in 0..5 {
        columns[2 * i] = _mm512_madd52lo_epu64(columns[2 * i], a[i], a[i]);
    }
    reduced(columns)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn select(mask: Mask, set: &Elements, clear: &Elements) -> Elements {
    let mut limbs = clear.0;
    for (limb, other) in limbs.iter_mut().zip(set.0) {
        // The intrinsic can become a masked load, and whether that touches memory depends on the mask.
        // SAFETY: the instruction is in AVX-512F, and uses only these registers.
        unsafe {
            std::arch::asm!(
                "vpblendmq {limb} {{{mask}}}, {limb}, {other}",
                limb = inout(zmm_reg) *limb,
                other = in(zmm_reg) other,
                mask = in(kreg) mask,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
    }
    Elements(limbs)
}
