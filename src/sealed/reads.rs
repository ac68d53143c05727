//! The client's half of private reads. It runs in constant time.

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::description::Description;
use super::geometry::Geometry;
use super::lwe::{DIMENSION, GROUP, WIDTH};
use super::select::{Position, append_bucket};
use crate::crypto::Randomness;
use crate::crypto::vector::widest;

/// Reads whose answers are due: two for each key.
pub(crate) struct Reads {
    geometry: Geometry,
    buckets: Zeroizing<Vec<u32>>,
    /// Each read's `s`.
    secrets: Zeroizing<Vec<[i16; DIMENSION]>>,
}

impl Reads {
    /// Appends the queries for the buckets of `keys`.
    pub(crate) fn begin(
        description: &Description,
        keys: &[u64],
        random: &mut Randomness,
        queries: &mut Vec<u8>,
    ) -> Self {
        let (geometry, buckets) = (description.geometry, description.buckets_of(keys));
        let mut secrets = Zeroizing::new(vec![[0; DIMENSION]; buckets.len()]);
        secrets.iter_mut().for_each(|secret| draw_secret(random, secret));

        let (start, columns) = (queries.len(), geometry.columns());
        queries.resize(start + geometry.query_bytes(keys.len()) as usize, 0);
        let words = queries[start..].as_chunks_mut::<4>().0;
        let (matrix, mut piece) = (description.matrix(), [[0; WIDTH]; GROUP]);
        let mut sums = Zeroizing::new(vec![[0; WIDTH]; buckets.len()]);
        for first in (0..columns).step_by(WIDTH) {
            for (sums, bucket) in sums.iter_mut().zip(&*buckets) {
                draw_errors(random, sums);
                let wanted = Position::of(geometry, *bucket).column;
                for (column, sum) in (first as u32..).zip(sums) {
                    *sum = sum.wrapping_add(u32::from(column.ct_eq(&wanted).unwrap_u8()) << 24);
                }
            }
            widest(
                #[inline(always)]
                || {
                    for group in 0..DIMENSION / GROUP {
                        matrix.fill(group, first, &mut piece);
                        for (sums, secret) in sums.iter_mut().zip(&*secrets) {
                            add_product(&piece, &secret.as_chunks().0[group], sums);
                        }
                    }
                },
            );
            for (query, sums) in words.chunks_mut(columns).zip(&*sums) {
                for (word, sum) in query[first..].iter_mut().zip(sums) {
                    *word = sum.to_le_bytes();
                }
            }
        }
        Self { geometry, buckets, secrets }
    }

    /// The table's sizes, and the number of lookups.
    pub(crate) fn size(&self) -> (Geometry, usize) {
        (self.geometry, self.buckets.len() / 2)
    }

    /// The buckets, end to end. Wrong answers give wrong bytes, which the circuit finds out.
    ///
    /// `hint` and `answers` must have their right lengths.
    pub(crate) fn finish(&self, hint: &[u8], answers: &[u8]) -> Zeroizing<Vec<u8>> {
        let Self { geometry, buckets, secrets } = self;
        let mut found = Zeroizing::new(Vec::with_capacity(buckets.len() * geometry.bucket_bytes()));
        let mut column = Zeroizing::new(vec![0; geometry.height()]);
        let hint = hint.as_chunks::<2>().0.as_chunks::<DIMENSION>().0;
        let answers = answers.as_chunks::<2>().0.chunks(geometry.height());
        for ((answer, secret), bucket) in answers.zip(&**secrets).zip(&**buckets) {
            widest(
                #[inline(always)]
                || {
                    for ((byte, word), row) in column.iter_mut().zip(answer).zip(hint) {
                        let mut noisy = i16::from_le_bytes(*word);
                        for (entry, item) in row.iter().zip(secret) {
                            noisy =
                                noisy.wrapping_sub(i16::from_le_bytes(*entry).wrapping_mul(*item));
                        }
                        *byte = (noisy.wrapping_add(1 << 7) >> 8) as u8;
                    }
                },
            );
            append_bucket(*geometry, &column, *bucket, &mut found);
        }
        found
    }
}

/// Each item is -1, 0 or 1, with a bias below 2^-62.
fn draw_secret(random: &mut Randomness, secret: &mut [i16; DIMENSION]) {
    let mut words = Zeroizing::new([0u64; DIMENSION]);
    random.fill(bytemuck::cast_slice_mut(&mut *words));
    for (item, word) in secret.iter_mut().zip(&*words) {
        *item = (((word >> 2).wrapping_mul(3) >> 62) as i16).wrapping_sub(1);
    }
}

/// Each is the difference between the numbers of ones in two random 16-bit words.
fn draw_errors(random: &mut Randomness, errors: &mut [u32; WIDTH]) {
    random.fill(bytemuck::cast_slice_mut(errors));
    for error in errors {
        *error = (*error >> 16).count_ones().wrapping_sub((*error & 0xffff).count_ones());
    }
}

#[inline(always)]
fn add_product(piece: &[[u32; WIDTH]; GROUP], items: &[i16; GROUP], sums: &mut [u32; WIDTH]) {
    let items = items.map(|item| i32::from(item).cast_unsigned());
    for (column, sum) in sums.iter_mut().enumerate() {
        for (words, item) in piece.iter().zip(items) {
            *sum = sum.wrapping_add(words[column].wrapping_mul(item));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_and_errors_have_their_distributions() {
        let mut random = Randomness::seeded(1);
        let mut secrets = vec![[0; DIMENSION]; 20];
        secrets.iter_mut().for_each(|secret| draw_secret(&mut random, secret));
        let count = |value| secrets.as_flattened().iter().filter(|item| **item == value).count();
        assert_eq!(count(-1) + count(0) + count(1), 20 * DIMENSION);
        assert!((-1..=1).all(|value| count(value).abs_diff(20 * DIMENSION / 3) < 300));

        let mut errors = vec![[0; WIDTH]; 1000];
        errors.iter_mut().for_each(|errors| draw_errors(&mut random, errors));
        let mean = |power| {
            let powers =
                errors.as_flattened().iter().map(|e| f64::from(e.cast_signed()).powi(power));
            powers.sum::<f64>() / (1000 * WIDTH) as f64
        };
        assert!(mean(1).abs() < 0.05 && (mean(2) - 8.0).abs() < 0.2);
    }
}
