//! Trees as tables of one size, which show nothing of their shapes. `trees.garble` walks them.
//!
//! | Step | |
//! |---|---|
//! | `weights` | Turns the leaves' weights into integers |
//! | `splits` | Turns every test into `feature <= threshold`, on the features before any scaling |
//! | `layout` | Spreads each tree's splits over levels of one width |

mod layout;
mod splits;
mod weights;

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};

use self::layout::{Layout, Sizes};
use self::splits::{Target, Tree};
use self::weights::Weights;
use super::Method;
use super::ensemble::Ensemble;
use super::error::{Import, ImportError};
use super::pipeline::{Model, Scaling};
use super::program::{bytes_of, check_gates};

pub(super) fn method(model: &Model, scaling: &Scaling, ensemble: &Ensemble) -> Import<Method> {
    let weights = Weights::of(ensemble)?;
    let trees = ensemble.trees.iter().zip(&weights.trees);
    let trees = trees
        .map(|(nodes, leaves)| Tree::of(nodes, leaves, scaling))
        .collect::<Import<Vec<_>>>()?;
    let mut thresholds = vec![BTreeSet::new(); model.features];
    for split in trees.iter().flat_map(|tree| &tree.splits) {
        thresholds[split.feature].insert(split.threshold);
    }
    let thresholds: Vec<Vec<u32>> = thresholds.into_iter().map(Vec::from_iter).collect();
    let sizes = Sizes {
        features: model.features,
        thresholds: thresholds.iter().map(Vec::len).fold(1, usize::max),
        leaves: weights.trees.iter().map(|leaves| leaves.distinct.len()).fold(1, usize::max),
        leaf_bits: 8 * weights.bytes * weights.per_leaf,
    };
    let lanes: Vec<_> = weights.trees.iter().map(|leaves| leaves.first_score).collect();
    let layout = Layout::cheapest(&trees, &lanes, ensemble.bases.len() / weights.per_leaf, sizes)?;
    check_gates(layout.and_gates())?;
    if layout.node_bits() > u64::BITS {
        return Err(ImportError::Unsupported("a tree of this size"));
    }

    let (mut all, mut deeper) = (Vec::new(), Vec::new());
    for (position, &index) in layout.order.iter().enumerate() {
        // A tree that only fills its place adds nothing.
        let nodes =
            index.map(|index| nodes(&trees[index], &layout, &thresholds)).unwrap_or_default();
        let level = |level: usize| {
            let node = |place| nodes.get(level * layout.width + place).copied().unwrap_or(0);
            table(
                "nodes",
                (0..layout.width).map(node).collect(),
                layout.node_bits().div_ceil(8) as usize,
            )
        };
        let distinct = index.map_or(&[][..], |index| &weights.trees[index].distinct);
        let column = |score: usize| {
            let weight = |leaf| distinct.get(leaf).map_or(0, |weights: &Vec<u64>| weights[score]);
            table("weights", (0..sizes.leaves).map(weight).collect(), weights.bytes)
        };
        let (levels, leaves): (Json, Json) =
            ((0..layout.levels).map(level).collect(), (0..weights.per_leaf).map(column).collect());
        all.push(json!({ "levels": levels, "leaves": leaves }));
        if position < layout.deep_trees() {
            deeper.push((layout.levels..layout.deepest).map(level).collect::<Json>());
        }
    }
    let padded = |own: &Vec<u32>| {
        own.iter()
            .copied()
            .chain(std::iter::repeat(u32::MAX))
            .take(sizes.thresholds)
            .collect::<Json>()
    };
    let secret = json!({
        "thresholds": thresholds.iter().map(padded).collect::<Json>(),
        "trees": all,
        "extra_levels": deeper,
        "bases": weights.bases,
        "cutoff": model.decision.as_ref().map_or(0, |decision| weights.cutoff(decision.cutoff, ensemble)),
        "unit": weights.unit,
    });
    Ok(Method { code: include_str!("trees.garble").into(), cutoff: "model.cutoff", secret })
}

/// The node at each place of the tree's levels, as `step` takes it apart.
fn nodes(tree: &Tree, layout: &Layout, thresholds: &[Vec<u32>]) -> Vec<u64> {
    let (places, mut nodes) = (layout::places(tree, layout.width), vec![0; layout.first_leaf()]);
    for (split, &place) in tree.splits.iter().zip(&places) {
        let jump = |target| {
            place
                ^ match target {
                    Target::Split(index) => places[index],
                    Target::Leaf(index) => layout.first_leaf() + index,
                }
        };
        let rank = 1 + thresholds[split.feature].partition_point(|other| *other < split.threshold);
        let fields =
            [split.feature, rank, split.sends_nan_left.into(), jump(split.left), jump(split.right)];
        let fields = fields.into_iter().zip(layout.field_bits()).rev();
        nodes[place] = fields.fold(0, |node, (field, bits)| node << bits | field as u64);
    }
    nodes
}

/// The rows, with what `pick` needs beside them.
fn table(name: &str, rows: Vec<u64>, bytes: usize) -> Json {
    let products = rows.as_chunks().0.iter().fold(0, |all, [a, b]| all ^ (a & b));
    json!({ name: rows.into_iter().map(|row| bytes_of(row, bytes)).collect::<Json>(), "products": bytes_of(products, bytes) })
}
