//! The base OTs' multiplications in Ristretto255, a whole list at a time.
//!
//! `curve25519-dalek` judges every encoding, and is the portable twin of the vector routines. It
//! encodes points cheapest in a batch that doubles them, so the twins compute halves.

use std::sync::LazyLock;

use curve25519_dalek::constants::{RISTRETTO_BASEPOINT_COMPRESSED, RISTRETTO_BASEPOINT_TABLE};
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoBasepointTable};
use curve25519_dalek::traits::Identity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use super::vector::{self, FixedBase};
use super::{Buffer, Randomness};

pub(crate) type Encoded = [u8; 32];

static HALF: LazyLock<Scalar> = LazyLock::new(|| Scalar::from(2u8).invert());

/// The doubling adds nothing, but seeded transcripts pin it.
pub(crate) fn random_scalar(random: &mut Randomness) -> Scalar {
    let half = Zeroizing::new(Scalar::from_bytes_mod_order_wide(&Zeroizing::new(random.bytes())));
    *half + *half
}

/// A point, with the encoding that it came in. The default is the identity.
#[derive(Default)]
pub(crate) struct ValidPoint(Encoded, RistrettoPoint);

impl ValidPoint {
    pub(crate) fn decode(encoded: &Encoded) -> Option<Self> {
        CompressedRistretto(*encoded).decompress().map(|point| Self(*encoded, point))
    }

    pub(crate) fn point(&self) -> &RistrettoPoint {
        &self.1
    }
}

fn double_and_encode(halves: Vec<RistrettoPoint>, outputs: &mut [Encoded]) {
    let doubled = RistrettoPoint::double_and_compress_batch(Zeroizing::new(halves).iter());
    for (output, point) in outputs.iter_mut().zip(Zeroizing::new(doubled).iter()) {
        *output = point.0;
    }
}

/// `scalar` times each point, and times that point less `offset`.
pub(crate) fn products(
    scalar: &Scalar,
    points: &[ValidPoint],
    offset: &RistrettoPoint,
) -> Buffer<[Encoded; 2]> {
    let mut outputs = Buffer::secret(points.len());
    let encoded: Vec<_> = points.iter().map(|point| point.0).collect();
    let step = || Zeroizing::new(Zeroizing::new(-offset * scalar).compress().0);
    if !vector::multiply_each(scalar.as_bytes(), &encoded, step, &mut outputs) {
        products_portable(scalar, points, offset, &mut outputs);
    }
    outputs
}

fn products_portable(
    scalar: &Scalar,
    points: &[ValidPoint],
    offset: &RistrettoPoint,
    outputs: &mut [[Encoded; 2]],
) {
    let half_scalar = Zeroizing::new(scalar * *HALF);
    let half_step = Zeroizing::new(offset * *half_scalar);
    let mut halves = Vec::with_capacity(2 * points.len());
    for ValidPoint(_, point) in points {
        let half = point * *half_scalar;
        halves.extend([half, half - *half_step]);
    }
    double_and_encode(halves, outputs.as_flattened_mut());
}

/// Each scalar times the generator, plus `offset` where `adds` says so.
pub(crate) fn multiples_of_generator(
    scalars: &[Scalar],
    offset: &RistrettoPoint,
    adds: impl Fn(usize) -> Choice,
) -> Buffer<Encoded> {
    static GENERATOR: LazyLock<Option<FixedBase>> =
        LazyLock::new(|| FixedBase::new(&RISTRETTO_BASEPOINT_COMPRESSED.0));
    match &*GENERATOR {
        Some(base) => on_vectors(base, scalars, offset, &adds),
        None => portable(RISTRETTO_BASEPOINT_TABLE, scalars, offset, &adds),
    }
}

/// Each scalar times `base`.
pub(crate) fn multiples_of(base: &RistrettoPoint, scalars: &[Scalar]) -> Buffer<Encoded> {
    let (identity, never) = (RistrettoPoint::identity(), |_| Choice::from(0));
    match FixedBase::new(&base.compress().0) {
        Some(base) => on_vectors(&base, scalars, &identity, &never),
        None => portable(&RistrettoBasepointTable::create(base), scalars, &identity, &never),
    }
}

fn on_vectors(
    base: &FixedBase,
    scalars: &[Scalar],
    offset: &RistrettoPoint,
    adds: &dyn Fn(usize) -> Choice,
) -> Buffer<Encoded> {
    let bytes: Zeroizing<Vec<_>> = Zeroizing::new(scalars.iter().map(Scalar::to_bytes).collect());
    let mut outputs = Buffer::secret(scalars.len());
    base.multiply(&bytes, (&offset.compress().0, adds), &mut outputs);
    outputs
}

fn portable(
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
    fn multiples_of_one_base_are_those_of_the_library() {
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
            assert_eq!(
                *portable(RISTRETTO_BASEPOINT_TABLE, &scalars, &offset, &adds),
                expected(generator, offset)
            );
        }
    }

    /// The identity and the offset each make one product the identity. The twin's batch shares one
    /// inversion, and a zero in it must not spoil the others, or the peer would know every key.
    #[test]
    fn products_with_one_scalar_are_those_of_the_library() {
        let mut random = Randomness::seeded(9);
        for scalar in scalars(&mut random) {
            let offset = point(&mut random);
            let mut points: Vec<_> = (0..8).map(|_| point(&mut random)).collect();
            (points[1], points[6]) = (RistrettoPoint::identity(), offset);
            // A peer can also choose a point by its encoding.
            let small =
                |low| ValidPoint::decode(&std::array::from_fn(|at| if at == 0 { low } else { 0 }));
            points[3] = (1 + random.below(128) as u8..).find_map(small).unwrap().1;
            let valid: Vec<_> = points
                .iter()
                .map(|point| ValidPoint::decode(&point.compress().0).unwrap())
                .collect();
            let pair = |point: &RistrettoPoint| {
                [*point, point - offset].map(|base| (base * scalar).compress().0)
            };
            let expected: Vec<_> = points.iter().map(pair).collect();

            let mut twin = [[[0; 32]; 2]; 8];
            products_portable(&scalar, &valid, &offset, &mut twin);
            assert_eq!(*products(&scalar, &valid, &offset), expected);
            assert_eq!(twin[..], expected);
        }
    }
}
