use proptest::prelude::RngExt;
use proptest::test_runner::TestRng;

use super::graphs::{Branch, Graph, Node, ensemble, floats, forest, integers, stump, texts};
use super::{EXTREMES, Options, Served, assert_near, seeded, winner, with_scores};
use crate::Party;
use crate::model::onnx::DOUBLE;

const FEATURES: usize = 3;
const MODES: [&str; 6] =
    ["BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ", "BRANCH_NEQ"];
const THRESHOLDS: [f32; 8] = [0.0, -0.0, 0.1, -2.5, 1e-45, 16_777_216.0, f32::MAX, f32::INFINITY];

fn one_of<T: Copy, const N: usize>(all: [T; N], rng: &mut TestRng) -> T {
    all[rng.random_range(0..N)]
}

/// Adds a subtree and gives its root. Its weights are eighths, whose sums are exact and often tie.
fn grow(tree: &mut Vec<Node>, depth: usize, scores: &[usize], rng: &mut TestRng) -> usize {
    let root = tree.len();
    let weight = |score: &usize| (*score, rng.random_range(-8..8) as f32 / 8.0);
    tree.push(Node::Leaf(scores.iter().map(weight).collect()));
    if depth > 0 && rng.random_bool(0.8) {
        tree[root] = Node::Branch(Branch {
            mode: one_of(MODES, rng),
            feature: rng.random_range(0..FEATURES),
            threshold: one_of(THRESHOLDS, rng),
            holds_if_missing: rng.random_bool(0.5),
            children: [(); 2].map(|()| grow(tree, depth - 1, scores, rng)),
        });
    }
    root
}

/// Each tree adds to one score, as in boosting, or all add to every score, as in a forest.
fn random_trees(scores: usize, rng: &mut TestRng) -> Vec<Vec<Node>> {
    let is_boosted = rng.random_bool(0.5);
    let tree = |_| {
        let own =
            if is_boosted { vec![rng.random_range(0..scores)] } else { Vec::from_iter(0..scores) };
        let mut tree = Vec::new();
        grow(&mut tree, rng.random_range(0..7), &own, rng);
        tree
    };
    (0..9).map(tree).collect()
}

fn walk(trees: &[Vec<Node>], scores: usize, row: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; scores];
    for tree in trees {
        let mut node = &tree[0];
        while let Node::Branch(branch) = node {
            let (value, threshold) = (row[branch.feature], branch.threshold);
            let holds = match branch.mode {
                "BRANCH_LEQ" => value <= threshold,
                "BRANCH_LT" => value < threshold,
                "BRANCH_GTE" => value >= threshold,
                "BRANCH_GT" => value > threshold,
                "BRANCH_EQ" => value == threshold,
                _ => value != threshold,
            };
            node = &tree
                [branch.children[usize::from(holds || value.is_nan() && branch.holds_if_missing)]];
        }
        let Node::Leaf(weights) = node else { unreachable!() };
        weights.iter().for_each(|(score, weight)| sums[*score] += weight);
    }
    sums
}

/// A float at one of these or beside it, or an extreme one.
fn near(centres: [f32; 8], rng: &mut TestRng) -> f32 {
    let centre = one_of(centres, rng);
    one_of([centre, centre.next_up(), centre.next_down(), one_of(EXTREMES, rng)], rng)
}

#[test]
fn every_test_goes_the_way_of_its_floats_at_each_threshold_with_and_without_a_scaler() {
    for seed in 0..24 {
        let rng = &mut seeded(seed);
        let scores = rng.random_range(1..4);
        let (trees, bases) = (random_trees(scores, rng), [0.25, -3.0, 0.0]);
        let (offsets, scales) = if seed % 2 == 0 {
            ([0.0; 3], [1.0; 3])
        } else {
            ([0.3, -7.0, 1e6], [1.7, -0.01, 3e4])
        };
        let mut attributes = ensemble("target", &trees);
        attributes.push(integers("n_targets", [scores]));
        attributes.push(floats("base_values", bases.into_iter().take(scores)));
        let graph = Graph::new(FEATURES)
            .then("Scaler", &[floats("offset", offsets), floats("scale", scales)])
            .then("TreeEnsembleRegressor", &attributes);
        let served = Served::new(&graph, &Options::default());
        for _ in 0..40 {
            let row =
                [0, 1, 2].map(|at| near(THRESHOLDS.map(|t| t / scales[at] + offsets[at]), rng));
            let scaled = [0, 1, 2].map(|at| (row[at] - offsets[at]) * scales[at]);
            let sums = walk(&trees, scores, &scaled);
            let due: Vec<_> = sums.iter().zip(bases).map(|(sum, base)| sum + base).collect();
            assert_eq!(served.numbers(&row), due, "seed {seed}, {row:?}");
        }
    }
}

#[test]
fn the_first_of_the_greatest_scores_gives_the_class() {
    let mut ties = 0;
    for seed in 0..8 {
        let rng = &mut seeded(seed);
        let trees = random_trees(4, rng);
        let served = Served::new(&forest(FEATURES, 4, &trees), &Options::default());
        for _ in 0..40 {
            let row = [(); FEATURES].map(|()| near(THRESHOLDS, rng));
            let sums = walk(&trees, 4, &row);
            ties += sums.iter().filter(|sum| **sum == sums[winner(&sums)]).count() - 1;
            assert_eq!(served.answer(&row), winner(&sums).to_string(), "seed {seed}, {row:?}");
        }
    }
    assert!(ties > 0);
}

#[test]
fn one_score_of_two_classes_is_a_probability_or_a_margin() {
    let probability = forest(1, 2, &[stump(0, 0.0, [0.75, 0.25])]);
    let margin = forest(1, 2, &[stump(0, 0.0, [0.25, -1.0])]);
    for (graph, above) in [(probability, [0.25, 0.75]), (margin, [-0.25, 0.25])] {
        let classes = Served::new(&graph, &Options::default());
        assert_eq!([classes.answer(&[0.0]), classes.answer(&[1.0])], ["0", "1"]);
        assert_eq!(Served::new(&graph, &with_scores()).numbers(&[1.0]), above);
    }
}

#[test]
fn half_of_the_votes_give_the_class_that_their_rounded_sum_does() {
    for (count, is_double, due) in
        [(4, false, "0"), (6, false, "0"), (6, true, "1"), (20, false, "1")]
    {
        let tree = |at: usize| stump(0, at as f32, [1.0 / count as f32, 0.0]);
        let mut graph = forest(1, 2, &Vec::from_iter((0..count).map(tree)));
        if is_double {
            graph.input_type = DOUBLE;
        }
        let served = Served::new(&graph, &Options::default());
        let with_votes = |votes: usize| served.answer(&[votes as f32]);
        assert_eq!([count / 2 - 1, count / 2, count / 2 + 1].map(with_votes), ["0", due, "1"]);
    }
}

#[test]
fn an_average_divides_the_weights_and_not_the_base() {
    let mut attributes =
        ensemble("target", &[stump(0, 0.0, [1234.567, 0.0]), stump(0, 0.0, [0.001, 0.0])]);
    attributes.extend([texts("aggregate_function", ["AVERAGE"]), floats("base_values", [10.0])]);
    let graph = Graph::new(1).then("TreeEnsembleRegressor", &attributes);
    assert_near(&Served::new(&graph, &Options::default()).numbers(&[1.0]), &[627.284], 1e-4);
}

#[test]
fn nothing_public_shows_which_features_are_tested_or_where_a_tree_leans() {
    let leaning = |side: usize, feature: usize| {
        let branch = |at: usize| {
            let mut children = [at + 1, 3 + at % 2];
            children.rotate_left(side);
            let threshold = (at + 5 * side) as f32;
            Node::Branch(Branch {
                mode: "BRANCH_LT",
                feature,
                threshold,
                children,
                ..Branch::default()
            })
        };
        let leaves = [0.3, -0.7].map(|weight| Node::Leaf(vec![(0, weight + side as f32 / 9.0)]));
        let tree = (0..3).map(branch).chain(leaves).collect();
        Served::new(&forest(FEATURES, 2, &[tree]), &Options::default())
    };
    let [left, right] = [leaning(0, 0), leaning(1, 2)];
    assert_ne!(left.imported.secret, right.imported.secret);
    assert_eq!(left.imported.text.source(), right.imported.text.source());
    assert_eq!(left.program.constants(Party::Server), right.program.constants(Party::Server));
}

#[test]
fn columns_that_are_scaled_apart_and_joined_reach_trees_and_layers() {
    // The inputs are 10 (c - 1), 2 (a - 5) and a. Nothing takes b.
    let joined = || {
        (Graph::new(3).then(
            "Scaler",
            &[floats("offset", [5.0, 0.0, 1.0]), floats("scale", [2.0, 3.0, 10.0])],
        ))
        .then("ArrayFeatureExtractor", &[])
        .with(&[2], &[2.0, 0.0])
        .then("ArrayFeatureExtractor", &[])
        .on(&["X"])
        .with(&[1], &[0.0])
        .then("Concat", &[integers("axis", [1])])
        .on(&["value1", "value2"])
    };
    let linear = Served::new(&joined().dense(&[1.0, 100.0, 1000.0], &[0.5]), &Options::default());
    assert_eq!(linear.numbers(&[7.0, 9.0, 4.0]), [7430.5]);

    let stumps = [stump(0, 30.0, [1.0, 0.0]), stump(1, 4.0, [2.0, 0.0]), stump(2, 8.0, [4.0, 0.0])];
    let graph = joined().then("TreeEnsembleRegressor", &ensemble("target", &stumps));
    let trees = Served::new(&graph, &Options::default());
    for (row, due) in [([7.0, 99.0, 4.0], 0.0), ([7.5, 0.0, 4.0], 2.0), ([8.5, 0.0, 4.5], 7.0)] {
        assert_eq!(trees.numbers(&row), [due]);
    }
}
