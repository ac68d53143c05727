//! The group on any such field. The maps are those of RFC 9496, and the sums those of Hisil, Wong,
//! Carter and Dawson for extended coordinates.

use std::array::from_fn;

use curve25519_dalek::Scalar;
use zeroize::{Zeroize, Zeroizing};

use super::field::{Field, MOST_LANES, Mask, Number, SQRT_MINUS_ONE};
use crate::crypto::group::{Encoded, Points};

const D: Number =
    [0x34dca135978a3, 0x1a8283b156ebd, 0x5e7a26001c029, 0x739c663a03cbb, 0x52036cee2b6ff];
const TWICE_D: Number =
    [0x69b9426b2f159, 0x35050762add7a, 0x3cf44c0038052, 0x6738cc7407977, 0x2406d9dc56dff];
const ONE_MINUS_D_SQUARED: Number =
    [0x409c1945fc176, 0x719abc6a1fc4f, 0x1c37f90b20684, 0x6bccca55eedf, 0x29072a8b2b3e];
const SQUARE_OF_D_MINUS_ONE: Number =
    [0x55aaa44ed4d20, 0x59603c3332635, 0x26d3baf4a7928, 0x120a66e6997a9, 0x5968b37af66c2];
const SQRT_OF_AD_MINUS_ONE: Number =
    [0x7f6a0497b2e1b, 0x1836f0a97afd2, 0x7d747f6be7638, 0x456079e7e6498, 0x376931bf2b834];
const INVERSE_SQRT_OF_A_MINUS_D: Number =
    [0xfdaa805d40ea, 0x2eb482e57d339, 0x7610274bc58, 0x6510b613dc8ff, 0x786c8905cfaff];

pub(super) fn multiply_each<F: Field>(
    points: Points<'_>,
    scalar: &dyn Fn(usize) -> Scalar,
    products: &mut [Encoded],
) {
    for (first, products) in (0..).step_by(F::LANES).zip(products.chunks_mut(F::LANES)) {
        // Lanes that are left over repeat the last point.
        let indices: [usize; MOST_LANES] = from_fn(|lane| first + lane.min(products.len() - 1));
        let point = match points {
            Points::Uniform(bytes) => {
                let half =
                    |half: usize| F::from_bytes(indices.map(|at| &bytes[at].as_chunks().0[half]));
                Point::mapped(half(0)).add(&Point::mapped(half(1)).addend())
            }
            Points::Decoded(encoded, _) => {
                Point::decoded(F::from_bytes(indices.map(|at| &encoded[at])))
            }
        };
        let digits = Digits::of((first..first + products.len()).map(scalar));
        products.copy_from_slice(&point.times(&digits).encoded().to_bytes()[..products.len()]);
    }
}

/// The lanes' scalars in base 16, the lowest first, with digits from -8 to 8.
#[derive(Zeroize)]
struct Digits {
    /// For each size from 1 to 8.
    has_size: [[Mask; 64]; 8],
    is_negative: [Mask; 64],
}

impl Digits {
    fn of(scalars: impl Iterator<Item = Scalar>) -> Zeroizing<Self> {
        let mut all = Zeroizing::new(Self { has_size: [[0; 64]; 8], is_negative: [0; 64] });
        for (lane, scalar) in scalars.enumerate() {
            let mut carry = 0;
            let digits: [i8; 64] = from_fn(|position| {
                let nibble = scalar.as_bytes()[position / 2] >> (4 * (position % 2)) & 15;
                let digit = nibble.cast_signed().wrapping_add(carry);
                carry = digit.wrapping_add(8) >> 4;
                digit.wrapping_sub(carry << 4)
            });
            let mark = |masks: &mut [Mask; 64], holds: &dyn Fn(i8) -> bool| {
                masks
                    .iter_mut()
                    .zip(digits)
                    .for_each(|(mask, digit)| *mask |= u8::from(holds(digit)) << lane);
            };
            mark(&mut all.is_negative, &|digit| digit < 0);
            for (size, masks) in (1..).zip(&mut all.has_size) {
                mark(masks, &|digit| digit.wrapping_mul(digit) == size * size);
            }
        }
        all
    }
}

/// `x / z` and `y / z` are on the curve, and `t / z` is their product.
#[derive(Clone, Copy)]
struct Point<F> {
    x: F,
    y: F,
    z: F,
    t: F,
}

/// A point as [`Point::add`] takes it.
#[derive(Clone, Copy)]
struct Addend<F> {
    y_plus_x: F,
    y_minus_x: F,
    twice_z: F,
    twice_dt: F,
}

impl<F: Field> Addend<F> {
    #[inline(always)]
    fn or_where(&self, mask: Mask, other: &Self) -> Self {
        Self {
            y_plus_x: self.y_plus_x.or_where(mask, other.y_plus_x),
            y_minus_x: self.y_minus_x.or_where(mask, other.y_minus_x),
            twice_z: self.twice_z.or_where(mask, other.twice_z),
            twice_dt: self.twice_dt.or_where(mask, other.twice_dt),
        }
    }

    #[inline(always)]
    fn neg(&self) -> Self {
        Self {
            y_plus_x: self.y_minus_x,
            y_minus_x: self.y_plus_x,
            twice_dt: self.twice_dt.neg(),
            ..*self
        }
    }
}

impl<F: Field> Point<F> {
    /// The point with `x = e / g` and `y = h / f`.
    #[inline(always)]
    fn of_fractions([e, g]: [F; 2], [h, f]: [F; 2]) -> Self {
        Self { x: e.mul(f), y: g.mul(h), z: f.mul(g), t: e.mul(h) }
    }

    fn addend(&self) -> Addend<F> {
        let Self { x, y, z, t } = *self;
        let twice_dt = t.mul(F::splat(TWICE_D));
        Addend { y_plus_x: y.add(x), y_minus_x: y.sub(x), twice_z: z.add(z), twice_dt }
    }

    #[inline(always)]
    fn add(&self, other: &Addend<F>) -> Self {
        let (a, b) =
            (self.y.sub(self.x).mul(other.y_minus_x), self.y.add(self.x).mul(other.y_plus_x));
        let (c, d) = (self.t.mul(other.twice_dt), self.z.mul(other.twice_z));
        Self::of_fractions([b.sub(a), d.add(c)], [b.add(a), d.sub(c)])
    }

    /// A doubling does not read `t`, so only the last of the four computes it.
    #[inline(always)]
    fn times_16(mut self) -> Self {
        for doubling in 1..=4 {
            let (a, b, z_squared) = (self.x.square(), self.y.square(), self.z.square());
            let (h, g) = (a.add(b), a.sub(b));
            let (e, f) = (h.sub(self.x.add(self.y).square()), z_squared.add(z_squared).add(g));
            (self.x, self.y, self.z) = (e.mul(f), g.mul(h), f.mul(g));
            if doubling == 4 {
                self.t = e.mul(h);
            }
        }
        self
    }

    fn times(&self, digits: &Digits) -> Self {
        let (zero, one) = (F::small(0), F::small(1));
        let mut product = Self { x: zero, y: one, z: one, t: zero };
        let (mut multiples, mut multiple, addend) = ([product.addend(); 9], product, self.addend());
        for next in &mut multiples[1..] {
            multiple = multiple.add(&addend);
            *next = multiple.addend();
        }
        F::enter(
            #[inline(always)]
            || {
                for position in (0..64).rev() {
                    let mut chosen = multiples[0];
                    for (has_size, multiple) in digits.has_size.iter().zip(&multiples[1..]) {
                        chosen = chosen.or_where(has_size[position], multiple);
                    }
                    let signed = chosen.or_where(digits.is_negative[position], &chosen.neg());
                    product = product.times_16().add(&signed);
                }
                product
            },
        )
    }

    /// Section 4.3.4 of the RFC, for one half of the bytes.
    fn mapped(t: F) -> Self {
        let (one, d) = (F::small(1), F::splat(D));
        let r = F::splat(SQRT_MINUS_ONE).mul(t.square());
        let u = r.add(one).mul(F::splat(ONE_MINUS_D_SQUARED));
        let v = one.add(r.mul(d)).neg().mul(r.add(d));
        let (is_square, root) = F::sqrt_ratio(u, v);
        let s = root.mul(t).abs().neg().or_where(is_square, root);
        let c = r.or_where(is_square, one.neg());
        let n = c.mul(r.sub(one)).mul(F::splat(SQUARE_OF_D_MINUS_ONE)).sub(v);
        let x = [s.add(s).mul(v), n.mul(F::splat(SQRT_OF_AD_MINUS_ONE))];
        Self::of_fractions(x, [one.sub(s.square()), one.add(s.square())])
    }

    /// Section 4.3.1, for an encoding that is known to be valid.
    fn decoded(s: F) -> Self {
        let one = F::small(1);
        let (u1, u2) = (one.sub(s.square()), one.add(s.square()));
        let v = F::splat(D).mul(u1.square()).add(u2.square()).neg();
        let inverse_root = F::sqrt_ratio(one, v.mul(u2.square())).1;
        let for_x = inverse_root.mul(u2);
        let (x, y) = (s.add(s).mul(for_x).abs(), u1.mul(inverse_root).mul(for_x).mul(v));
        Self { x, y, z: one, t: x.mul(y) }
    }

    /// Section 4.3.2.
    fn encoded(&self) -> F {
        let (Self { x, y, z, t }, i) = (*self, F::splat(SQRT_MINUS_ONE));
        let (u1, u2) = (z.add(y).mul(z.sub(y)), x.mul(y));
        let inverse_root = F::sqrt_ratio(F::small(1), u1.mul(u2.square())).1;
        let (first, second) = (inverse_root.mul(u1), inverse_root.mul(u2));
        let z_inverse = first.mul(second).mul(t);
        let rotates = t.mul(z_inverse).is_negative();
        let (x, y) = (x.or_where(rotates, y.mul(i)), y.or_where(rotates, x.mul(i)));
        let factor = second.or_where(rotates, first.mul(F::splat(INVERSE_SQRT_OF_A_MINUS_D)));
        factor.mul(z.sub(y.or_where(x.mul(z_inverse).is_negative(), y.neg()))).abs()
    }
}
