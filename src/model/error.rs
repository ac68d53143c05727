//! Why a model cannot be imported. No message holds a weight or a threshold.

use std::fmt;

use crate::support::text::quoted;
use crate::value::LiteralError;

pub(super) type Import<T> = Result<T, ImportError>;

/// Why a model cannot be imported.
#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    /// It is no protobuf, or has no graph.
    #[error(
        "it is no ONNX model, or is cut short; export the model with skl2onnx, onnxmltools or \
         torch.onnx.export"
    )]
    NotOnnx,
    /// It is past a limit.
    #[error("it has more than the limit of {most} {what}")]
    Limit {
        /// The limit.
        most: usize,
        /// What is counted.
        what: &'static str,
    },
    /// The graph has these operators, which are unknown here.
    #[error(
        "it uses {}, which cannot be imported; the models that can are linear and logistic ones, tree \
         ensembles and networks of dense layers, after scalers",
        .0.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
    )]
    Operators(Vec<String>),
    /// One node is at fault.
    #[error("the operator {}: {cause}", quoted(.operator))]
    Node {
        /// Its operator.
        operator: String,
        /// What is wrong with it.
        cause: Box<Self>,
    },
    /// An attribute is missing, or has a value that is wrong or that is not supported.
    #[error("its attribute `{0}` is missing, or has a value that cannot be imported")]
    Attribute(&'static str),
    /// The file breaks ONNX's rules in this way.
    #[error("the model is damaged: {0}")]
    Damaged(&'static str),
    /// It is valid, but has this.
    #[error("{0} cannot be imported")]
    Unsupported(&'static str),
    /// Weights are in another file, which cannot be read.
    #[error("cannot read its weights in {}: {cause}", quoted(.name))]
    ExternalData {
        /// The file's name.
        name: String,
        /// Why.
        cause: std::io::Error,
    },
    /// A network needs integers.
    #[error(
        "with {weights} weights it is too large for floats, which take up to {most}; give rows of \
         typical features with `--samples rows.csv`, and it computes in integers"
    )]
    TooLargeForFloats {
        /// How many weights it has.
        weights: usize,
        /// How many would fit.
        most: usize,
    },
    /// No circuit can hold it.
    #[error("it needs about {0} AND gates, more than a circuit can have; train a smaller model")]
    TooManyGates(usize),
    /// The table of names cannot be read.
    #[error("the names cannot be read: {0}")]
    Names(LiteralError),
    /// The header does not fit the model.
    #[error(
        "the header has {columns} names, but the model has {features} features; name only those, in \
         the order of training"
    )]
    NameCount {
        /// How many names there are.
        columns: usize,
        /// How many there should be.
        features: usize,
    },
    /// The header has this name twice.
    #[error("the header has the name {} twice", quoted(.0))]
    RepeatedName(String),
    /// The samples cannot be read.
    #[error("the samples cannot be read: {0}")]
    Samples(LiteralError),
    /// There are too few samples to tell the features' ranges.
    #[error(
        "the samples have {found} rows in which every feature is a finite number, and {least} are needed"
    )]
    TooFewSamples {
        /// How many there are.
        found: usize,
        /// How many there should be.
        least: usize,
    },
    /// The program that is there does not fit the new model.
    #[error("it needs a new folder, since the program that clients hold {0}")]
    OtherProgram(Part),
}

/// A part of a program's text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The number of features, and their names.
    Features,
    /// The code that computes the scores.
    Method,
    /// The classes, and what makes probabilities of the scores.
    Answer,
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Features => "takes other features (give `--names` if the first import had them)",
            Self::Method => {
                "computes another kind of model, or has been edited (give `--samples` if the \
                 first import had them, and only then)"
            }
            Self::Answer => "has other classes, or gives another kind of answer",
        })
    }
}

pub(super) fn check_limit(count: usize, most: usize, what: &'static str) -> Import<()> {
    if count <= most { Ok(()) } else { Err(ImportError::Limit { most, what }) }
}
