//! Four numbers modulo p = 2^255 - 19 side by side, on AVX2.
//!
//! A number is ten limbs of 26 and 25 bits by turns. The two types carry the bounds, so that no
//! formula can overflow: only [`Tight`] numbers add, and only a product or a carry gives one.

use std::arch::x86_64::*;
use std::hint::black_box;

use bytemuck::{TransparentWrapper, cast};

use super::x86::in_order;

pub(super) const LANES: usize = 4;
pub(super) const LIMBS: usize = 10;

pub(super) type Limbs = [__m256i; LIMBS];

/// Every limb is below 1.01 times its radix.
#[derive(Clone, Copy)]
pub(super) struct Tight(Limbs);

/// Every limb is below 3.01 times its radix. So 19 times a limb fits in 32 bits, and a column of a
/// product, which is at most 125 · 3.01² · 2^52, fits in 63.
#[derive(Clone, Copy, TransparentWrapper)]
#[repr(transparent)]
pub(super) struct Loose(pub(super) Limbs);

/// All ones or all zeros in each lane.
#[derive(Clone, Copy)]
pub(super) struct Mask(pub(super) __m256i);

const fn width(limb: usize) -> u32 {
    26 - limb as u32 % 2
}

const fn offset(limb: usize) -> usize {
    (51 * limb).div_ceil(2)
}

const fn splat(value: u64) -> __m256i {
    bytemuck::must_cast([value; LANES])
}

/// Repeats `$body` for each limb, so that every index in it is a constant.
macro_rules! each_limb {
    (|$limb:ident| $body:expr) => {
        each_limb!(|$limb in 0 1 2 3 4 5 6 7 8 9| $body)
    };
    (|$limb:ident in $($index:literal)*| $body:expr) => {
        [$({
            let $limb: usize = $index;
            $body
        }),*]
    };
}

/// A limb's own bits, and what it hands to the next one.
#[inline]
#[target_feature(enable = "avx2")]
fn split(value: __m256i, limb: usize) -> (__m256i, __m256i) {
    let carry = match width(limb) {
        26 => _mm256_srli_epi64::<26>(value),
        _ => _mm256_srli_epi64::<25>(value),
    };
    (_mm256_and_si256(value, splat((1 << width(limb)) - 1)), carry)
}

/// What leaves the last limb comes back into the first, since 2^255 is 19.
#[inline]
#[target_feature(enable = "avx2")]
fn wrapped(carry: __m256i, limb: usize) -> __m256i {
    if limb + 1 < LIMBS {
        return carry;
    }
    let thrice = _mm256_add_epi64(carry, _mm256_add_epi64(carry, carry));
    _mm256_add_epi64(thrice, _mm256_slli_epi64::<4>(carry))
}

/// Sums and carries a product, a column at a time. `term(i, j)` is that of two limbs, if it has one.
///
/// Limb 1 ends at most 2^17 over its radix, and all others below it.
#[inline]
#[target_feature(enable = "avx2")]
fn product(term: impl Fn(usize, usize) -> Option<(__m256i, __m256i)>) -> Tight {
    let mut carry = splat(0);
    let mut limbs = each_limb!(|column| {
        let mut sums = [splat(0); 2];
        each_limb!(|i| if let Some((a, b)) = term(i, (LIMBS + column - i) % LIMBS) {
            let product = _mm256_mul_epu32(a, b);
            let mut sum = _mm256_add_epi64(sums[i % 2], product);
            in_order!(ymm_reg, sum);
            sums[i % 2] = sum;
        });
        let [even, mut odd] = sums;
        // Two odd limbs each lie half a bit above their share of the radix.
        if column.is_multiple_of(2) {
            odd = _mm256_add_epi64(odd, odd);
        }
        let own;
        (own, carry) = split(_mm256_add_epi64(_mm256_add_epi64(even, odd), carry), column);
        own
    });
    (limbs[0], carry) = split(_mm256_add_epi64(limbs[0], wrapped(carry, LIMBS - 1)), 0);
    limbs[1] = _mm256_add_epi64(limbs[1], carry);
    Tight(limbs)
}

impl Loose {
    #[inline(never)]
    #[target_feature(enable = "avx2")]
    pub(super) fn times(&self, other: &Self) -> Tight {
        let b_19 = each_limb!(|limb| _mm256_mul_epu32(other.0[limb], splat(19)));
        // One factor stays in registers, and the other must stay in memory.
        let (a, b) = (self.0, [&other.0, black_box(&b_19)]);
        product(
            #[inline(always)]
            |i, j| Some((a[i], from_memory(&b[(i + j) / LIMBS][j]))),
        )
    }

    #[inline(never)]
    #[target_feature(enable = "avx2")]
    pub(super) fn squared(&self) -> Tight {
        let a_19 = each_limb!(|limb| _mm256_mul_epu32(self.0[limb], splat(19)));
        let (twice, b) = (
            each_limb!(|limb| _mm256_add_epi32(self.0[limb], self.0[limb])),
            [&self.0, black_box(&a_19)],
        );
        product(
            #[inline(always)]
            |i, j| {
                let a = if i == j { from_memory(&self.0[i]) } else { twice[i] };
                (i <= j).then(|| (a, from_memory(&b[(i + j) / LIMBS][j])))
            },
        )
    }

    /// No carry is over 3, so all can move at once.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn tight(&self) -> Tight {
        let parts = each_limb!(|limb| split(self.0[limb], limb));
        Tight(each_limb!(|limb| {
            let below = (limb + LIMBS - 1) % LIMBS;
            _mm256_add_epi64(parts[limb].0, wrapped(parts[below].1, below))
        }))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn or_if(&self, Mask(mask): Mask, other: &Self) -> Self {
        Self(each_limb!(|limb| _mm256_blendv_epi8(self.0[limb], other.0[limb], mask)))
    }
}

/// Loads it anew at each use. The optimiser would load it once, and then spill it.
#[inline(always)]
fn from_memory(limb: &__m256i) -> __m256i {
    // SAFETY: a reference is valid and aligned.
    unsafe { std::ptr::read_volatile(limb) }
}

impl std::ops::Deref for Tight {
    type Target = Loose;

    fn deref(&self) -> &Loose {
        Loose::wrap_ref(&self.0)
    }
}

impl Tight {
    pub(super) const ZERO: Self = Self([splat(0); LIMBS]);
    pub(super) const ONE: Self = Self::constant([1, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    /// The curve's d, which is -121665 / 121666.
    pub(super) const D: Self = Self::constant([
        56195235, 13857412, 51736253, 6949390, 114729, 24766616, 60832955, 30306712, 48412415,
        21499315,
    ]);
    /// The even square root of -1.
    pub(super) const ROOT_OF_MINUS_ONE: Self = Self::constant([
        34513072, 25610706, 9377949, 3500415, 12389472, 33281959, 41962654, 31548777, 326685,
        11406482,
    ]);
    /// The even inverse square root of -1 - d.
    pub(super) const TWIST: Self = Self::constant([
        6111466, 4156064, 39310137, 12243467, 41204824, 120896, 20826367, 26493656, 6093567,
        31568420,
    ]);

    const fn constant(limbs: [u64; LIMBS]) -> Self {
        Self(each_limb!(|limb| splat(limbs[limb])))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn plus(&self, other: &Self) -> Loose {
        Loose(each_limb!(|limb| _mm256_add_epi64(self.0[limb], other.0[limb])))
    }

    /// It adds 2p, each limb of which is above any tight one.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn minus(&self, other: &Self) -> Loose {
        Loose(each_limb!(|limb| {
            let twice_p = splat((2 << width(limb)) - if limb == 0 { 38 } else { 2 });
            _mm256_sub_epi64(_mm256_add_epi64(self.0[limb], twice_p), other.0[limb])
        }))
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn or_if(&self, mask: Mask, other: &Self) -> Self {
        Self(Loose::or_if(self, mask, other).0)
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn negated_if(&self, mask: Mask) -> Self {
        self.or_if(mask, &Self::ZERO.minus(self).tight())
    }

    /// The limbs of the least residue. A tight number is below 2p, so p goes at most once.
    #[target_feature(enable = "avx2")]
    fn residue(&self) -> Limbs {
        let mut carry = splat(19);
        each_limb!(|limb| carry = split(_mm256_add_epi64(self.0[limb], carry), limb).1);
        carry = wrapped(carry, LIMBS - 1);
        std::array::from_fn(|limb| {
            let own;
            (own, carry) = split(_mm256_add_epi64(self.0[limb], carry), limb);
            own
        })
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn is_odd(&self) -> Mask {
        Mask(_mm256_sub_epi64(splat(0), _mm256_and_si256(self.residue()[0], splat(1))))
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn is_zero(&self) -> Mask {
        let any = self.residue().iter().fold(splat(0), |any, limb| _mm256_or_si256(any, *limb));
        Mask(_mm256_cmpeq_epi64(any, splat(0)))
    }

    /// Of a number and its negation, the even one.
    #[target_feature(enable = "avx2")]
    pub(super) fn absolute(&self) -> Self {
        self.negated_if(self.is_odd())
    }

    /// The even `r` for which `r² · self` is 1, or 0 for 0. The number must be a square.
    #[target_feature(enable = "avx2")]
    pub(super) fn inverse_root(&self) -> Self {
        // `ones(n)` stands for the power 2^n - 1.
        let join = |high: &Self, low_ones: usize, low: &Self| {
            (0..low_ones).fold(*high, |power, _| power.squared()).times(low)
        };
        let ones_2 = join(self, 1, self);
        let ones_5 = join(&join(&ones_2, 2, &ones_2), 1, self);
        let ones_10 = join(&ones_5, 5, &ones_5);
        let ones_20 = join(&ones_10, 10, &ones_10);
        let ones_50 = join(&join(&ones_20, 20, &ones_20), 10, &ones_10);
        let ones_100 = join(&ones_50, 50, &ones_50);
        let ones_250 = join(&join(&ones_100, 100, &ones_100), 50, &ones_50);
        // The power (p - 5) / 8, whose square times `self` is 1 or -1.
        let root = join(&ones_250, 2, self);
        let is_minus_one = root.squared().times(self).plus(&Self::ONE).tight().is_zero();
        root.or_if(is_minus_one, &root.times(&Self::ROOT_OF_MINUS_ONE)).absolute()
    }

    /// Little-endian numbers of 255 bits.
    pub(super) fn from_bytes(numbers: &[[u8; 32]; LANES]) -> Self {
        Self(each_limb!(|limb| cast(numbers.each_ref().map(|bytes| {
            let start = (offset(limb) / 8).min(24);
            let word: u64 = bytemuck::pod_read_unaligned(&bytes[start..start + 8]);
            word >> (offset(limb) - 8 * start) & ((1 << width(limb)) - 1)
        }))))
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn to_bytes(self) -> [[u8; 32]; LANES] {
        let limbs: [[u64; LANES]; LIMBS] = cast(self.residue());
        std::array::from_fn(|lane| {
            let mut words = [0u64; 5];
            for (limb, lanes) in limbs.iter().enumerate() {
                let (word, wide) =
                    (offset(limb) / 64, u128::from(lanes[lane]) << (offset(limb) % 64));
                words[word] |= wide as u64;
                words[word + 1] |= (wide >> 64) as u64;
            }
            cast([words[0], words[1], words[2], words[3]])
        })
    }
}

#[cfg(test)]
mod tests {
    use ethnum::U256;

    use super::*;
    use crate::crypto::Randomness;

    const P: U256 = U256::from_words((1 << 127) - 1, u128::MAX - 18);

    fn sum(a: U256, b: U256) -> U256 {
        (a + b) % P
    }

    fn product(a: U256, b: U256) -> U256 {
        let add_bit = |so_far, bit: u32| sum(sum(so_far, so_far), a * (b >> bit & 1));
        (0..255).rev().fold(U256::ZERO, add_bit)
    }

    fn values(limbs: Limbs) -> [U256; LANES] {
        let limbs: [[u64; LANES]; LIMBS] = cast(limbs);
        let weighted =
            |lane: usize, limb: usize| product(U256::ONE << offset(limb), limbs[limb][lane].into());
        std::array::from_fn(|lane| {
            (0..LIMBS).map(|limb| weighted(lane, limb)).fold(U256::ZERO, sum)
        })
    }

    /// Limbs at and near the ends of their range, up to `hundredths` of the radix.
    fn extreme(random: &mut Randomness, hundredths: u64) -> Limbs {
        let style: [usize; LANES] = std::array::from_fn(|_| random.below(12));
        std::array::from_fn(|limb| {
            let (radix, most) = (1 << width(limb), (hundredths << width(limb)) / 100 - 1);
            cast(style.map(|style| match if style < 6 { style } else { random.below(6) } {
                0 => 0,
                1 | 2 => most,
                3 if limb == 0 => radix - 1 - random.below(24) as u64,
                3 => radix - 1,
                4 => radix,
                _ => random.below(most as usize) as u64,
            }))
        })
    }

    #[target_feature(enable = "avx2")]
    fn check(found: Tight, expected: [U256; LANES]) {
        for (limb, lanes) in cast::<_, [[u64; LANES]; LIMBS]>(found.0).iter().enumerate() {
            assert!(lanes.iter().all(|lane| *lane < (101 << width(limb)) / 100));
        }
        assert_eq!(found.to_bytes().map(U256::from_le_bytes), expected);
        assert_eq!(values(Tight::from_bytes(&found.to_bytes()).0), expected);
        let truths = |Mask(mask)| cast::<_, [i64; LANES]>(mask).map(|lane| lane == -1);
        assert_eq!(truths(found.is_zero()), expected.map(|value| value == 0));
        assert_eq!(truths(found.is_odd()), expected.map(|value| value & 1 == 1));
    }

    #[target_feature(enable = "avx2")]
    fn check_operations([a, b]: [Loose; 2], tight: [Tight; 2]) {
        let zip = |a: Limbs, b: Limbs, join: fn(U256, U256) -> U256| {
            let (a, b) = (values(a), values(b));
            std::array::from_fn(|lane| join(a[lane], b[lane]))
        };
        check(a.times(&b), zip(a.0, b.0, product));
        check(a.squared(), zip(a.0, a.0, product));
        check(a.tight(), values(a.0));
        let [a, b] = tight;
        check(a, values(a.0));
        check(a.plus(&b).tight(), zip(a.0, b.0, sum));
        check(a.minus(&b).tight(), zip(a.0, b.0, |a, b| sum(a, P - b)));
        let is_unit = |value| U256::from(value != 0);
        check(a.squared().inverse_root().times(&a).squared(), values(a.0).map(is_unit));
    }

    #[test]
    fn limbs_at_their_bounds_give_what_whole_numbers_do() {
        let mut random = Randomness::seeded(7);
        for _ in (0..200).filter(|_| is_x86_feature_detected!("avx2")) {
            let loose = [(); 2].map(|()| Loose(extreme(&mut random, 301)));
            let tight = [(); 2].map(|()| Tight(extreme(&mut random, 101)));
            // SAFETY: the feature was just detected.
            unsafe { check_operations(loose, tight) }
        }
    }

    #[test]
    fn the_numbers_next_to_the_modulus_give_what_whole_numbers_do() {
        let edges = [U256::ZERO, U256::ONE, P - 2, P - 1, P, P + 1, P + 18];
        let read = |numbers: [U256; LANES]| Tight::from_bytes(&numbers.map(U256::to_le_bytes));
        let others = [U256::ONE, P - 1, P, P + 1];
        for edge in edges.into_iter().filter(|_| is_x86_feature_detected!("avx2")) {
            let (a, b) = (read([edge; LANES]), read(others));
            // SAFETY: the feature was just detected.
            unsafe {
                check(a, [edge % P; LANES]);
                check_operations([*a, *b], [a, b]);
                check_operations([*b, *a], [b, a]);
            }
        }
    }
}
