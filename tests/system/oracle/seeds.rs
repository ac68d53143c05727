//! Which programs a test tries.

use std::env;
use std::ops::Range;

/// Enough programs for rustc's start, and the generic code that they share, to cost little.
const BATCH: u64 = 500;

fn setting(name: &str) -> Option<u64> {
    env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is no number")))
}

/// `ORACLE_PROGRAMS` seeds, or else `count`, from `ORACLE_FIRST_SEED` on.
pub fn batches(count: u64) -> impl Iterator<Item = Range<u64>> {
    share_of_batches(count, 100)
}

/// The first `percent` of those seeds.
pub fn share_of_batches(count: u64, percent: u64) -> impl Iterator<Item = Range<u64>> {
    let first = setting("ORACLE_FIRST_SEED").unwrap_or(0);
    let end = first + setting("ORACLE_PROGRAMS").unwrap_or(count) * percent / 100;
    (first..end).step_by(BATCH as usize).map(move |start| start..end.min(start + BATCH))
}
