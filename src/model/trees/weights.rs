//! The leaves' weights as integers, whose sums cost far fewer gates than those of floats.

use std::collections::HashMap;

use crate::model::ensemble::{Ensemble, Node, Tree};
use crate::model::error::Import;
use crate::model::program::check_gates;

/// About what the roundings of all trees may add up to.
const TOLERANCE: f64 = 2e-5;
const MAX_BYTES: usize = 7;

pub(super) struct Weights {
    /// What an integer of 1 stands for.
    pub(super) unit: f32,
    pub(super) bytes: usize,
    /// It is 1 if each tree adds to one score, and else the number of scores.
    pub(super) per_leaf: usize,
    pub(super) bases: Vec<i64>,
    pub(super) trees: Vec<Leaves>,
}

pub(super) struct Leaves {
    /// The score that a leaf's first weight is added to.
    pub(super) first_score: usize,
    /// The least weight of each score has gone into its base, so none is negative.
    pub(super) distinct: Vec<Vec<u64>>,
    /// For each node that is a leaf, its position among those.
    pub(super) positions: HashMap<usize, usize>,
}

/// Each leaf's position among the nodes, and its weights from the tree's first score on.
type Dense = Vec<(usize, Vec<f64>)>;

/// The least and the greatest weight at this position in the leaves.
fn extremes(leaves: &Dense, at: usize) -> (f64, f64) {
    let column = leaves.iter().map(|(_, weights)| weights[at]);
    column.fold((f64::MAX, f64::MIN), |(least, most), weight| (least.min(weight), most.max(weight)))
}

/// The least power of two that is at least this, and that an `f32` holds.
fn power_above(number: f64) -> f64 {
    number.max(f32::MIN_POSITIVE.into()).log2().ceil().min(127.0).exp2()
}

impl Weights {
    pub(super) fn of(ensemble: &Ensemble) -> Import<Self> {
        fn scores_of(tree: &Tree) -> impl Iterator<Item = usize> {
            tree.iter().flat_map(Node::weights).map(|(score, _)| *score)
        }
        let has_one_score = |tree: &Tree| scores_of(tree).min() == scores_of(tree).max();
        let per_leaf =
            if ensemble.trees.iter().all(has_one_score) { 1 } else { ensemble.bases.len() };
        // Leaves that are alike cost less, but this also bounds the memory here.
        check_gates(ensemble.trees.iter().map(Vec::len).sum::<usize>().saturating_mul(per_leaf))?;
        let dense = |tree: &Tree| {
            let first_score = scores_of(tree).next().filter(|_| per_leaf == 1).unwrap_or(0);
            let leaves = tree.iter().enumerate().filter(|(_, node)| matches!(node, Node::Leaf(_)));
            let leaves = leaves.map(|(at, leaf)| {
                let mut weights = vec![0.0; per_leaf];
                leaf.weights()
                    .iter()
                    .for_each(|(score, weight)| weights[score - first_score] += weight);
                (at, weights)
            });
            (first_score, leaves.collect())
        };
        let trees: Vec<(usize, Dense)> = ensemble.trees.iter().map(dense).collect();
        let (unit, bytes) = unit_and_bytes(&trees, &ensemble.bases, per_leaf);
        let whole = |weight: f64| (weight / f64::from(unit)).round() as i64;

        let mut bases: Vec<_> = ensemble.bases.iter().copied().map(whole).collect();
        let rounded = |(first_score, leaves): (usize, Dense)| {
            let least: Vec<_> = (0..per_leaf).map(|at| whole(extremes(&leaves, at).0)).collect();
            bases[first_score..].iter_mut().zip(&least).for_each(|(base, least)| *base += least);
            let (mut distinct, mut positions, mut known) =
                (Vec::new(), HashMap::new(), HashMap::new());
            for (at, weights) in leaves {
                let above: Vec<_> = weights
                    .into_iter()
                    .zip(&least)
                    .map(|(weight, least)| whole(weight).abs_diff(*least))
                    .collect();
                let position = *known.entry(above).or_insert_with_key(|above| {
                    distinct.push(above.clone());
                    distinct.len() - 1
                });
                positions.insert(at, position);
            }
            Leaves { first_score, distinct, positions }
        };
        let trees = trees.into_iter().map(rounded).collect();
        Ok(Self { unit, bytes, per_leaf, bases, trees })
    }

    /// The greatest sum that is not above `cutoff`.
    pub(super) fn cutoff(&self, cutoff: f64, ensemble: &Ensemble) -> i64 {
        let (unit, vote) = (f64::from(self.unit), ensemble.weights().fold(0.0, f64::max));
        let (exact, votes) = ((cutoff / unit).floor() as i64, (cutoff / vote).round());
        let is_tie = (votes * vote - cutoff).abs() < 1e-6 && votes <= ensemble.trees.len() as f64;
        if cutoff == 0.0 || !is_tie || ensemble.bases != [0.0] {
            return exact;
        }
        // Half of a forest's votes are a tie, which ONNX Runtime settles by the rounding of its sum.
        let tie = votes as i64 * (vote / unit).round() as i64;
        let rounded = |sum: f64| if ensemble.is_single { f64::from(sum as f32) } else { sum };
        let sum = (0..votes as usize).fold(0.0, |sum, _| rounded(sum + vote));
        if sum > cutoff { exact.min(tie - 1) } else { exact.max(tie) }
    }
}

fn unit_and_bytes(trees: &[(usize, Dense)], bases: &[f64], per_leaf: usize) -> (f32, usize) {
    let weights = trees.iter().flat_map(|(_, leaves)| leaves).flat_map(|(_, weights)| weights);
    let mut sizes = weights.chain(bases).map(|weight| weight.abs()).filter(|size| *size > 0.0);
    // A forest of pure leaves only counts votes.
    let vote = sizes.next().unwrap_or(1.0);
    if (vote as f32).is_normal() && sizes.all(|size| size == vote) {
        return (vote as f32, 1);
    }
    let columns = trees.iter().flat_map(|(_, leaves)| (0..per_leaf).map(|at| extremes(leaves, at)));
    let (mut range, mut total) = (0.0, bases.iter().map(|base| base.abs()).sum::<f64>());
    for (least, most) in columns {
        (range, total) = ((most - least).max(range), total + least.abs().max(most.abs()));
    }
    // Each end of a range may round outwards.
    let unit = |bytes: usize| {
        power_above((range / ((8.0 * bytes as f64).exp2() - 2.0)).max(total / 61f64.exp2()))
    };
    let bytes =
        (3..MAX_BYTES).find(|bytes| unit(*bytes) <= TOLERANCE / (trees.len() as f64).sqrt());
    let bytes = bytes.unwrap_or(MAX_BYTES);
    (unit(bytes) as f32, bytes)
}
