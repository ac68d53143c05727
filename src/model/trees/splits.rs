//! Every test of a tree as `key(feature) <= threshold`, where a key is a float's place in their order.
//!
//! Scaling keeps the order of a feature's values, or reverses it. So a search among all floats finds
//! the threshold that sends each of them where ONNX Runtime does, with its roundings.

use super::weights::Leaves;
use crate::model::ensemble::{Branch, Node};
use crate::model::error::{Import, ImportError};
use crate::model::pipeline::Scaling;

const SIGN: u32 = 1 << 31;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Split(usize),
    /// Its position among the tree's distinct leaves.
    Leaf(usize),
}

pub(super) struct Split {
    pub(super) feature: usize,
    /// The greatest key that goes left.
    pub(super) threshold: u32,
    pub(super) sends_nan_left: bool,
    pub(super) left: Target,
    pub(super) right: Target,
}

/// Each split comes after its children, and the root is the last. There is always one.
pub(super) struct Tree {
    pub(super) splits: Vec<Split>,
}

fn key(float: f32) -> u32 {
    float.to_bits() ^ if float.is_sign_negative() { u32::MAX } else { SIGN }
}

fn float(key: u32) -> f32 {
    f32::from_bits(key ^ if key < SIGN { u32::MAX } else { SIGN })
}

/// The last key whose float passes, if those that do come first. It may be the one before the least float's.
fn last_key(passes: impl Fn(f32) -> bool) -> u32 {
    let (mut low, mut high) = (key(f32::NEG_INFINITY) - 1, key(f32::INFINITY));
    while low < high {
        let middle = high - (high - low) / 2;
        if passes(float(middle)) { low = middle } else { high = middle - 1 }
    }
    low
}

impl Tree {
    pub(super) fn of(nodes: &[Node], leaves: &Leaves, scaling: &Scaling) -> Import<Self> {
        let (mut tree, mut targets) =
            (Self { splits: Vec::new() }, Vec::with_capacity(nodes.len()));
        for (at, node) in nodes.iter().enumerate() {
            targets.push(match node {
                Node::Leaf(_) => Target::Leaf(leaves.positions[&at]),
                Node::Branch(branch) => {
                    tree.add(branch, branch.children.map(|child| targets[child]), scaling)?
                }
            });
        }
        if let Some(&leaf @ Target::Leaf(_)) = targets.last() {
            tree.splits.push(Split {
                feature: 0,
                threshold: u32::MAX,
                sends_nan_left: false,
                left: leaf,
                right: leaf,
            });
        }
        Ok(tree)
    }

    /// `children` are those for false and for true.
    fn add(&mut self, branch: &Branch, children: [Target; 2], scaling: &Scaling) -> Import<Target> {
        let Branch { feature, threshold, holds, holds_for_nan, .. } = *branch;
        let factors = || scaling.steps.iter().map(|step| step.affine(feature).0);
        if factors().any(|factor| factor == 0.0) {
            return Err(ImportError::Unsupported(
                "a tree that tests a feature which is scaled by zero",
            ));
        }
        let direction = factors().map(f64::signum).product::<f64>();
        let scaled = |value: f32| {
            direction
                * scaling.steps.iter().fold(value.into(), |value, step| step.apply(feature, value))
        };
        let mut targets = holds.map(|holds| children[usize::from(holds)]);
        if direction < 0.0 {
            targets.reverse();
        }
        let ([below, at, above], of_nan) = (targets, children[usize::from(holds_for_nan)]);
        let mut split = |left, right, passes: &dyn Fn(f64) -> bool| {
            if left == right {
                return left;
            }
            let threshold = last_key(|value| passes(scaled(value)));
            self.splits.push(Split {
                feature: scaling.columns[feature],
                threshold,
                sends_nan_left: of_nan == left,
                left,
                right,
            });
            Target::Split(self.splits.len() - 1)
        };
        // A test for equality takes two splits, and any other just one of these.
        let from_threshold = split(at, above, &|value| value <= direction * threshold);
        Ok(if below == at {
            from_threshold
        } else {
            split(below, from_threshold, &|value| value < direction * threshold)
        })
    }
}
