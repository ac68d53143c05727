//! Refuses a function that is far over the limit on AND gates, before its gates are made.
//!
//! 1. The function is unrolled as usual, within a share of the limits. Nearly every one fits that,
//!    and the words that its result needs show that it cannot be far over.
//! 2. For any other, samples are unrolled and lowered, each finer than the last, while they fit
//!    their share. What the first try found to be shared corrects them.
//! 3. Unless two of them are far over, the finest among them, the function is compiled from the start, as if there were no estimate.
//!
//! So an estimate never changes a circuit. Where a sample cannot tell, it counts too few gates.

use std::collections::BTreeMap;
use std::ops::ControlFlow::{Break, Continue};

use foldhash::HashMap;

use super::budget::{Budget, Share};
use super::diagnostic::{Diagnostic, Span};
use super::gates::{self, Gates};
use super::panics::Panics;
use super::unroll::{Entry, Machine};
use super::words::{Graph, Sample};
use crate::circuit::Reason;

/// An estimate must be this many times the limit, since it may be somewhat too high.
const MARGIN: f64 = 2.5;

/// Each is some tenths of a second.
const FIRST_TRY: Share = Share { steps: 6 << 20, bytes: 256 << 20 };
const SAMPLE: Share = Share { steps: 24 << 20, bytes: 512 << 20 };
const STRATA: [u32; 4] = [1, 1, 4, 16];

/// What the first try has shown. A sample misses what rounds share that lie far apart, as with `a[i % 500]`.
enum FirstTry {
    /// It gave all the words, whose [`gates::rough_size`] is this.
    Whole(f64),
    /// It was stopped, with [`Graph::mostly_shared`].
    Part(HashMap<u32, f64>),
}

struct Estimate {
    /// The AND gates that come from each offset in the text.
    costs: BTreeMap<u32, f64>,
    /// The steps that the sample took.
    steps: u64,
}

impl Estimate {
    fn and_gates(&self) -> f64 {
        self.costs.values().sum()
    }
}

pub(super) fn lower_unless_far_over(
    machine: &mut Machine<'_>,
    entry: &Entry,
    line_of: impl Fn(u32) -> usize,
) -> Result<(Gates, Panics), Diagnostic> {
    let budget = machine.graph.budget;
    let far = MARGIN * budget.and_gates() as f64;
    let lower =
        |graph: &Graph<'_>, (interface, panics)| Ok((gates::lower(graph, &interface)?, panics));
    let first_try = machine.apart(|machine| {
        let (unrolled, graph) = (budget.within(FIRST_TRY, || machine.run(entry)), &machine.graph);
        match unrolled {
            None => Continue(FirstTry::Part(graph.mostly_shared())),
            Some(Err(diagnostic)) => Break(Err(diagnostic)),
            Some(Ok(unrolled)) => match gates::rough_size(graph, &unrolled.0, |_| 1.0) {
                size if size > far => Continue(FirstTry::Whole(size)),
                _ => Break(lower(graph, unrolled)),
            },
        }
    });
    let estimates = match first_try {
        Break(lowered) => return lowered,
        Continue(first_try) => estimates(machine, entry, &first_try),
    };
    // One sample may happen to take the only round whose work is needed.
    let is_far = |estimate: &Estimate| estimate.and_gates() > far;
    if let [coarser @ .., finest] = &estimates[..]
        && is_far(finest)
        && coarser.iter().any(is_far)
    {
        return Err(refusal(finest, budget, line_of));
    }
    machine.apart(|machine| {
        let unrolled = machine.run(entry)?;
        // Work that is in no loop has no sample, and its products are the last hint at its size.
        if estimates.len() < 2 {
            budget.poll(gates::size_of_products(&machine.graph, &unrolled.0))?;
        }
        lower(&machine.graph, unrolled)
    })
}

/// From the coarsest to the finest that is worth its time.
fn estimates(machine: &mut Machine<'_>, entry: &Entry, first_try: &FirstTry) -> Vec<Estimate> {
    let (budget, mut all) = (machine.graph.budget, Vec::<Estimate>::new());
    for (seed, strata) in (0..).zip(STRATA) {
        if let [coarser @ .., before, last] = &all[..] {
            let agree = (last.and_gates() - before.and_gates()).abs() <= last.and_gates() / 4.0;
            // A sample with one stratum runs no round's neighbour, so two such may agree on too much.
            if (agree && !coarser.is_empty()) || last.steps > SAMPLE.steps / 2 {
                break;
            }
        }
        let estimate = machine.apart(|machine| {
            machine.graph.sample = Some(Sample::new(strata, seed));
            budget.within(SAMPLE, || estimate(machine, entry, first_try))
        });
        let Some(Ok(estimate)) = estimate else { break };
        all.push(estimate);
    }
    all
}

fn estimate(
    machine: &mut Machine<'_>,
    entry: &Entry,
    first_try: &FirstTry,
) -> Result<Estimate, Diagnostic> {
    let first_step = machine.graph.budget.steps();
    let (interface, _) = machine.run(entry)?;
    let graph = &mut machine.graph;
    let origins = number_origins(graph);
    let rough_size = gates::rough_size(graph, &interface, |origin| origins[origin as usize].0);
    let mut costs = BTreeMap::new();
    for (origin, and_gates) in gates::costs(graph, &interface)? {
        let (weight, offset) = origins[origin as usize];
        let correction = match first_try {
            FirstTry::Whole(size) => (size / rough_size).min(1.0),
            FirstTry::Part(shares) => shares.get(&offset).copied().unwrap_or(1.0),
        };
        *costs.entry(offset).or_default() += correction * weight * and_gates as f64;
    }
    Ok(Estimate { costs, steps: graph.budget.steps() - first_step })
}

/// Replaces each origin by an index into the weights and offsets that it gives, so that the profile
/// tells gates of different weights apart.
///
/// The heaviest come first. A sum's gates are shared out in this order, and its last are mostly XORs.
fn number_origins(graph: &mut Graph<'_>) -> Vec<(f64, u32)> {
    let weights = graph.sample.iter().flat_map(|sample| sample.weights(graph.nodes.len()));
    // The bits of positive floats are in the order of their values.
    let keys: Vec<_> =
        weights.zip(&graph.nodes).map(|(weight, node)| (!weight.to_bits(), node.origin)).collect();
    let (own, mut distinct) = ((!1f64.to_bits(), graph.origin), keys.clone());
    distinct.push(own);
    distinct.dedup();
    distinct.sort_unstable();
    distinct.dedup();
    let index = |key| distinct.partition_point(|other| *other < key) as u32;
    graph.nodes.iter_mut().zip(keys).for_each(|(node, key)| node.origin = index(key));
    graph.origin = index(own);
    distinct.iter().map(|(weight, offset)| (f64::from_bits(!weight), *offset)).collect()
}

fn refusal(estimate: &Estimate, budget: &Budget<'_>, line_of: impl Fn(u32) -> usize) -> Diagnostic {
    let costs: Vec<_> = estimate.costs.iter().map(|(offset, cost)| (*offset, *cost)).collect();
    let sum = |places: &[(u32, f64)]| places.iter().map(|(_, cost)| cost).sum::<f64>();
    let lines = costs.chunk_by(|a, b| line_of(a.0) == line_of(b.0));
    let line = lines.max_by(|a, b| sum(a).total_cmp(&sum(b))).unwrap_or_default();
    let start = line.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(offset, _)| *offset);

    let and_gates = estimate.and_gates() as u128;
    let unit = 10u128.pow(and_gates.ilog10() - 1);
    let message = format!(
        "the function needs about {} AND gates, far more than {}",
        and_gates.saturating_add(unit / 2) / unit * unit,
        budget.name_of_gate_limit()
    );
    let help = format!(
        "this line costs the most, about {:.0}% of them; use smaller inputs, narrower types and \
         fewer rounds, or split it up",
        100.0 * sum(line) / sum(&costs)
    );
    budget.refuse(Reason::GateLimit, message, &help).at(Span { start, end: start })
}
