//! Elements of GF(2^255 - 19) side by side. Nothing branches on one, or takes an address from it.

use std::array::from_fn;

use bytemuck::cast;

/// A field with fewer lanes uses the first ones.
pub(super) const MOST_LANES: usize = 8;

/// A number in five limbs of 51 bits, the lowest first.
pub(super) type Number = [u64; 5];
pub(super) const LOW_BITS: u64 = (1 << 51) - 1;

/// Each limb for all lanes.
pub(super) type Limbs = [[u64; MOST_LANES]; 5];

/// A bit for each lane.
pub(super) type Mask = u8;

pub(super) const SQRT_MINUS_ONE: Number =
    [0x61b274a0ea0b0, 0xd5a5fc8f189d, 0x7ef5e9cbd0c60, 0x78595a6804c9e, 0x2b8324804fc1d];

/// **A sum of more than three terms must not be an operand,** since `add` need not carry.
pub(super) trait Field: Copy {
    const LANES: usize;

    /// Runs `work`, which must be `#[inline(always)]`, compiled for this field's instructions.
    fn enter<T>(work: impl FnOnce() -> T) -> T;

    fn from_limbs(limbs: &Limbs) -> Self;
    /// They may be a few bits too long.
    fn to_limbs(self) -> Limbs;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn square(self) -> Self;
    /// `other` in the lanes of `mask`, and else this.
    fn or_where(self, mask: Mask, other: Self) -> Self;

    #[inline(always)]
    fn splat(number: Number) -> Self {
        Self::from_limbs(&number.map(|limb| [limb; MOST_LANES]))
    }

    #[inline(always)]
    fn small(number: u64) -> Self {
        Self::splat([number, 0, 0, 0, 0])
    }

    /// Little-endian, without the highest bit.
    fn from_bytes(lanes: [&[u8; 32]; MOST_LANES]) -> Self {
        let numbers = lanes.map(|bytes| {
            let [a, b, c, d]: [u64; 4] = cast(*bytes);
            [a, a >> 51 | b << 13, b >> 38 | c << 26, c >> 25 | d << 39, d >> 12]
        });
        Self::from_limbs(&from_fn(|limb| numbers.map(|number| number[limb] & LOW_BITS)))
    }

    fn to_bytes(self) -> [[u8; 32]; MOST_LANES] {
        let pack = |[a, b, c, d, e]: Number| {
            cast([a | b << 51, b >> 13 | c << 38, c >> 26 | d << 25, d >> 39 | e << 12])
        };
        canonical(&self.to_limbs()).map(pack)
    }

    #[inline(always)]
    fn neg(self) -> Self {
        Self::small(0).sub(self)
    }

    /// An element counts as negative if its canonical form is odd.
    fn is_negative(self) -> Mask {
        mask(canonical(&self.to_limbs()).map(|number| number[0] & 1))
    }

    fn abs(self) -> Self {
        self.or_where(self.is_negative(), self.neg())
    }

    fn equals(self, other: Self) -> Mask {
        let is_zero = |[a, b, c, d, e]: Number| (a | b | c | d | e).wrapping_sub(1) >> 63;
        mask(canonical(&self.sub(other).to_limbs()).map(is_zero))
    }

    /// This to the power 2^`squarings`, times `factor`.
    fn shift_in(mut self, squarings: u32, factor: Self) -> Self {
        Self::enter(
            #[inline(always)]
            move || {
                for _ in 0..squarings {
                    self = self.square();
                }
                self.mul(factor)
            },
        )
    }

    /// This to the power 2^252 - 3, which in binary is 250 ones and then 01.
    fn root_power(self) -> Self {
        let (mut power, mut ones) = (self, 1);
        // Each step doubles the run of ones, and the bits of 250 say where one more follows.
        for bit in (0..7).rev() {
            (power, ones) = (power.shift_in(ones, power), 2 * ones);
            if 250 >> bit & 1 == 1 {
                (power, ones) = (power.shift_in(1, self), ones + 1);
            }
        }
        power.shift_in(2, self)
    }

    /// `SQRT_RATIO_M1` of RFC 9496: whether `u / v` is a square, and the root of that or else of
    /// `SQRT_MINUS_ONE` times it.
    fn sqrt_ratio(u: Self, v: Self) -> (Mask, Self) {
        let (i, v_squared) = (Self::splat(SQRT_MINUS_ONE), v.square());
        let u_v3 = u.mul(v_squared).mul(v);
        let root = u_v3.mul(u_v3.mul(v_squared.square()).root_power());
        let check = v.mul(root.square());
        let is_flipped = check.equals(u.neg());
        let needs_i = is_flipped | check.equals(u.neg().mul(i));
        (check.equals(u) | is_flipped, root.or_where(needs_i, root.mul(i)).abs())
    }
}

/// From a 0 or a 1 for each lane.
fn mask(bits: [u64; MOST_LANES]) -> Mask {
    bits.iter().rfold(0, |mask, bit| mask << 1 | *bit as Mask)
}

/// Each lane's one form that is below the modulus.
fn canonical(limbs: &Limbs) -> [Number; MOST_LANES] {
    // Adds 19 times `wraps`, and gives what then lies above the top.
    let carry_through = |number: &mut Number, wraps: u64| {
        number.iter_mut().fold(wraps.wrapping_mul(19), |carry, limb| {
            let sum = limb.wrapping_add(carry);
            *limb = sum & LOW_BITS;
            sum >> 51
        })
    };
    from_fn(|lane| {
        let mut number = limbs.map(|limb| limb[lane]);
        let wraps = carry_through(&mut number, 0);
        // What is left is at least the modulus just if 19 more would carry out of the top.
        let is_too_large = carry_through(&mut { number }, wraps.wrapping_add(1));
        carry_through(&mut number, wraps.wrapping_add(is_too_large));
        number
    })
}

/// Implements [`Field`] with the functions of the calling module, which need `$features`.
macro_rules! implement_field {
    ($features:literal, $lanes:literal) => {
        // SAFETY, for all that follows: `multipliers` uses this type only if it detects the features.
        #[expect(clippy::undocumented_unsafe_blocks)]
        impl Field for Elements {
            const LANES: usize = $lanes;

            #[inline(always)]
            fn enter<T>(work: impl FnOnce() -> T) -> T {
                #[target_feature(enable = $features)]
                fn enter<T>(work: impl FnOnce() -> T) -> T {
                    work()
                }
                unsafe { enter(work) }
            }

            #[inline(always)]
            fn from_limbs(limbs: &Limbs) -> Self {
                from_limbs(limbs)
            }

            fn to_limbs(self) -> Limbs {
                to_limbs(self)
            }

            #[inline(always)]
            fn add(self, other: Self) -> Self {
                unsafe { add(&self, &other) }
            }

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                unsafe { sub(&self, &other) }
            }

            #[inline(always)]
            fn mul(self, other: Self) -> Self {
                unsafe { mul(&self, &other) }
            }

            #[inline(always)]
            fn square(self) -> Self {
                unsafe { square(&self) }
            }

            #[inline(always)]
            fn or_where(self, mask: Mask, other: Self) -> Self {
                unsafe { select(mask, &other, &self) }
            }
        }
    };
}
pub(super) use implement_field;
