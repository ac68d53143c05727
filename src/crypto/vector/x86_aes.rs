//! AES-128 on AES-NI and VAES.
//!
//! The `aes` crate has the same instructions, but prepares its keys on every call. That takes as
//! long as 64 blocks do, and garbling asks for four at a time.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;
use zeroize::ZeroizeOnDrop;

use super::x86::in_order;
use crate::crypto::{Block, Column, LaneWork};

/// Round keys. One exists only on a processor with AES-NI.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Aes([Block; 11]);

/// Defines a routine that encrypts `WAYS` registers of `$lanes` blocks side by side. With `SUMS`, it
/// adds the result to `output`, and then that to `total`.
macro_rules! kernel {
    ($name:ident, $features:literal, $register:ty, $lanes:literal, $class:ident, $xor:ident, $round:ident, $last_round:ident) => {
        #[inline]
        #[target_feature(enable = $features)]
        fn $name<const WAYS: usize, const SUMS: bool>(
            keys: &[Block; 11],
            input: &[Block],
            output: &mut [Block],
            total: &mut [Block],
        ) {
            let key = |round: usize| -> $register { cast([keys[round]; $lanes]) };
            let input = input.as_chunks::<$lanes>().0.as_chunks::<WAYS>().0;
            let output = output.as_chunks_mut::<$lanes>().0.as_chunks_mut::<WAYS>().0;
            let total = total.as_chunks_mut::<$lanes>().0.as_chunks_mut::<WAYS>().0;
            for (batch, (input, output)) in input.iter().zip(output).enumerate() {
                let mut state = [key(0); WAYS];
                for way in 0..WAYS {
                    state[way] = $xor(state[way], cast(input[way]));
                }
                for round in 1..10 {
                    for way in &mut state {
                        *way = $round(*way, key(round));
                        in_order!($class, *way);
                    }
                }
                for way in 0..WAYS {
                    let mut result = $last_round(state[way], key(10));
                    if SUMS {
                        result = $xor(result, cast(output[way]));
                        total[batch][way] = cast($xor(result, cast(total[batch][way])));
                    }
                    output[way] = cast(result);
                }
            }
        }
    };
}

kernel!(
    encrypt_128,
    "aes",
    __m128i,
    1,
    xmm_reg,
    _mm_xor_si128,
    _mm_aesenc_si128,
    _mm_aesenclast_si128
);
kernel!(
    encrypt_256,
    "avx2,vaes",
    __m256i,
    2,
    ymm_reg,
    _mm256_xor_si256,
    _mm256_aesenc_epi128,
    _mm256_aesenclast_epi128
);
kernel!(
    encrypt_512,
    "avx512f,vaes",
    __m512i,
    4,
    zmm_reg,
    _mm512_xor_si512,
    _mm512_aesenc_epi128,
    _mm512_aesenclast_epi128
);

#[target_feature(enable = "aes")]
fn expand_key(key: Block) -> [Block; 11] {
    let (mut key, mut constant): (__m128i, i32) = (cast(key), 1);
    from_fn(|_| {
        let current = cast(key);
        let substituted = _mm_shuffle_epi32::<0xff>(_mm_aeskeygenassist_si128::<0>(key));
        key = _mm_xor_si128(key, _mm_slli_si128::<4>(key));
        key = _mm_xor_si128(key, _mm_slli_si128::<8>(key));
        key = _mm_xor_si128(key, _mm_xor_si128(substituted, _mm_set1_epi32(constant)));
        constant = (constant << 1) ^ ((constant >> 7) * 0x11b);
        current
    })
}

impl Aes {
    pub(crate) fn new(key: Block) -> Option<Self> {
        // SAFETY: runs only if AES-NI was detected.
        is_x86_feature_detected!("aes").then(|| Self(unsafe { expand_key(key) }))
    }

    /// A few blocks go through together, and a multiple of 64 through the widest registers.
    #[inline(always)]
    pub(crate) fn encrypt<const N: usize>(&self, input: &[Block; N], output: &mut [Block; N]) {
        const { assert!(N <= 8 || N.is_multiple_of(64)) };
        if N <= 8 {
            // SAFETY: `self` exists, so the processor has AES-NI.
            unsafe { encrypt_128::<N, false>(&self.0, input, output, &mut []) }
        } else {
            self.encrypt_batch::<false>(usize::MAX, input, output, &mut []);
        }
    }

    /// Runs `work` on registers of up to `widest` bits, and reports whether it could.
    pub(crate) fn run_on_lanes(&self, widest: usize, work: &mut impl LaneWork) -> bool {
        super::x86_lanes::run(&self.0, widest, work)
    }

    /// See [`Prg::accumulate`](crate::crypto::Prg::accumulate).
    pub(crate) fn accumulate(
        &self,
        widest: usize,
        input: &Column,
        sum: &mut Column,
        total: &mut Column,
    ) {
        self.encrypt_batch::<true>(widest, input, sum, total);
    }

    fn encrypt_batch<const SUMS: bool>(
        &self,
        widest: usize,
        input: &[Block],
        output: &mut [Block],
        total: &mut [Block],
    ) {
        let has_vaes = is_x86_feature_detected!("vaes");
        if widest >= 512 && has_vaes && is_x86_feature_detected!("avx512f") {
            // SAFETY: both features were just detected.
            unsafe { encrypt_512::<8, SUMS>(&self.0, input, output, total) }
        } else if widest >= 256 && has_vaes && is_x86_feature_detected!("avx2") {
            // SAFETY: both features were just detected.
            unsafe { encrypt_256::<8, SUMS>(&self.0, input, output, total) }
        } else {
            // SAFETY: `self` exists, so the processor has AES-NI.
            unsafe { encrypt_128::<8, SUMS>(&self.0, input, output, total) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::Randomness;
    use crate::crypto::aes::Cipher;

    #[test]
    fn every_width_agrees_with_the_aes_crate() {
        let mut random = Randomness::seeded(4);
        for _ in 0..50 {
            let (key, input): (_, [Block; 128]) = (random.block(), from_fn(|_| random.block()));
            let Some(aes) = Aes::new(key) else { return };
            let (mut expected, mut few) = ([Block::ZERO; 128], [Block::ZERO; 4]);
            Cipher::portable(key).encrypt(&input, &mut expected);
            aes.encrypt(input.first_chunk().unwrap(), &mut few);
            assert_eq!(few, expected[..4]);
            for widest in [128, 256, 512] {
                let mut output = [Block::ZERO; 128];
                aes.encrypt_batch::<false>(widest, &input, &mut output, &mut []);
                assert_eq!(output, expected, "{widest} bits");

                let [counters, before] = input.as_chunks().0 else { unreachable!() };
                let (mut sum, mut total) = (*before, *counters);
                aes.accumulate(widest, counters, &mut sum, &mut total);
                assert_eq!(sum, from_fn(|at| before[at] ^ expected[at]));
                assert_eq!(total, from_fn(|at| counters[at] ^ sum[at]));
            }
        }
    }
}
