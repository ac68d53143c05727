//! The client's half of private reads. It runs in constant time.

use bytes::Bytes;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::description::Description;
use super::geometry::Geometry;
use super::lwe::{DIMENSION, GROUP, WIDTH};
use super::select::{Position, append_bucket};
use crate::crypto::Randomness;
use crate::crypto::vector::widest;

/// Reads that ask for no column yet. Making them is most of the work, and needs no key.
pub(crate) struct BlankReads {
    geometry: Geometry,
    /// Each read's `s`.
    secrets: Zeroizing<Vec<[i16; DIMENSION]>>,
    /// Each read's `U s + e`.
    masks: Zeroizing<Vec<u32>>,
}

/// What a client has downloaded of a table.
pub(crate) enum Source {
    Table(Bytes),
    Hint(Bytes, BlankReads),
}

/// Reads whose answers are due: two for each key.
pub(crate) struct Reads {
    geometry: Geometry,
    buckets: Zeroizing<Vec<u32>>,
    secrets: Zeroizing<Vec<[i16; DIMENSION]>>,
}

impl BlankReads {
    pub(crate) fn new(description: &Description, lookups: usize, random: &mut Randomness) -> Self {
        let (geometry, columns) = (description.geometry, description.geometry.columns());
        let mut secrets = Zeroizing::new(vec![[0; DIMENSION]; 2 * lookups]);
        secrets.iter_mut().for_each(|secret| draw_secret(random, secret));

        let mut masks = Zeroizing::new(vec![0; secrets.len() * columns]);
        let (matrix, mut piece) = (description.matrix(), [[0; WIDTH]; GROUP]);
        let mut sums = Zeroizing::new(vec![[0; WIDTH]; secrets.len()]);
        for first in (0..columns).step_by(WIDTH) {
            sums.iter_mut().for_each(|sums| draw_errors(random, sums));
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
            for (mask, sums) in masks.chunks_mut(columns).zip(&*sums) {
                mask[first..].iter_mut().zip(sums).for_each(|(word, sum)| *word = *sum);
            }
        }
        Self { geometry, secrets, masks }
    }

    /// The table's sizes, and the number of lookups.
    pub(crate) fn size(&self) -> (Geometry, usize) {
        (self.geometry, self.secrets.len() / 2)
    }

    /// Appends the queries for `buckets`. Two queries from one mask would show both their columns, so
    /// a second call must be for the same buckets.
    pub(crate) fn aim(&self, buckets: &[u32], queries: &mut Vec<u8>) -> Reads {
        let Self { geometry, secrets, masks } = self;
        assert_eq!(buckets.len(), secrets.len());
        for (mask, bucket) in masks.chunks(geometry.columns()).zip(buckets) {
            let wanted = Position::of(*geometry, *bucket).column;
            queries.extend((0u32..).zip(mask).flat_map(|(column, word)| {
                word.wrapping_add(u32::from(column.ct_eq(&wanted).unwrap_u8()) << 24).to_le_bytes()
            }));
        }
        Reads { geometry: *geometry, buckets: buckets.to_vec().into(), secrets: secrets.clone() }
    }
}

impl Reads {
    pub(crate) fn size(&self) -> (Geometry, usize) {
        (self.geometry, self.secrets.len() / 2)
    }

    /// The buckets, end to end. Wrong answers give wrong bytes, which the circuit finds out.
    pub(crate) fn finish(&self, hint: &[u8], answers: &[u8]) -> Zeroizing<Vec<u8>> {
        let Self { geometry, buckets, .. } = self;
        let mut found = Zeroizing::new(Vec::with_capacity(buckets.len() * geometry.bucket_bytes()));
        self.for_each_column(hint, answers, |read, column| {
            append_bucket(*geometry, column, buckets[read], &mut found);
        });
        found
    }

    /// Gives `take` each read's index and its column. `hint` and `answers` must have their right lengths.
    pub(super) fn for_each_column(
        &self,
        hint: &[u8],
        answers: &[u8],
        mut take: impl FnMut(usize, &[u8]),
    ) {
        let mut column = Zeroizing::new(vec![0; self.geometry.height()]);
        let hint = hint.as_chunks::<2>().0.as_chunks::<DIMENSION>().0;
        let answers = answers.as_chunks::<2>().0.chunks(self.geometry.height());
        for (read, (answer, secret)) in answers.zip(&*self.secrets).enumerate() {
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
            take(read, &column);
        }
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
