//! Estimates a circuit's size by running only a sample of its long loops.
//!
//! A loop runs as usual until it has taken some steps. Its other rounds are divided into equal
//! strata, and one round of each is run. The words that this round makes get a weight, which is the
//! number of rounds that it stands for. Such a graph computes nothing useful, but its words are
//! folded, shared, narrowed and left unused as those of the whole function would be.
//!
//! Unless the graph has a [`Sample`], nothing here skips or changes anything.

use std::ops::Range;

use super::graph::{Graph, Word};
use super::sample::{Sample, Weight};
use crate::compiler::native::diagnostic::Diagnostic;

/// For each stratum: the steps before a loop skips rounds, and the items that a sort keeps.
const STEPS_IN_FULL: u64 = 1 << 15;
const ITEMS: usize = 64;

/// A fixed function whose values look random.
pub(crate) fn scramble(number: u64) -> u64 {
    let mix = |number: u64| (number ^ number >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(mix(number))) >> 32
}

/// The indices of a loop's rounds: all of them, or a sample.
pub(crate) struct Indices {
    rest: Range<u64>,
    first_node: usize,
    first_step: u64,
    least_steps: u64,
    /// The sample's weight, and how many weights it had, when the loop began.
    outer_weight: f64,
    outer_weight_count: usize,
    /// The index and the weight of the sampled round that comes next.
    queued: Option<(u64, f64)>,
    /// The first node and the weight of the sampled round that is running.
    open: Option<(usize, f64)>,
    weights: Vec<Weight>,
    has_known_state: bool,
}

impl Indices {
    /// Whether the current round stands for skipped ones.
    pub(crate) fn is_weighted(&self) -> bool {
        self.open.is_some()
    }

    /// Notes that a round has changed a known value, such as a counter. The skipped rounds would
    /// have changed it too, so no sampled round stands for them.
    pub(crate) fn note_known_state(&mut self) {
        self.has_known_state = true;
    }

    /// It skips no round before it has taken this many steps.
    pub(crate) fn in_full_for(self, least_steps: u64) -> Self {
        Self { least_steps, ..self }
    }

    #[inline]
    pub(crate) fn next(&mut self, graph: &mut Graph<'_>) -> Option<u64> {
        let (nodes, steps) = (graph.nodes.len(), graph.budget.steps());
        let Some(sample) = &mut graph.sample else { return self.rest.next() };
        self.weights.extend(self.open.take().map(|(first, weight)| (first..nodes, weight)));
        sample.weight = self.outer_weight;
        let unsampled_steps = self.least_steps.max(STEPS_IN_FULL * u64::from(sample.strata));
        if self.queued.is_none()
            && nodes > self.first_node
            && steps - self.first_step > unsampled_steps
        {
            let neighbour = self.skip_stratum(sample);
            if neighbour.is_some() {
                return neighbour;
            }
        }
        if let Some((index, weight)) = self.queued.take() {
            self.open = Some((nodes, weight));
            sample.weight *= weight;
            return Some(index);
        }
        if self.rest.is_empty() && !self.weights.is_empty() {
            graph.budget.record(sample.test_count());
            // If a skipped round might behave differently, the loop counts only as what was run.
            if self.has_known_state || sample.has_constant_test_since(self.first_step) {
                sample.weights.truncate(self.outer_weight_count);
            } else {
                sample.weights.append(&mut self.weights);
            }
        }
        self.rest.next()
    }

    /// Queues one round for the rest of the stratum. The round before it is given to be run first,
    /// so that what neighbours share counts once. The loop's last round is in no stratum, since its
    /// values often outlive the others'.
    fn skip_stratum(&mut self, &Sample { strata, seed, .. }: &Sample) -> Option<u64> {
        let (start, last) = (self.rest.start, self.rest.end - 1);
        let bits = (last.checked_ilog2()? + 1).saturating_sub(strata.ilog2()).min(63);
        let end = (start | ((1 << bits) - 1)).saturating_add(1).min(last);
        let first = start.saturating_add((strata > 1).into());
        if end.saturating_sub(first) < 2 {
            return None;
        }
        // The round depends only on its stratum and the seed. So two loops of one length take the
        // same rounds, and the second reads what the first has written.
        let index = (0..bits).rev().fold(start >> bits << bits, |low, bit| {
            let high = low | 1 << bit;
            if high <= first || (high < end && scramble(high ^ seed << 56) & 1 == 1) {
                high
            } else {
                low
            }
        });
        self.queued = Some((index, (end - first) as f64));
        self.rest.start = end;
        (first > start).then(|| index - 1)
    }
}

impl Graph<'_> {
    pub(crate) fn indices(&self, rest: Range<u64>) -> Indices {
        Indices {
            rest,
            first_node: self.nodes.len(),
            first_step: self.budget.steps(),
            least_steps: 0,
            outer_weight: self.sample.as_ref().map_or(1.0, |sample| sample.weight),
            outer_weight_count: self.sample.as_ref().map_or(0, |sample| sample.weights.len()),
            queued: None,
            open: None,
            weights: Vec::new(),
            has_known_state: false,
        }
    }

    /// A fold over the numbers below `count`, or over a sample of them.
    pub(crate) fn fold<T>(
        &mut self,
        count: usize,
        mut so_far: T,
        mut step: impl FnMut(&mut Self, T, usize) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let mut indices = self.indices(0..count as u64);
        while let Some(index) = indices.next(self) {
            so_far = step(self, so_far, index as usize)?;
        }
        Ok(so_far)
    }

    /// Notes what is known of the condition of an arm, which has this offset and position.
    pub(crate) fn note_test(&mut self, arm: (u32, usize), known: Option<bool>) {
        if let Some(sample) = &mut self.sample {
            sample.note_test(arm, known, self.budget.steps());
        }
    }

    /// Notes a `push` at this length, which may be secret.
    pub(crate) fn note_push(&mut self, len: Word, capacity: u32) {
        let most = self.bounds(len).most.as_u64();
        if let Some(sample) = self.sample.as_mut().filter(|_| len.node().is_some()) {
            sample.note_push(most, capacity);
        }
    }

    /// The greatest length of a list, and what it would be if no round were skipped.
    pub(crate) fn lengths(&self, len: Word, capacity: u32) -> [u64; 2] {
        let most = self.bounds(len).most.as_u64();
        [most, self.sample.as_ref().map_or(most, |sample| sample.unskipped_length(most, capacity))]
    }

    /// The positions that a sample keeps of so many items, unless it keeps all.
    pub(crate) fn thinned(&self, len: usize) -> Option<impl Iterator<Item = usize> + use<>> {
        let sample = self.sample.as_ref()?;
        let kept = ITEMS * sample.strata as usize;
        // A loop that skipped rounds has filled only the start of its arrays.
        let stride = if sample.weights.is_empty() { len / kept } else { 1 };
        (len > 2 * kept).then(|| (0..kept).map(move |position| position * stride))
    }

    /// The items at those positions, or else all.
    pub(crate) fn thin<T: Clone>(&self, items: Vec<T>) -> Vec<T> {
        match self.thinned(items.len()) {
            Some(kept) => kept.map(|position| items[position].clone()).collect(),
            None => items,
        }
    }

    /// Runs `work` on `kept` units of work, whose words stand for those of `all`.
    pub(crate) fn scaled<T>(
        &mut self,
        [kept, all]: [u64; 2],
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let first = self.nodes.len();
        let result = work(self);
        if let Some(sample) = self.sample.as_mut().filter(|_| kept < all) {
            sample.weights.push((first..self.nodes.len(), all as f64 / kept as f64));
        }
        result
    }
}

/// Makes `len` items of those that were kept. Both ends stay, and the middle is repeated.
pub(crate) fn stretch<T: Clone>(kept: Vec<T>, len: usize) -> Vec<T> {
    if kept.len() >= len || kept.is_empty() {
        return kept;
    }
    let (start, rest) = kept.split_at(kept.len() / 4);
    let (middle, end) = rest.split_at(rest.len() - start.len());
    let middle = middle.iter().cycle().take(len - start.len() - end.len());
    start.iter().chain(middle).chain(end).cloned().collect()
}
