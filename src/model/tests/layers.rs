use proptest::prelude::RngExt;
use serde_json::json;

use super::graphs::{Graph, floats, integers, texts};
use super::{EXTREMES, Options, Served, assert_near, import, seeded, winner, with_scores};
use crate::model::ImportError;
use crate::model::onnx::AttributeProto;
use crate::value::Data;

/// A scaler and dense layers, with random weights.
struct Network {
    activation: &'static str,
    /// The weights and the biases of each.
    layers: Vec<(Vec<f32>, Vec<f32>)>,
    rows: Vec<Vec<f32>>,
}

impl Network {
    const OFFSET: f32 = 100.0;
    const SCALE: f32 = 0.1;

    fn new(widths: &[usize], activation: &'static str) -> Self {
        let mut rng = seeded(7);
        let mut some = |count: usize, size: f32, centre: f32| {
            Vec::from_iter((0..count).map(|_| centre + size * rng.random_range(-1.0..1.0)))
        };
        let rows = (0..40).map(|_| some(widths[0], 2.0 / Self::SCALE, Self::OFFSET)).collect();
        let layer = |pair: &[usize]| {
            (some(pair[0] * pair[1], (3.0 / pair[0] as f32).sqrt(), 0.0), some(pair[1], 0.3, 0.0))
        };
        Self { activation, layers: widths.windows(2).map(layer).collect(), rows }
    }

    fn graph(&self) -> Graph {
        let scaler = [floats("offset", [Self::OFFSET]), floats("scale", [Self::SCALE])];
        let mut graph = Graph::new(self.rows[0].len()).then("Scaler", &scaler);
        for (at, (weights, biases)) in self.layers.iter().enumerate() {
            graph = if at > 0 { graph.then(self.activation, &[]) } else { graph }
                .dense(weights, biases);
        }
        graph
    }

    fn scores(&self, row: &[f32]) -> Vec<f32> {
        let mut values: Vec<_> = row.iter().map(|x| (x - Self::OFFSET) * Self::SCALE).collect();
        for (at, (weights, biases)) in self.layers.iter().enumerate() {
            let activate = |x: f32| match self.activation {
                _ if at == 0 => x,
                "Relu" => x.max(0.0),
                "Tanh" => x.tanh(),
                _ => 1.0 / (1.0 + (-x).exp()),
            };
            let sum = |(own, bias): (&[f32], &f32)| {
                bias + own.iter().zip(&values).map(|(weight, x)| weight * activate(*x)).sum::<f32>()
            };
            values = weights.chunks(values.len()).zip(biases).map(sum).collect();
        }
        values
    }

    fn options(&self, scores: bool) -> Options<'static> {
        Options {
            scores,
            samples: Some(Data::json(json!(self.rows).to_string())),
            ..Options::default()
        }
    }
}

#[test]
fn each_activation_gives_the_scores_in_floats_and_in_integers_and_never_panics() {
    for activation in ["Relu", "Sigmoid", "Tanh"] {
        let network = Network::new(&[3, 4, 2, 3], activation);
        for (options, tolerance) in [(with_scores(), 1e-5), (network.options(true), 2e-4)] {
            let served = Served::new(&network.graph(), &options);
            for row in &network.rows[..10] {
                assert_near(&served.numbers(row), &network.scores(row), tolerance);
            }
            for row in EXTREMES.windows(3) {
                assert_eq!(served.numbers(row).len(), 3);
            }
        }
    }
}

#[test]
fn a_large_network_needs_samples_and_the_report_is_of_what_its_circuit_gives() {
    for activation in ["Relu", "Tanh"] {
        let network = Network::new(&[42, 45, 3], activation);
        let refusal = import(network.graph().bytes(), &Options::default()).err();
        assert!(matches!(refusal, Some(ImportError::TooLargeForFloats { weights: 2025, .. })));

        let served = Served::new(&network.graph(), &network.options(false));
        let differs =
            |row: &&Vec<f32>| served.answer(row) != winner(&network.scores(row)).to_string();
        let rounding = served.imported.rounding.unwrap();
        assert_eq!((rounding.bits, rounding.rows), (8, 40));
        assert_eq!(network.rows.iter().filter(differs).count(), rounding.changed);
    }
}

#[test]
fn a_feature_beyond_the_samples_counts_as_the_end_of_its_range() {
    let samples = Data::json(json!(Vec::from_iter((0..10).map(|x| [x]))).to_string());
    let options = Options { samples: Some(samples), ..Options::default() };
    let served = Served::new(&Graph::new(1).dense(&[2.0], &[1.0]), &options);
    let at = |feature| served.numbers(&[feature])[0];
    assert_near(&[at(4.0), at(20.0), at(-10.0)], &[9.0, 41.0, -19.0], 1e-3);
    assert!(at(1e4) > 41.0 && at(-1e4) < -19.0);
    assert_eq!(
        [at(f32::MAX), at(f32::INFINITY), at(f32::NEG_INFINITY)],
        [at(1e4), at(1e4), at(-1e4)]
    );
}

#[test]
fn each_post_transform_follows_the_specification() {
    let (a, b) = (0.25f32.exp(), 0.5f32.exp());
    for (name, row, due) in [
        ("NONE", [0.0, 0.25, 0.5], [0.0, 0.25, 0.5]),
        ("LOGISTIC", [0.0, 0.25, 0.5], [0.5, a / (1.0 + a), b / (1.0 + b)]),
        ("SOFTMAX", [0.0, 0.25, 0.5], [1.0, a, b].map(|x| x / (1.0 + a + b))),
        ("SOFTMAX", [1000.0, 0.0, 1000.0], [0.5, 0.0, 0.5]),
        ("SOFTMAX_ZERO", [0.0, 0.25, 0.5], [0.0, a / (a + b), b / (a + b)]),
        ("PROBIT", [0.158_655, 0.5, 0.691_462], [-1.0, 0.0, 0.5]),
    ] {
        let attributes = [
            floats("coefficients", (0..9).map(|at| f32::from(at % 4 == 0))),
            integers("classlabels_ints", [7, 300, 5]),
            texts("post_transform", [name]),
        ];
        let graph = Graph::new(3).then("LinearClassifier", &attributes);
        let tolerance = if name == "PROBIT" { 1e-3 } else { 1e-6 };
        assert_near(&Served::new(&graph, &with_scores()).numbers(&row), &due, tolerance);
        let class = Served::new(&graph, &Options::default()).answer(&row);
        assert_eq!(class, ["7", "300", "5"][winner(&row)]);
    }
}

#[test]
fn arithmetic_around_a_layer_goes_into_its_weights() {
    let graph = (Graph::new(2).then("Sub", &[]).with(&[2], &[1.0, 2.0]))
        .then("Div", &[])
        .with(&[], &[4.0])
        .then("MatMul", &[])
        .with(&[2, 2], &[1.0, 2.0, 3.0, 4.0])
        .then("BatchNormalization", &[floats("epsilon", [1.0])])
        .with(&[2], &[2.0, 3.0])
        .with(&[2], &[0.5, 0.0])
        .with(&[2], &[1.0, 2.0])
        .with(&[2], &[3.0, 15.0])
        .dense(&[1.0, -2.0], &[100.0]);
    // [1, 2], then [7, 10], then [6.5, 6].
    assert_near(&Served::new(&graph, &Options::default()).numbers(&[5.0, 10.0]), &[94.5], 1e-5);
}

#[test]
fn samples_that_may_be_of_other_columns_are_refused_or_noted() {
    let network = Network::new(&[2, 2], "Relu");
    let imported = |header: &str, row: fn(usize) -> String| {
        let table = (0..10).map(row).fold(header.to_owned(), |table, row| table + &row + "\n");
        let samples = Some(Data::named("rows.csv", table.as_bytes()).unwrap());
        import(network.graph().bytes(), &Options { samples, ..Options::default() })
    };
    let with_index = imported(",a\n", |at| format!("{at},{}", 95 + at));
    assert!(matches!(with_index, Err(ImportError::NameCount { columns: 1, features: 2 })));
    assert!(imported(",a,b\n", |at| format!("{at},{0},{0}", 95 + at)).is_ok());
    assert!(imported("", |at| format!("{0},{0}", 95 + at)).unwrap().notes.is_empty());
    let notes = imported("", |at| format!("{at},100")).unwrap().notes;
    assert!(
        matches!(&notes[..], [constant, far] if constant.ends_with(": 2") && far.ends_with(": 1"))
    );
}

#[test]
fn a_shape_may_be_computed_from_the_features() {
    let list =
        |all: [i64; 1]| AttributeProto { integers: all.into(), ..integers("value_ints", []) };
    let graph = (Graph::new(2).then("Shape", &[]).then("Constant", &[list([0])]).on(&[]))
        .then("Gather", &[])
        .on(&["value0", "value1"])
        .then("Unsqueeze", &[])
        .then("Constant", &[list([-1])])
        .on(&[])
        .then("Concat", &[])
        .on(&["value3", "value4"])
        .then("Reshape", &[])
        .on(&["X", "value5"])
        .dense(&[1.0, 10.0], &[0.0]);
    assert_eq!(Served::new(&graph, &Options::default()).numbers(&[1.0, 2.0]), [21.0]);
}
