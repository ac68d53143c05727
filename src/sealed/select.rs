//! Picking out buckets, with no branch or address that depends on which.

use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use super::description::Description;
use super::geometry::Geometry;
use crate::crypto::vector::widest;

/// This much of a table stays in the first cache while every key looks at it.
const PANEL_BYTES: usize = 24 << 10;

/// Where a bucket lies in the table's matrix.
pub(super) struct Position {
    pub(super) column: u32,
    pub(super) place: u32,
}

impl Position {
    /// It multiplies by a reciprocal, since the time of a division can depend on its operands.
    pub(super) fn of(geometry: Geometry, bucket: u32) -> Self {
        let reciprocal = (1 << 64) / u128::from(geometry.column_buckets) + 1;
        let column = (u128::from(bucket).wrapping_mul(reciprocal) >> 64) as u32;
        Self { column, place: bucket.wrapping_sub(column.wrapping_mul(geometry.column_buckets)) }
    }
}

#[inline(always)]
fn add_if(is_wanted: Choice, bytes: &[u8], sum: &mut [u8]) {
    let mask = is_wanted.unwrap_u8().wrapping_neg();
    sum.iter_mut().zip(bytes).for_each(|(sum, byte)| *sum |= byte & mask);
}

/// Appends `bucket` to `found`, from the column that has it.
pub(super) fn append_bucket(geometry: Geometry, column: &[u8], bucket: u32, found: &mut Vec<u8>) {
    let (start, wanted) = (found.len(), Position::of(geometry, bucket).place);
    found.resize(start + geometry.bucket_bytes(), 0);
    for (place, bytes) in (0u32..).zip(column.chunks(geometry.bucket_bytes())) {
        add_if(place.ct_eq(&wanted), bytes, &mut found[start..]);
    }
}

/// Both buckets of each key, end to end, from the whole table.
pub(crate) fn scan(description: &Description, table: &[u8], keys: &[u64]) -> Zeroizing<Vec<u8>> {
    let (geometry, buckets) = (description.geometry, description.buckets_of(keys));
    let height = geometry.height();
    let mut columns = Zeroizing::new(vec![0; buckets.len() * height]);
    let width = PANEL_BYTES.div_ceil(height);
    for (first, panel) in (0..).step_by(width).zip(table.chunks(width * height)) {
        let start = u64::from(first) * height as u64;
        let middle = geometry.table_bytes() / 2;
        let has_half = [start < middle, start + panel.len() as u64 > middle];
        let wanted = columns.chunks_mut(height).zip(&*buckets).zip(has_half.into_iter().cycle());
        widest(
            #[inline(always)]
            || {
                for ((sum, bucket), _) in wanted.filter(|(_, has_its_half)| *has_its_half) {
                    let wanted = Position::of(geometry, *bucket).column;
                    for (column, bytes) in (first..).zip(panel.chunks(height)) {
                        add_if(wanted.ct_eq(&column), bytes, sum);
                    }
                }
            },
        );
    }
    let mut found = Zeroizing::new(Vec::with_capacity(buckets.len() * geometry.bucket_bytes()));
    for (column, bucket) in columns.chunks(height).zip(&*buckets) {
        append_bucket(geometry, column, *bucket, &mut found);
    }
    found
}
