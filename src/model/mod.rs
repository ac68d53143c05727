//! ONNX in, a program and its secret out. Only `tandem_http_server import` needs it.
//!
//! | Step | Gives |
//! |---|---|
//! | `onnx` | The file's messages, within limits |
//! | `graph` | Each output as a `signal`: the stages that lead to it from the input |
//! | `pipeline` | Those as scaling, trees or layers, and what makes their scores an answer |
//! | `trees`, `floats` or `integers` | The secret, and the code that computes the scores from it |
//! | `program` | The whole text |
//!
//! The text holds the model's kind, the number of its features and its classes. Every other size is a
//! constant that the server takes from the secret, so a retrained model needs no new text.

mod ensemble;
mod error;
mod floats;
mod graph;
mod integers;
mod names;
mod onnx;
mod operators;
mod pipeline;
mod program;
mod samples;
mod signal;
#[cfg(test)]
mod tests;
mod trees;

use std::path::Path;

pub use self::error::{ImportError, Part};
pub use self::integers::Rounding;
pub use self::onnx::MAX_BYTES;
use self::pipeline::{Core, Model};
pub use self::program::{Text, gives_scores};
use crate::value::Data;

/// What the owner has asked for.
#[derive(Default)]
pub struct Options<'a> {
    /// A classifier gives its probabilities, in place of its class.
    pub scores: bool,
    /// A table whose header names the features.
    pub names: Option<Data>,
    /// Rows of features, from which the ranges of integers are chosen.
    pub samples: Option<Data>,
    /// Where the files are in which the model may keep its weights.
    pub folder: Option<&'a Path>,
}

/// A model that is ready to serve. It holds the secret, so it has no `Debug`.
pub struct Imported {
    /// The program.
    pub text: Text,
    /// The server's input, as JSON.
    pub secret: String,
    /// A client's input, as CSV.
    pub example: String,
    /// What kind of model it is.
    pub kind: Kind,
    /// How many features it takes.
    pub features: usize,
    /// Whether it has classes.
    pub is_classifier: bool,
    /// Nothing in the graph says that it is a classifier, but it looks like one.
    pub has_assumed_classes: bool,
    /// What turning the weights into integers has changed, if they were.
    pub rounding: Option<Rounding>,
    /// Each feature or class that the program has to spell in another way, and that spelling.
    pub renamed: Vec<(String, String)>,
    /// What the reader has to say about the samples.
    pub notes: Vec<String>,
}

/// The kinds of model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Decision trees.
    Trees,
    /// One dense layer.
    Linear,
    /// Several.
    Network,
}

/// A way to compute a model's scores.
struct Method {
    /// It defines `Model`, `sums`, whose order is that of the scores, and `scores`.
    code: String,
    /// With one sum and two classes, the expression that the sum of the second exceeds.
    cutoff: &'static str,
    secret: serde_json::Value,
}

/// Reads an ONNX file's bytes.
pub fn import(bytes: Vec<u8>, options: &Options<'_>) -> Result<Imported, ImportError> {
    let model = Model::of(graph::outputs(bytes.into(), options.folder)?)?;
    let columns =
        options.names.as_ref().map(|table| names::columns(table, model.features)).transpose()?;
    let wants_numbers = options.scores || model.decision.is_none();
    let (mut rounding, mut notes) = (None, Vec::new());
    let method = match (&model.core, &options.samples) {
        (Core::Trees { scaling, ensemble }, _) => trees::method(&model, scaling, ensemble)?,
        (Core::Layers(network), None) => floats::method(network)?,
        (Core::Layers(network), Some(table)) => {
            let rows = samples::read(table, model.features, columns.as_deref(), &mut notes)?;
            notes.extend(samples::doubts(&rows, network));
            let (method, changes) =
                integers::method(network, &rows, model.decision.is_some(), wants_numbers)?;
            rounding = Some(changes);
            method
        }
    };
    let (text, renamed) = Text::new(&model, &method, columns.as_deref(), options.scores);
    Ok(Imported {
        example: text.example(model.features),
        text,
        secret: format!("{}\n", method.secret),
        kind: match &model.core {
            Core::Trees { .. } => Kind::Trees,
            Core::Layers(network) if network.hidden.is_empty() => Kind::Linear,
            Core::Layers(_) => Kind::Network,
        },
        features: model.features,
        is_classifier: model.decision.is_some(),
        has_assumed_classes: model.decision.as_ref().is_some_and(|decision| decision.is_assumed),
        rounding,
        renamed,
        notes,
    })
}
