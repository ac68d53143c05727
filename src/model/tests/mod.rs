//! Small graphs are imported and compiled, and their circuits compared with plain arithmetic.

mod files;
mod graphs;
mod layers;
mod texts;
mod trees;

use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::Value as Json;

use self::graphs::Graph;
use super::{Imported, Options, import};
use crate::value::Data;
use crate::{Compiler, Party, Program, Template};

const EXTREMES: [f32; 8] =
    [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN, 0.0, -0.0, 1e-45];

fn seeded(seed: u8) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32])
}

fn with_scores() -> Options<'static> {
    Options { scores: true, ..Options::default() }
}

/// An imported model, compiled as a server would.
struct Served {
    imported: Imported,
    program: Program,
}

impl Served {
    fn new(graph: &Graph, options: &Options<'_>) -> Self {
        let imported = import(graph.bytes(), options).unwrap();
        let source = imported.text.source();
        let template = Template::with_compiler(&source, "predict", Some(Compiler::Native)).unwrap();
        let sized = template.sized_by(Party::Server, &Data::json(&*imported.secret)).unwrap();
        Self { program: sized.program().unwrap(), imported }
    }

    fn ask(&self, features: &Data) -> String {
        self.program.evaluate(&Data::json(&*self.imported.secret), features).unwrap().to_string()
    }

    fn answer(&self, row: &[f32]) -> String {
        let cell = |feature: &f32| {
            if feature.is_finite() { Json::from(*feature) } else { feature.to_string().into() }
        };
        self.ask(&Data::json(row.iter().map(cell).collect::<Json>().to_string()))
    }

    fn numbers(&self, row: &[f32]) -> Vec<f32> {
        let answer = self.answer(row);
        answer.trim_matches(['[', ']']).split(", ").map(|number| number.parse().unwrap()).collect()
    }
}

#[track_caller]
fn assert_near(got: &[f32], due: &[f32], tolerance: f32) {
    let is_near = got.iter().zip(due).all(|(got, due)| (got - due).abs() <= tolerance);
    assert!(is_near && got.len() == due.len(), "{got:?} is not {due:?}");
}

/// The position of the first that no other exceeds.
fn winner(scores: &[f32]) -> usize {
    scores.iter().position(|score| scores.iter().all(|other| other <= score)).unwrap()
}
