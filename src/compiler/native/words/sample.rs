//! A run that does only a sample of its long loops, so that a circuit's size can be estimated.
//!
//! A loop runs as usual until it has taken some steps. Its other rounds are divided into equal
//! strata, and one round of each is run. The words that this round makes get a weight, which is the
//! number of rounds that it stands for. Such a graph computes nothing useful, but its words are
//! folded, shared, narrowed and left unused as those of the whole function would be.
//!
//! Without a sample, all that is here leaves the graph as it would be.

use std::ops::Range;

use foldhash::HashMap;

use super::graph::{Graph, Op, Word};
use crate::compiler::native::mistake::Mistake;

/// A sample takes steps for its gates too, so that one limit bounds all its time.
const STEPS_OF_GATE: usize = 8;
/// For each stratum: the steps before a loop skips rounds, and the items that a sort keeps.
const STEPS_IN_FULL: u64 = 1 << 15;
const ITEMS: usize = 64;

/// Some nodes, and how many each of them stands for.
type Weight = (Range<usize>, f64);

pub(crate) struct Sample {
    /// Of each loop. It is a power of two.
    strata: u32,
    /// It chooses the rounds.
    seed: u64,
    /// That of the round at hand, with those of the rounds around it.
    pub(crate) weight: f64,
    /// By its capacity, the list that `push` has made longest.
    lists: HashMap<u32, Growth>,
    /// Where ranges overlap, their weights multiply.
    weights: Vec<Weight>,
    /// By the offset of each branch and the position of its arm.
    tests: HashMap<(u32, usize), Test>,
}

/// The condition of an arm. If it was always known and the same, as `i == 9000` may be, then a
/// skipped round may do what no other did, such as end the loop or discard its work.
struct Test {
    always: Option<bool>,
    last_step: u64,
}

/// A `push` costs more the longer its list may be, and skipped rounds would have made it longer.
#[derive(Default)]
struct Growth {
    len: u64,
    /// What that would be without skipping, in the middle of the latest stratum and at its end.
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
            all[range.clone()].iter_mut().for_each(|own| *own *= weight);
        }
        all
    }
}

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
    outer: (f64, usize),
    /// A weighted round that comes next, and one that is under way with its first node.
    queued: Option<(u64, f64)>,
    open: Option<(usize, f64)>,
    weights: Vec<Weight>,
    has_known_state: bool,
}

impl Indices {
    /// Whether the round at hand stands for skipped ones.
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
        sample.weight = self.outer.0;
        let patience = self.least_steps.max(STEPS_IN_FULL * u64::from(sample.strata));
        if self.queued.is_none() && nodes > self.first_node && steps - self.first_step > patience {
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
        let is_doubtful = |test: &Test| test.always.is_some() && test.last_step >= self.first_step;
        if self.rest.is_empty() && !self.weights.is_empty() {
            graph.budget.record(sample.tests.len());
            if self.has_known_state || sample.tests.values().any(is_doubtful) {
                sample.weights.truncate(self.outer.1);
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
        // Each half is chosen by its place alone. So two loops of one length take the same rounds,
        // and the second reads what the first has written.
        let index = (0..bits).rev().fold(start >> bits << bits, |low, bit| {
            let high = low | 1 << bit;
            if high <= first || (high < end && scramble(high ^ seed << 56) & 1 == 1) {
                high
            } else {
                low
            }
        });
        (self.queued, self.rest.start) = (Some((index, (end - first) as f64)), end);
        (first > start).then(|| index - 1)
    }
}

impl Graph<'_> {
    pub(crate) fn indices(&self, rest: Range<u64>) -> Indices {
        let (first_node, first_step) = (self.nodes.len(), self.budget.steps());
        let (least_steps, queued, open, weights, has_known_state) = Default::default();
        let outer = self.sample.as_ref().map_or((1.0, 0), |own| (own.weight, own.weights.len()));
        Indices {
            rest,
            first_node,
            first_step,
            least_steps,
            outer,
            queued,
            open,
            weights,
            has_known_state,
        }
    }

    /// A fold over the numbers below `count`, or over a sample of them.
    pub(crate) fn fold<T>(
        &mut self,
        count: usize,
        mut so_far: T,
        mut step: impl FnMut(&mut Self, T, usize) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        let mut indices = self.indices(0..count as u64);
        while let Some(index) = indices.next(self) {
            so_far = step(self, so_far, index as usize)?;
        }
        Ok(so_far)
    }

    /// Notes what is known of the condition of an arm, which has this offset and position.
    pub(crate) fn note_test(&mut self, arm: (u32, usize), known: Option<bool>) {
        if let Some(sample) = &mut self.sample {
            let last_step = self.budget.steps();
            let test = sample.tests.entry(arm).or_insert(Test { always: known, last_step });
            *test = Test { always: test.always.filter(|own| Some(*own) == known), last_step };
        }
    }

    /// Notes a `push` at this length, which may be secret.
    pub(crate) fn note_push(&mut self, len: Word, capacity: u32) {
        let most = self.bounds(len).most.as_u64();
        if let Some(sample) = self.sample.as_mut().filter(|_| len.node().is_some()) {
            let list = sample.lists.entry(capacity).or_default();
            if most > list.len {
                // One `push` adds one item. Any more were there before.
                let start = list.end + (most - list.len - 1) as f64;
                let (middle, end) = (start + sample.weight / 2.0, start + sample.weight);
                *list = Growth { len: most, middle, end };
            }
        }
    }

    /// The greatest length of a list, and what it would be if no round were skipped.
    pub(crate) fn lengths(&self, len: Word, capacity: u32) -> [u64; 2] {
        let most = self.bounds(len).most.as_u64();
        match self.sample.as_ref().and_then(|sample| sample.lists.get(&capacity)) {
            Some(list) if most >= list.len => [most, (list.middle as u64).min(capacity.into())],
            _ => [most; 2],
        }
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

    /// About the most AND gates that the low `bits` of an operation take.
    pub(crate) fn rough_cost(&self, op: Op, bits: u32) -> usize {
        let width = |word| self.bounds(word).width();
        let gates = match op {
            Op::Input(_) | Op::ShiftRight(..) | Op::Wrap(..) | Op::Narrow(..) | Op::Xor(..) => 0,
            Op::Add(..) | Op::Subtract(..) | Op::NegateIf(..) => bits,
            Op::And(..) | Op::Or(..) | Op::Select(..) => bits,
            Op::Less(a, b) | Op::Equal(a, b) => width(a).max(width(b)),
            Op::Outside(a, format) => width(a).saturating_sub(format.width()),
            Op::Multiply(a, b) => {
                let rows = self.known(b).map_or(width(b), |b| b.abs().count_ones().max(1) - 1);
                width(a).min(bits) * rows.min(bits)
            }
            Op::Quotient(a, b) | Op::Remainder(a, b) => width(a) * width(b),
            Op::Choose(list) | Op::Lookup(_, list) => {
                let cost = |word: &Word| word.node().map_or(1, |_| width(*word).min(bits));
                return self.list(list).iter().map(|word| cost(word) as usize).sum();
            }
        };
        gates as usize
    }

    pub(super) fn charge_sample(&self, op: Op, bits: u32) {
        self.budget
            .record(STEPS_OF_GATE.saturating_mul(1 + self.rough_cost(op, bits)) + bits as usize);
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
