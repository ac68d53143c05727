//! The trees in the attributes of a `TreeEnsembleClassifier` or a `TreeEnsembleRegressor`.

use std::collections::{HashMap, HashSet};

use super::error::{Import, ImportError};
use super::onnx::Attributes;

/// The attributes that give each weight's tree, leaf, score and value.
pub(super) const CLASSES: [&str; 4] =
    ["class_treeids", "class_nodeids", "class_ids", "class_weights"];
pub(super) const TARGETS: [&str; 4] =
    ["target_treeids", "target_nodeids", "target_ids", "target_weights"];

#[derive(Clone)]
pub(super) struct Ensemble {
    pub(super) trees: Vec<Tree>,
    /// Where each score starts.
    pub(super) bases: Vec<f64>,
    /// ONNX Runtime sums its weights in `f32`.
    pub(super) is_single: bool,
}

/// Each node comes after its children, so the root is the last. Nodes may share children.
pub(super) type Tree = Vec<Node>;

#[derive(Clone)]
pub(super) enum Node {
    /// What it adds to the scores at these positions.
    Leaf(Vec<(usize, f64)>),
    Branch(Branch),
}

#[derive(Clone)]
pub(super) struct Branch {
    pub(super) feature: usize,
    pub(super) threshold: f64,
    /// Whether the test holds for a value below the threshold, at it and above it.
    pub(super) holds: [bool; 3],
    pub(super) holds_for_nan: bool,
    /// The positions of the children for false and for true.
    pub(super) children: [usize; 2],
}

impl Ensemble {
    /// Of two classes, one may have all the weights. There is then only one score.
    pub(super) fn read(
        attributes: &Attributes,
        weights: &[&'static str; 4],
        features: usize,
        scores: usize,
    ) -> Import<Self> {
        let (tree_ids, node_ids) =
            (attributes.integers("nodes_treeids")?, attributes.integers("nodes_nodeids")?);
        let positions: HashMap<_, _> =
            tree_ids.iter().zip(node_ids).map(|(tree, node)| (*tree, *node)).zip(0..).collect();
        if tree_ids.is_empty() || positions.len() != tree_ids.len() {
            return Err(ImportError::Attribute("nodes_nodeids"));
        }
        let position = |tree, node| {
            positions
                .get(&(tree, node))
                .copied()
                .ok_or(ImportError::Damaged("a tree names a node that it lacks"))
        };
        let mut nodes = read_nodes(attributes, features, position)?;

        let values = attributes.numbers(weights[3])?;
        let [trees, leaves, owners] =
            [0, 1, 2].map(|at| column(attributes, weights[at], values.len()));
        let (trees, leaves, owners) = (trees?, leaves?, owners?);
        let has_one_score =
            *weights == CLASSES && scores == 2 && owners.iter().all(|owner| *owner == owners[0]);
        for (at, value) in values.into_iter().enumerate() {
            let score = usize::try_from(owners[at])
                .ok()
                .filter(|score| *score < scores)
                .ok_or(ImportError::Attribute(weights[2]))?;
            // ONNX Runtime ignores the weights of a node that is no leaf.
            if let Node::Leaf(all) = &mut nodes[position(trees[at], leaves[at])?] {
                all.push((if has_one_score { 0 } else { score }, value));
            }
        }
        let scores = if has_one_score { 1 } else { scores };
        let bases = match attributes.numbers("base_values")?[..] {
            [] => vec![0.0; scores],
            [first, second] if has_one_score && first == second => vec![first],
            ref all if all.len() == scores => all.to_vec(),
            _ => return Err(ImportError::Attribute("base_values")),
        };

        // The first node of a tree is its root.
        let (mut seen, mut visits) = (HashSet::new(), vec![Visit::Waiting; nodes.len()]);
        let roots = (0..nodes.len()).filter(|at| seen.insert(tree_ids[*at]));
        let trees =
            roots.map(|root| children_first(&nodes, root, &mut visits)).collect::<Import<_>>()?;
        Ok(Self { trees, bases, is_single: true })
    }

    pub(super) fn weights(&self) -> impl Iterator<Item = f64> {
        self.trees.iter().flatten().flat_map(Node::weights).map(|(_, weight)| *weight)
    }

    pub(super) fn divided_by(mut self, divisor: f64) -> Self {
        self.map_weights(|_, weight| weight / divisor);
        self
    }

    /// `change` takes the position of a score, and a weight for it.
    pub(super) fn map_weights(&mut self, change: impl Fn(usize, f64) -> f64) {
        for node in self.trees.iter_mut().flatten() {
            if let Node::Leaf(weights) = node {
                weights.iter_mut().for_each(|(score, weight)| *weight = change(*score, *weight));
            }
        }
    }
}

impl Node {
    pub(super) fn weights(&self) -> &[(usize, f64)] {
        if let Self::Leaf(weights) = self { weights } else { &[] }
    }
}

fn column<'a>(attributes: &'a Attributes, name: &'static str, len: usize) -> Import<&'a [i64]> {
    Some(attributes.integers(name)?)
        .filter(|all| all.len() == len)
        .ok_or(ImportError::Attribute(name))
}

/// The nodes of all trees, in the order of the file, and without weights.
fn read_nodes(
    attributes: &Attributes,
    features: usize,
    position: impl Fn(i64, i64) -> Import<usize>,
) -> Import<Vec<Node>> {
    let (trees, modes) = (attributes.integers("nodes_treeids")?, attributes.texts("nodes_modes")?);
    let (thresholds, missing) = (
        attributes.numbers("nodes_values")?,
        attributes.integers("nodes_missing_value_tracks_true")?,
    );
    let [tested, if_false, if_true] =
        ["nodes_featureids", "nodes_falsenodeids", "nodes_truenodeids"]
            .map(|name| column(attributes, name, trees.len()));
    let (tested, if_false, if_true) = (tested?, if_false?, if_true?);
    let read = |(at, tree): (usize, &i64)| {
        let holds = match modes.get(at).map(String::as_str) {
            Some("LEAF") => return Ok(Node::Leaf(Vec::new())),
            Some("BRANCH_LEQ") => [true, true, false],
            Some("BRANCH_LT") => [true, false, false],
            Some("BRANCH_GTE") => [false, true, true],
            Some("BRANCH_GT") => [false, false, true],
            Some("BRANCH_EQ") => [false, true, false],
            Some("BRANCH_NEQ") => [true, false, true],
            _ => return Err(ImportError::Attribute("nodes_modes")),
        };
        let feature = usize::try_from(tested[at]).ok().filter(|feature| *feature < features);
        let threshold = thresholds.get(at).filter(|threshold| !threshold.is_nan());
        Ok(Node::Branch(Branch {
            feature: feature.ok_or(ImportError::Attribute("nodes_featureids"))?,
            threshold: *threshold.ok_or(ImportError::Attribute("nodes_values"))?,
            holds,
            // A NaN differs from every number.
            holds_for_nan: missing.get(at) == Some(&1) || holds == [true, false, true],
            children: [position(*tree, if_false[at])?, position(*tree, if_true[at])?],
        }))
    };
    trees.iter().enumerate().map(read).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Waiting,
    UnderWay,
    /// It has this position in its tree.
    Done(usize),
}

/// The nodes that the root leads to. It does not recurse, since a tree may be as deep as it is large.
fn children_first(nodes: &[Node], root: usize, visits: &mut [Visit]) -> Import<Tree> {
    let (mut tree, mut path) = (Tree::new(), vec![root]);
    'path: while let Some(&at) = path.last() {
        visits[at] = Visit::UnderWay;
        let mut node = nodes[at].clone();
        if let Node::Branch(Branch { children, .. }) = &mut node {
            for child in children {
                match visits[*child] {
                    Visit::Done(position) => *child = position,
                    Visit::UnderWay => {
                        return Err(ImportError::Damaged("a tree leads back to one of its nodes"));
                    }
                    Visit::Waiting => {
                        path.push(*child);
                        continue 'path;
                    }
                }
            }
        }
        visits[at] = Visit::Done(tree.len());
        tree.push(node);
        path.pop();
    }
    Ok(tree)
}
