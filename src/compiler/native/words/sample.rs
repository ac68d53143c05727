//! What a sampled run has recorded: see `sampling`.

use std::ops::Range;

use foldhash::HashMap;

/// A range of nodes, and how many nodes of the real graph each of them stands for.
pub(super) type Weight = (Range<usize>, f64);

pub(crate) struct Sample {
    /// How many parts each loop is divided into. It is a power of two.
    pub(super) strata: u32,
    /// Chooses which round of each stratum is run.
    pub(super) seed: u64,
    /// The weight of the current round, times those of the enclosing rounds.
    pub(crate) weight: f64,
    /// By its capacity, the list that `push` has made longest.
    lists: HashMap<u32, Growth>,
    /// Where ranges overlap, their weights multiply.
    pub(super) weights: Vec<Weight>,
    /// By the offset of each branch and the position of its arm.
    tests: HashMap<(u32, usize), Test>,
}

/// The condition of an arm. If it had the same known value in every sampled round, as `i == 9000` may,
/// a skipped round could take the other arm, and end the loop or discard its work.
struct Test {
    always: Option<bool>,
    last_step: u64,
}

/// A `push` costs more the longer its list may be, and skipped rounds would have made it longer.
#[derive(Default)]
struct Growth {
    len: u64,
    /// The length without skipping, in the middle of the latest stratum and at its end.
    middle: f64,
    end: f64,
}

impl Sample {
    pub(crate) fn new(strata: u32, seed: u64) -> Self {
        let (lists, weights, tests) = Default::default();
        Self { strata, seed, weight: 1.0, lists, weights, tests }
    }

    pub(crate) fn weights(&self, nodes: usize) -> Vec<f64> {
        let mut all = vec![1.0; nodes];
        for (range, weight) in &self.weights {
            all[range.clone()].iter_mut().for_each(|product| *product *= weight);
        }
        all
    }

    pub(super) fn note_test(&mut self, arm: (u32, usize), known: Option<bool>, last_step: u64) {
        let test = self.tests.entry(arm).or_insert(Test { always: known, last_step });
        *test = Test { always: test.always.filter(|always| Some(*always) == known), last_step };
    }

    pub(super) fn test_count(&self) -> usize {
        self.tests.len()
    }

    /// Whether some condition that was tested since `step` has always had the same known value.
    pub(super) fn has_constant_test_since(&self, step: u64) -> bool {
        self.tests.values().any(|test| test.always.is_some() && test.last_step >= step)
    }

    /// Notes a `push` on a list whose secret length is at most `most`.
    pub(super) fn note_push(&mut self, most: u64, capacity: u32) {
        let list = self.lists.entry(capacity).or_default();
        if most > list.len {
            // One `push` adds one item. Any more were there before.
            let start = list.end + (most - list.len - 1) as f64;
            *list =
                Growth { len: most, middle: start + self.weight / 2.0, end: start + self.weight };
        }
    }

    /// How long a list of at most `most` items could be if no round were skipped.
    pub(super) fn unskipped_length(&self, most: u64, capacity: u32) -> u64 {
        match self.lists.get(&capacity) {
            Some(list) if most >= list.len => (list.middle as u64).min(capacity.into()),
            _ => most,
        }
    }
}
