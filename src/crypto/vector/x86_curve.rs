//! Many multiplications in Ristretto255 (RFC 9496), four at a time, on AVX2.
//!
//! `curve25519-dalek` spreads one point over a register, and uses none for a fixed base. With a
//! point in each lane there is nothing to shuffle. Points come in encoded, and must be valid.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;
use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use super::x86_field::{LANES, LIMBS, Loose, Mask, Tight};

type Encoded = [u8; 32];

/// Extended coordinates on -x² + y² = 1 + d x² y², whose formulas have no special case.
#[derive(Clone, Copy)]
struct Points {
    x: Tight,
    y: Tight,
    z: Tight,
    t: Tight,
}

/// Points that are ready to be added: y + x, y - x, 2z and 2dt.
#[derive(Clone, Copy)]
struct Addends([Loose; 4]);

/// The fractions x = e / g and y = h / f, in which a sum or a double comes out.
struct Fractions {
    e: Loose,
    f: Loose,
    g: Loose,
    h: Loose,
}

impl Fractions {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn points(&self) -> Points {
        let Self { e, f, g, h } = self;
        Points { x: e.times(f), y: g.times(h), z: f.times(g), t: e.times(h) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn twice(x: &Tight, y: &Tight, z: &Tight) -> Self {
        let (xx, yy, zz) = (x.squared(), y.squared(), z.squared());
        let (g, h) = (xx.minus(&yy), xx.plus(&yy));
        let e = h.tight().minus(&x.plus(y).squared());
        Self { e, f: zz.plus(&zz).tight().plus(&g.tight()), g, h }
    }
}

impl Points {
    const IDENTITY: Self = Self { x: Tight::ZERO, y: Tight::ONE, z: Tight::ONE, t: Tight::ZERO };

    #[target_feature(enable = "avx2")]
    fn addends(&self) -> Addends {
        let Self { x, y, z, t } = self;
        Addends([y.plus(x), y.minus(x), z.plus(z), *t.plus(t).times(&Tight::D)])
    }

    #[target_feature(enable = "avx2")]
    fn plus(&self, Addends([sum, difference, twice_z, twice_dt]): &Addends) -> Self {
        let (a, b) = (self.y.minus(&self.x).times(difference), self.y.plus(&self.x).times(sum));
        let (c, d) = (self.t.times(twice_dt), self.z.times(twice_z));
        Fractions { e: b.minus(&a), f: d.minus(&c), g: d.plus(&c), h: b.plus(&a) }.points()
    }

    /// Doubles `count` times, and at least once.
    #[target_feature(enable = "avx2")]
    fn doubled(&self, count: usize) -> Self {
        let mut double = Fractions::twice(&self.x, &self.y, &self.z);
        for _ in 1..count {
            let Fractions { e, f, g, h } = &double;
            double = Fractions::twice(&e.times(f), &g.times(h), &f.times(g));
        }
        double.points()
    }

    /// 0 to `N - 1` times these points.
    #[target_feature(enable = "avx2")]
    fn first_multiples<const N: usize>(&self) -> [Addends; N] {
        let (once, mut multiple) = (self.addends(), Self::IDENTITY);
        from_fn(|factor| {
            multiple = match factor {
                0 => Self::IDENTITY,
                1 => *self,
                _ => multiple.plus(&once),
            };
            multiple.addends()
        })
    }

    #[target_feature(enable = "avx2")]
    fn decode(encoded: &[Encoded; LANES]) -> Self {
        let s = Tight::from_bytes(encoded);
        let (u1, u2) = (Tight::ONE.minus(&s.squared()), Tight::ONE.plus(&s.squared()));
        let v = Tight::ZERO.minus(&u1.squared().times(&Tight::D).plus(&u2.squared()).tight());
        let root = v.times(&u2.squared()).inverse_root();
        let over_x = root.times(&u2);
        let x = s.plus(&s).times(&over_x).absolute();
        let y = u1.times(&root.times(&over_x).times(&v));
        Self { x, y, z: Tight::ONE, t: x.times(&y) }
    }

    #[target_feature(enable = "avx2")]
    fn encode(&self) -> [Encoded; LANES] {
        let Self { x, y, z, t } = self;
        let (u1, u2) = (z.plus(y).times(&z.minus(y)), x.times(y));
        let root = u1.times(&u2.squared()).inverse_root();
        let (first, second) = (root.times(&u1), root.times(&u2));
        let over_z = first.times(&second).times(t);
        let rotates = t.times(&over_z).is_odd();
        let (x, y) = (
            x.or_if(rotates, &y.times(&Tight::ROOT_OF_MINUS_ONE)),
            y.or_if(rotates, &x.times(&Tight::ROOT_OF_MINUS_ONE)),
        );
        let y = y.negated_if(x.times(&over_z).is_odd());
        second.or_if(rotates, &first.times(&Tight::TWIST)).times(&z.minus(&y)).absolute().to_bytes()
    }
}

impl Addends {
    /// Reads them all, and keeps in each lane the one whose mask is set there.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn select<const N: usize>(choices: &[Self; N], masks: &[Mask; N]) -> Self {
        let mut chosen = Self([*Tight::ZERO; 4]);
        for (part, chosen) in chosen.0.iter_mut().enumerate() {
            let mut limbs = chosen.0;
            for (choice, Mask(mask)) in choices.iter().zip(masks) {
                for (limb, offered) in limbs.iter_mut().zip(&choice.0[part].0) {
                    *limb = _mm256_or_si256(*limb, _mm256_and_si256(*offered, *mask));
                }
            }
            chosen.0 = limbs;
        }
        chosen
    }
}

fn mask(choices: [Choice; LANES]) -> Mask {
    Mask(cast(choices.map(|choice| u64::from(choice.unwrap_u8()).wrapping_neg())))
}

/// `width` bits of a little-endian number, from bit `start`.
fn digit(scalar: &[u8; 32], start: usize, width: usize) -> u8 {
    let byte = |index: usize| scalar.get(index).copied().unwrap_or(0);
    (u16::from_le_bytes([byte(start / 8), byte(start / 8 + 1)]) >> (start % 8)) as u8
        & ((1 << width) - 1)
}

/// A register holds a limb of eight points, so a digit of three bits picks one with a permutation,
/// and not with an address.
const DIGIT_BITS: usize = 3;

/// A scalar is below 2^253.
const DIGITS: usize = 253usize.div_ceil(DIGIT_BITS);

/// For each digit's place and each limb of an addend, that limb of the eight multiples.
type Place = [[[u32; 1 << DIGIT_BITS]; LIMBS]; 4];

/// Multiples of one point. It exists only on a processor with AVX2.
pub(crate) struct FixedBase(Vec<Place>);

impl FixedBase {
    pub(crate) fn new(base: &Encoded) -> Option<Self> {
        // SAFETY: runs only if AVX2 was detected.
        is_x86_feature_detected!("avx2").then(|| unsafe { Self::with_avx2(base) })
    }

    #[target_feature(enable = "avx2")]
    fn with_avx2(base: &Encoded) -> Self {
        // Each lane is one place further on than the lane before it.
        let mut bases = Points::decode(&[*base; LANES]);
        for step in 1..LANES {
            let moves = mask(from_fn(|lane| Choice::from(u8::from(lane >= step))));
            let (Points { x, y, z, t }, next) = (bases, bases.doubled(DIGIT_BITS));
            let [x, y, z, t] = [(x, next.x), (y, next.y), (z, next.z), (t, next.t)]
                .map(|(own, next)| own.or_if(moves, &next));
            bases = Points { x, y, z, t };
        }
        let mut places = Vec::with_capacity(DIGITS.next_multiple_of(LANES));
        while places.len() < DIGITS {
            let multiples: [Addends; 1 << DIGIT_BITS] = bases.first_multiples();
            for lane in 0..LANES {
                let limb_of = |factor: usize, part: usize, limb: usize| {
                    cast::<_, [u64; LANES]>(multiples[factor].0[part].0[limb])[lane] as u32
                };
                places.push(from_fn(|part| {
                    from_fn(|limb| from_fn(|factor| limb_of(factor, part, limb)))
                }));
            }
            bases = bases.doubled(LANES * DIGIT_BITS);
        }
        places.truncate(DIGITS);
        Self(places)
    }

    /// Sets each output to its scalar times the base, plus `offset` where `adds` says so.
    pub(crate) fn multiply(
        &self,
        scalars: &[[u8; 32]],
        (offset, adds): (&Encoded, &dyn Fn(usize) -> Choice),
        outputs: &mut [Encoded],
    ) {
        assert!(scalars.len().is_multiple_of(LANES) && outputs.len() == scalars.len());
        // SAFETY: `self` exists, so the processor has AVX2.
        unsafe { self.multiply_with_avx2(scalars, (offset, adds), outputs) }
    }

    #[target_feature(enable = "avx2")]
    fn multiply_with_avx2(
        &self,
        scalars: &[[u8; 32]],
        (offset, adds): (&Encoded, &dyn Fn(usize) -> Choice),
        outputs: &mut [Encoded],
    ) {
        let offsets = [Points::IDENTITY.addends(), Points::decode(&[*offset; LANES]).addends()];
        let groups = scalars.as_chunks::<LANES>().0.iter().zip(outputs.as_chunks_mut().0);
        for (group, (scalars, outputs)) in groups.enumerate() {
            let adds = from_fn(|lane| adds(LANES * group + lane));
            let mut addends =
                Addends::select(&offsets, &[mask(adds.map(|adds| !adds)), mask(adds)]);
            let mut sum = Points::IDENTITY.plus(&addends);
            for (index, place) in self.0.iter().enumerate() {
                let digits: [u64; LANES] =
                    from_fn(|lane| digit(&scalars[lane], DIGIT_BITS * index, DIGIT_BITS).into());
                for (part, limbs) in addends.0.iter_mut().zip(place) {
                    for (limb, choices) in part.0.iter_mut().zip(limbs) {
                        let picked = _mm256_permutevar8x32_epi32(cast(*choices), cast(digits));
                        *limb = _mm256_blend_epi32::<0xaa>(picked, _mm256_setzero_si256());
                    }
                }
                sum = sum.plus(&addends);
            }
            *outputs = sum.encode();
        }
    }
}

/// Sets each pair of outputs to `scalar` times its point, and to that plus `offset`. Reports whether
/// it could.
pub(crate) fn multiply_each(
    scalar: &[u8; 32],
    points: &[Encoded],
    offset: impl FnOnce() -> Zeroizing<Encoded>,
    outputs: &mut [[Encoded; 2]],
) -> bool {
    assert!(points.len().is_multiple_of(LANES) && outputs.len() == points.len());
    let usable = is_x86_feature_detected!("avx2");
    if usable {
        // SAFETY: AVX2 was just detected.
        unsafe { multiply_each_with_avx2(scalar, points, &offset(), outputs) }
    }
    usable
}

#[target_feature(enable = "avx2")]
fn multiply_each_with_avx2(
    scalar: &[u8; 32],
    points: &[Encoded],
    offset: &Encoded,
    outputs: &mut [[Encoded; 2]],
) {
    const BITS: usize = 4;
    let digits: Zeroizing<[u8; 256 / BITS]> =
        Zeroizing::new(from_fn(|index| digit(scalar, BITS * index, BITS)));
    let offset = Points::decode(&[*offset; LANES]).addends();
    for (points, outputs) in points.as_chunks().0.iter().zip(outputs.chunks_exact_mut(LANES)) {
        let multiples: [Addends; 1 << BITS] = Points::decode(points).first_multiples();
        let mut product = Points::IDENTITY;
        for (step, digit) in digits.iter().rev().enumerate() {
            let masks = from_fn(|factor| mask([digit.ct_eq(&(factor as u8)); LANES]));
            if step > 0 {
                product = product.doubled(BITS);
            }
            product = product.plus(&Addends::select(&multiples, &masks));
        }
        let encoded = Zeroizing::new([product.encode(), product.plus(&offset).encode()]);
        for (lane, pair) in outputs.iter_mut().enumerate() {
            *pair = [encoded[0][lane], encoded[1][lane]];
        }
    }
}
