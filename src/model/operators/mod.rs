//! The operators that can be imported, each as a function from a node to its outputs.

mod arithmetic;
mod columns;
mod estimators;
mod lengths;
mod shapes;

use std::rc::Rc;

use super::error::{Import, ImportError};
use super::onnx::{Attributes, Elements, Tensor};
use super::signal::{Label, Signal, Transform};

pub(super) const MAX_AXES: usize = 8;

#[derive(Clone)]
pub(super) enum Operand {
    Constant(Rc<Tensor>),
    Signal(Signal),
    /// The sum of the values of a signal that has no negative ones.
    Total(Signal),
    Label(Label),
}

impl Operand {
    /// How many an operator may copy of it. Each byte of a text counts as one.
    pub(super) fn elements(&self) -> usize {
        match self {
            Self::Constant(tensor) => match &tensor.elements {
                Elements::Texts(all) => all.iter().map(|text| 1 + text.len()).sum(),
                numbers => numbers.len(),
            },
            Self::Signal(signal) if signal.is_only_scaled() => {
                signal.width() * (1 + signal.stages.len())
            }
            _ => 0,
        }
    }
}

pub(super) struct Node {
    pub(super) inputs: Vec<Operand>,
    pub(super) attributes: Attributes,
    /// The number of rows that the graph was exported for, or 0 for any.
    pub(super) batch: i64,
}

type Outputs = Import<Vec<Operand>>;

const OTHER_OPERANDS: ImportError = ImportError::Unsupported("its use on these operands");

pub(super) fn find(operator: &str) -> Option<fn(Node) -> Outputs> {
    Some(match operator {
        "Add" => arithmetic::add,
        "Sub" => arithmetic::subtract,
        "Mul" => arithmetic::multiply,
        "Div" => arithmetic::divide,
        "Neg" => arithmetic::negate,
        "Abs" => arithmetic::magnitude,
        "Not" => arithmetic::not,
        "Reciprocal" => arithmetic::reciprocal,
        "ReduceSum" => arithmetic::total,
        "Scaler" => arithmetic::scaler,
        "BatchNormalization" => arithmetic::batch_normalization,
        "Relu" => |node| node.transform(Transform::Relu),
        "Sigmoid" => |node| node.transform(Transform::Sigmoid),
        "Tanh" => |node| node.transform(Transform::Tanh),
        "Exp" => |node| node.transform(Transform::Exp),
        "Softmax" => |node| node.check_last_axis(-1)?.transform(Transform::Softmax),
        "LogSoftmax" => |node| node.check_last_axis(-1)?.transform(Transform::LogSoftmax),
        "Normalizer" => |node| match node.attributes.text("norm", "MAX")? {
            "L1" => node.transform(Transform::Normalize),
            _ => Err(ImportError::Attribute("norm")),
        },
        "MatMul" | "Gemm" => estimators::matrix_product,
        "LinearClassifier" => estimators::linear_classifier,
        "LinearRegressor" => estimators::linear_regressor,
        "TreeEnsembleClassifier" => estimators::tree_classifier,
        "TreeEnsembleRegressor" => estimators::tree_regressor,
        "ArgMax" => estimators::greatest,
        "Identity" | "ZipMap" => |node| Ok(node.inputs),
        "Constant" => shapes::constant,
        "Cast" => shapes::cast,
        "Flatten" => shapes::flatten,
        "Squeeze" => shapes::squeeze,
        "Reshape" => shapes::reshape,
        "Concat" => |node| match node.inputs.first() {
            Some(Operand::Constant(_)) => lengths::join(&node),
            _ => shapes::concatenate(node),
        },
        "Shape" => lengths::shape,
        "Gather" => lengths::gather,
        "Unsqueeze" => lengths::unsqueeze,
        "ArrayFeatureExtractor" => shapes::extract,
        _ => return None,
    })
}

fn only(signal: Import<Signal>) -> Outputs {
    Ok(vec![Operand::Signal(signal?)])
}

impl Node {
    /// The first input, which has to follow from the features.
    fn signal(&self) -> Import<Signal> {
        if let Some(Operand::Signal(signal)) = self.inputs.first() {
            Ok(signal.clone())
        } else {
            Err(OTHER_OPERANDS)
        }
    }

    fn constant(&self, position: usize) -> Import<&Tensor> {
        if let Some(Operand::Constant(tensor)) = self.inputs.get(position) {
            Ok(tensor)
        } else {
            Err(OTHER_OPERANDS)
        }
    }

    /// A constant with one number, or with one for each value of a row.
    fn row(&self, position: usize) -> Import<Vec<f64>> {
        let Tensor { shape, elements } = self.constant(position)?;
        let is_row = shape.iter().rev().skip(1).all(|length| *length == 1);
        let adds_axes =
            |input: &Operand| matches!(input, Operand::Signal(to) if shape.len() > to.shape.len());
        elements
            .numbers()
            .filter(|_| is_row && !self.inputs.iter().any(adds_axes))
            .ok_or(OTHER_OPERANDS)
    }

    /// Newer graphs give them as the second input.
    fn axes(&self) -> Import<Vec<f64>> {
        if self.inputs.len() > 1 { self.row(1) } else { self.attributes.numbers("axes") }
    }

    fn transform(self, transform: Transform) -> Outputs {
        only(self.signal()?.transformed([transform]))
    }

    fn check_last_axis(self, default: i64) -> Import<Self> {
        let (axis, axes) = (self.attributes.integer("axis", default)?, self.signal()?.shape.len());
        if axis == -1 || axis == axes as i64 - 1 {
            Ok(self)
        } else {
            Err(ImportError::Attribute("axis"))
        }
    }
}
