//! Multiplications in Ristretto255, a whole list at a time.
//!
//! `curve25519-dalek` encodes points cheapest in a batch that doubles them, so each routine computes
//! the halves of its results.

use std::sync::LazyLock;

use curve25519_dalek::constants::RISTRETTO_BASEPOINT_TABLE;
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoBasepointTable};
use curve25519_dalek::traits::Identity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use super::{Buffer, Randomness, vector};

pub(crate) type Encoded = [u8; 32];

static HALF: LazyLock<Scalar> = LazyLock::new(|| Scalar::from(2u8).invert());

/// The doubling adds nothing, but seeded transcripts pin it.
pub(crate) fn random_scalar(random: &mut Randomness) -> Scalar {
    let half = Zeroizing::new(Scalar::from_bytes_mod_order_wide(&Zeroizing::new(random.bytes())));
    *half + *half
}

pub(crate) fn decode(encoded: &Encoded) -> Option<RistrettoPoint> {
    CompressedRistretto(*encoded).decompress()
}

fn double_and_encode(halves: Vec<RistrettoPoint>, outputs: &mut [Encoded]) {
    let doubled = RistrettoPoint::double_and_compress_batch(Zeroizing::new(halves).iter());
    for (output, point) in outputs.iter_mut().zip(Zeroizing::new(doubled).iter()) {
        *output = point.0;
    }
}

/// The points for [`multiply_each`].
#[derive(Clone, Copy)]
pub(crate) enum Points<'a> {
    /// What each is derived from, by the one-way map of RFC 9496.
    Uniform(&'a [[u8; 64]]),
    /// Valid encodings, and what they decode to.
    Decoded(&'a [Encoded], &'a [RistrettoPoint]),
}

pub(super) type Multiplier = fn(Points<'_>, &dyn Fn(usize) -> Scalar, &mut [Encoded]);

#[cfg(test)]
thread_local! {
    /// How many of the two vector back ends a test passes over.
    pub(super) static SKIPPED: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// Each point times the scalar for its index.
pub(crate) fn multiply_each(
    points: Points<'_>,
    scalar: &dyn Fn(usize) -> Scalar,
    products: &mut [Encoded],
) {
    #[cfg(test)]
    let skipped = SKIPPED.get();
    #[cfg(not(test))]
    let skipped = 0;
    vector::multipliers().nth(skipped).unwrap_or(multiply_portably)(points, scalar, products);
}

fn multiply_portably(
    points: Points<'_>,
    scalar: &dyn Fn(usize) -> Scalar,
    products: &mut [Encoded],
) {
    // A larger batch would save nothing more, and take more memory.
    const BATCH: usize = 256;
    let half = |index: usize| {
        let point = match points {
            Points::Uniform(bytes) => RistrettoPoint::from_uniform_bytes(&bytes[index]),
            Points::Decoded(_, points) => points[index],
        };
        point * (scalar(index) * *HALF)
    };
    for (first, products) in (0..).step_by(BATCH).zip(products.chunks_mut(BATCH)) {
        double_and_encode((first..first + products.len()).map(half).collect(), products);
    }
}

/// `scalar` times each point, and times that point less `offset`.
pub(crate) fn products(
    scalar: &Scalar,
    points: &[RistrettoPoint],
    offset: &RistrettoPoint,
) -> Buffer<[Encoded; 2]> {
    let half_scalar = Zeroizing::new(scalar * *HALF);
    let half_step = Zeroizing::new(offset * *half_scalar);
    let mut halves = Vec::with_capacity(2 * points.len());
    for point in points {
        let half = point * *half_scalar;
        halves.extend([half, half - *half_step]);
    }
    let mut outputs = Buffer::<[Encoded; 2]>::secret(points.len());
    double_and_encode(halves, outputs.as_flattened_mut());
    outputs
}

/// Each scalar times the generator, plus `offset` where `adds` says so.
pub(crate) fn multiples_of_generator(
    scalars: &[Scalar],
    offset: &RistrettoPoint,
    adds: impl Fn(usize) -> Choice,
) -> Buffer<Encoded> {
    multiples(RISTRETTO_BASEPOINT_TABLE, scalars, offset, &adds)
}

/// Each scalar times `base`.
pub(crate) fn multiples_of(base: &RistrettoPoint, scalars: &[Scalar]) -> Buffer<Encoded> {
    let (identity, never) = (RistrettoPoint::identity(), |_| Choice::from(0));
    multiples(&RistrettoBasepointTable::create(base), scalars, &identity, &never)
}

fn multiples(
    base: &RistrettoBasepointTable,
    scalars: &[Scalar],
    offset: &RistrettoPoint,
    adds: &dyn Fn(usize) -> Choice,
) -> Buffer<Encoded> {
    let (identity, half_offset) = (RistrettoPoint::identity(), offset * *HALF);
    let half = |(index, scalar): (usize, &Scalar)| {
        &(scalar * *HALF) * base
            + RistrettoPoint::conditional_select(&identity, &half_offset, adds(index))
    };
    let mut outputs = Buffer::secret(scalars.len());
    double_and_encode(scalars.iter().enumerate().map(half).collect(), &mut outputs);
    outputs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn point(random: &mut Randomness) -> RistrettoPoint {
        RistrettoPoint::from_uniform_bytes(&random.bytes())
    }

    /// The ends of the range, runs of each digit, and random ones.
    fn scalars(random: &mut Randomness) -> Vec<Scalar> {
        let small = [0u8, 1, 2, 7, 8, 16].map(Scalar::from);
        let run = |byte| Scalar::from_bytes_mod_order([byte; 32]);
        let all_ones =
            Scalar::from_bytes_mod_order(std::array::from_fn(
                |at| if at < 31 { 0xff } else { 0x0f },
            ));
        let edges = small.into_iter().flat_map(|scalar| [scalar, -scalar]).chain([
            run(0x0f),
            run(0xf0),
            all_ones,
        ]);
        edges.chain(std::iter::repeat_with(|| random_scalar(random))).take(64).collect()
    }

    #[test]
    fn multiples_of_one_base_are_those_made_one_at_a_time() {
        let mut random = Randomness::seeded(8);
        for _ in 0..10 {
            let (scalars, base, offset) =
                (scalars(&mut random), point(&mut random), point(&mut random));
            let adds = |index: usize| Choice::from(u8::from(index % 3 == 1));
            let expected = |base: RistrettoPoint, offset: RistrettoPoint| -> Vec<_> {
                let sum = |(index, scalar)| {
                    base * scalar + offset * Scalar::from(adds(index).unwrap_u8())
                };
                scalars.iter().enumerate().map(sum).map(|sum| sum.compress().0).collect()
            };
            let generator = RISTRETTO_BASEPOINT_TABLE.basepoint();
            assert_eq!(*multiples_of(&base, &scalars), expected(base, RistrettoPoint::identity()));
            assert_eq!(
                *multiples_of_generator(&scalars, &offset, adds),
                expected(generator, offset)
            );
        }
    }

    /// The identity and the offset each make one product the identity. The batch shares one
    /// inversion, and a zero in it must not spoil the others, or the peer would know every key.
    #[test]
    fn products_with_one_scalar_are_those_made_one_at_a_time() {
        let mut random = Randomness::seeded(9);
        for scalar in scalars(&mut random) {
            let offset = point(&mut random);
            let mut points: Vec<_> = (0..8).map(|_| point(&mut random)).collect();
            (points[1], points[6]) = (RistrettoPoint::identity(), offset);
            // A peer can also choose a point by its encoding.
            let small = |low| decode(&std::array::from_fn(|at| if at == 0 { low } else { 0 }));
            points[3] = (1 + random.below(128) as u8..).find_map(small).unwrap();
            let pair = |point: &RistrettoPoint| {
                [*point, point - offset].map(|base| (base * scalar).compress().0)
            };
            let expected: Vec<_> = points.iter().map(pair).collect();

            assert_eq!(*products(&scalar, &points, &offset), expected);
        }
    }

    #[test]
    fn every_way_to_multiply_each_point_agrees_with_one_at_a_time() {
        let mut random = Randomness::seeded(5);
        let scalars = scalars(&mut random);
        // The ends of the field's range, the modulus and its neighbours, and random ones.
        let edge = |low: u8| std::array::from_fn(|index| [low, 0xff][usize::from(index % 32 > 0)]);
        let mut uniform = vec![[0; 64], [1; 64], edge(0xec), edge(0xed), edge(0xee), edge(0xff)];
        uniform.resize_with(259, || random.bytes());
        let points: Vec<_> = uniform.iter().map(RistrettoPoint::from_uniform_bytes).collect();
        let encoded: Vec<_> = points.iter().map(|point| point.compress().0).collect();
        let scalar = |index: usize| scalars[(index + 3) % scalars.len()];
        let expected: Vec<_> =
            (0..).zip(&points).map(|(at, point)| (point * scalar(at)).compress().0).collect();
        for skipped in 0..=2 {
            SKIPPED.set(skipped);
            for given in [Points::Uniform(&uniform), Points::Decoded(&encoded, &points)] {
                let mut products = vec![[0; 32]; points.len()];
                multiply_each(given, &scalar, &mut products);
                assert_eq!(products, expected);
            }
        }
    }
}
