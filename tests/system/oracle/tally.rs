//! Counts what a test saw, and reports its failures as they come.

use std::collections::BTreeMap;
use std::fmt;

use super::case::Case;

/// A fault in a common operation would bury the summary.
const MOST_SHOWN: usize = 200;

#[derive(Default)]
pub struct Tally {
    counts: BTreeMap<String, usize>,
    failures: usize,
}

impl Tally {
    pub fn add(&mut self, what: &str, count: usize) {
        *self.counts.entry(what.to_owned()).or_default() += count;
    }

    pub fn include(&mut self, other: &Self) {
        other.counts.iter().for_each(|(what, count)| self.add(what, *count));
        self.failures += other.failures;
    }

    pub fn count(&self, what: &str) -> usize {
        self.counts.get(what).copied().unwrap_or(0)
    }

    pub fn fail(&mut self, case: &Case, why: impl fmt::Display) {
        self.failures += 1;
        if self.failures <= MOST_SHOWN {
            println!("FAILED on {case}{why}\n");
        }
    }

    pub fn assert_no_failures(&self) {
        assert!(self.failures == 0, "{self}");
    }

    /// A test that no longer meets the cases that it is for must not pass.
    pub fn assert_share(&self, part: &str, whole: &str, least_percent: usize) {
        // A few seeds, tried again after a failure, need not be typical.
        let is_sample = self.count("programs") >= 100;
        let is_enough = self.count(part) * 100 >= self.count(whole) * least_percent;
        assert!(is_enough || !is_sample, "under {least_percent}% of {whole} are {part}: {self}");
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} failures; {:?}", self.failures, self.counts)
    }
}
