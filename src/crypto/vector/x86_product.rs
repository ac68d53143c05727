//! The kernel of `crypto::product` on AVX-512 with VNNI, and on AVX2.

use std::arch::x86_64::*;

use bytemuck::{cast_mut, cast_ref};

use crate::crypto::product::{HEIGHT, Kernel, Limbs, PAIRS, Sums, Tile};

/// Those that this processor can run, the fastest first.
pub(in crate::crypto) fn product_kernels() -> impl Iterator<Item = Kernel> {
    // SAFETY: it is handed out only if both features are detected.
    let wide: Kernel = |tile, limbs, sums| unsafe { with_vnni(tile, limbs, sums) };
    // SAFETY: it is handed out only if AVX2 is detected.
    let narrow: Kernel = |tile, limbs, sums| unsafe { with_avx2(tile, limbs, sums) };
    let has_vnni = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vnni");
    has_vnni.then_some(wide).into_iter().chain(is_x86_feature_detected!("avx2").then_some(narrow))
}

/// Works on `$together` registers of rows at a time, with a sum for each limb of each vector.
macro_rules! kernel {
    ($name:ident, $features:literal, $register:ty, $together:literal, $splat:ident, $add:ident, $shift:ident, $add_dot:expr) => {
        #[target_feature(enable = $features)]
        fn $name(tile: &Tile, limbs: &[Limbs; 2], sums: &mut Sums) {
            type Rows = [[$register; $together]; 4 * HEIGHT / size_of::<$register>() / $together];
            let (tile, sums): (&[Rows; PAIRS], &mut [Rows; 2]) = (cast_ref(tile), cast_mut(sums));
            for part in 0..tile[0].len() {
                let mut partial = [[[$splat(0); $together]; 2]; 2];
                for (pair, rows) in tile.iter().enumerate() {
                    for vector in 0..2 {
                        for limb in 0..2 {
                            let factor = $splat(limbs[vector][limb][pair].cast_signed());
                            for index in 0..$together {
                                let sum = &mut partial[vector][limb][index];
                                *sum = $add_dot(*sum, rows[part][index], factor);
                            }
                        }
                    }
                }
                for ([low, high], sums) in partial.iter().zip(&mut *sums) {
                    for (index, sum) in sums[part].iter_mut().enumerate() {
                        *sum = $add(*sum, $add(low[index], $shift::<16>(high[index])));
                    }
                }
            }
        }
    };
}

kernel!(
    with_vnni,
    "avx512f,avx512vnni",
    __m512i,
    4,
    _mm512_set1_epi32,
    _mm512_add_epi32,
    _mm512_slli_epi32,
    _mm512_dpwssd_epi32
);
kernel!(
    with_avx2,
    "avx2",
    __m256i,
    2,
    _mm256_set1_epi32,
    _mm256_add_epi32,
    _mm256_slli_epi32,
    add_dot
);

#[inline]
#[target_feature(enable = "avx2")]
fn add_dot(sum: __m256i, left: __m256i, right: __m256i) -> __m256i {
    _mm256_add_epi32(sum, _mm256_madd_epi16(left, right))
}
