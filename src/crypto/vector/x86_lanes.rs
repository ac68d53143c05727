//! [`Lanes`] on AES-NI, and on VAES with 256 and 512 bits.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::x86::in_order;
use crate::crypto::{Block, LaneWork, Lanes};

/// Defines round keys of one width, and `$enter`, which is the only code that makes them. So where
/// they exist, the processor has `$features`.
///
/// `$ways` of the processor's registers count as one, so that four blocks of each gate keep both of
/// its AES units busy.
macro_rules! lanes {
    (
        $name:ident, $enter:ident, $features:literal, [$register:ty; $ways:literal], $count:literal, $class:ident,
        $xor:ident, $and:ident, $shuffle:ident, $left:ident, $right:ident, $round:ident, $last_round:ident,
        |$lane:ident| $gather:expr
    ) => {
        struct $name([$register; 11]);

        #[target_feature(enable = $features)]
        fn $enter(keys: &[Block; 11], work: &mut impl LaneWork) {
            work.run(&$name(keys.map(|key| cast([key; $count]))));
        }

        impl $name {
            #[inline]
            #[target_feature(enable = $features)]
            fn in_order(mut state: $register) -> $register {
                in_order!($class, state);
                state
            }
        }

        impl Lanes for $name {
            const COUNT: usize = $ways * $count;
            type Register = [$register; $ways];

            #[inline(always)]
            #[allow(unused_unsafe, reason = "one lane needs no instruction")]
            fn gather(&self, lane: impl Fn(usize) -> Block) -> Self::Register {
                let $lane = |index: usize| -> __m128i { cast(lane(index)) };
                // SAFETY: `self` exists, so the processor has the features.
                unsafe { $gather }
            }

            #[inline(always)]
            fn lane(&self, register: Self::Register, lane: usize) -> Block {
                cast(cast::<_, [__m128i; $ways * $count]>(register)[lane])
            }

            #[inline(always)]
            fn xor(&self, mut a: Self::Register, b: Self::Register) -> Self::Register {
                for (a, b) in a.iter_mut().zip(&b) {
                    // SAFETY: `self` exists, so the processor has the features.
                    *a = unsafe { $xor(*a, *b) };
                }
                a
            }

            #[inline(always)]
            fn times_lsb(&self, mut value: Self::Register, of: Self::Register) -> Self::Register {
                for (value, of) in value.iter_mut().zip(&of) {
                    // SAFETY: `self` exists, so the processor has the features.
                    *value = unsafe { $and(*value, $right::<31>($left::<31>($shuffle::<0>(*of)))) };
                }
                value
            }

            #[inline(always)]
            fn encrypt<const N: usize>(
                &self,
                mut state: [Self::Register; N],
            ) -> [Self::Register; N] {
                let [first, inner @ .., last] = &self.0;
                // SAFETY: `self` exists, so the processor has the features.
                unsafe {
                    for way in state.as_flattened_mut() {
                        *way = $xor(*way, *first);
                    }
                    for key in inner {
                        for way in state.as_flattened_mut() {
                            *way = Self::in_order($round(*way, *key));
                        }
                    }
                    for way in state.as_flattened_mut() {
                        *way = Self::in_order($last_round(*way, *last));
                    }
                }
                state
            }
        }
    };
}

lanes! {
    One, on_one, "aes", [__m128i; 2], 1, xmm_reg,
    _mm_xor_si128, _mm_and_si128, _mm_shuffle_epi32, _mm_slli_epi32, _mm_srai_epi32,
    _mm_aesenc_si128, _mm_aesenclast_si128,
    |lane| [lane(0), lane(1)]
}
lanes! {
    Two, on_two, "avx2,vaes", [__m256i; 2], 2, ymm_reg,
    _mm256_xor_si256, _mm256_and_si256, _mm256_shuffle_epi32, _mm256_slli_epi32, _mm256_srai_epi32,
    _mm256_aesenc_epi128, _mm256_aesenclast_epi128,
    |lane| [_mm256_set_m128i(lane(1), lane(0)), _mm256_set_m128i(lane(3), lane(2))]
}
lanes! {
    Four, on_four, "avx512f,vaes", [__m512i; 1], 4, zmm_reg,
    _mm512_xor_si512, _mm512_and_si512, _mm512_shuffle_epi32, _mm512_slli_epi32, _mm512_srai_epi32,
    _mm512_aesenc_epi128, _mm512_aesenclast_epi128,
    |lane| [_mm512_inserti64x4::<1>(
        _mm512_castsi256_si512(_mm256_set_m128i(lane(1), lane(0))),
        _mm256_set_m128i(lane(3), lane(2)),
    )]
}

/// Runs `work` on registers of up to `widest` bits, and reports whether it could.
pub(super) fn run(keys: &[Block; 11], widest: usize, work: &mut impl LaneWork) -> bool {
    let has_vaes = is_x86_feature_detected!("vaes");
    if widest >= 512 && has_vaes && is_x86_feature_detected!("avx512f") {
        // SAFETY: both features were just detected.
        unsafe { on_four(keys, work) }
    } else if widest >= 256 && has_vaes && is_x86_feature_detected!("avx2") {
        // SAFETY: both features were just detected.
        unsafe { on_two(keys, work) }
    } else if widest >= 128 && is_x86_feature_detected!("aes") {
        // SAFETY: the feature was just detected.
        unsafe { on_one(keys, work) }
    } else {
        return false;
    }
    true
}
