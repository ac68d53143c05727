//! Arithmetic with constants, and the ways in which skl2onnx spells a sigmoid and a normalisation.

use super::{Node, OTHER_OPERANDS, Operand, Outputs, only};
use crate::model::error::{Import, ImportError};
use crate::model::onnx::{Elements, Tensor};
use crate::model::signal::{Arithmetic, Signal, Stage, Transform};

fn negated(numbers: Vec<f64>) -> Vec<f64> {
    numbers.into_iter().map(|number| -number).collect()
}

pub(super) fn scalar(number: f64) -> Outputs {
    Ok(vec![Operand::Constant(Tensor::from(Elements::Numbers(vec![number])).into())])
}

/// For an operation whose operands may come in either order: the one that is no constant, and the other.
fn with_constant(node: &Node) -> Import<(&Operand, Vec<f64>)> {
    match &node.inputs[..] {
        [other, Operand::Constant(_)] => Ok((other, node.row(1)?)),
        [Operand::Constant(_), other] => Ok((other, node.row(0)?)),
        _ => Err(OTHER_OPERANDS),
    }
}

pub(super) fn add(node: Node) -> Outputs {
    match with_constant(&node)? {
        (Operand::Signal(signal), terms) => only(signal.clone().step(Arithmetic::Add, terms)),
        (total @ Operand::Total(_), terms) if terms == [0.0] => Ok(vec![total.clone()]),
        _ => Err(OTHER_OPERANDS),
    }
}

pub(super) fn subtract(node: Node) -> Outputs {
    only(match &node.inputs[..] {
        [_, Operand::Signal(signal)] => signal
            .clone()
            .step(Arithmetic::Multiply, vec![-1.0])?
            .step(Arithmetic::Add, node.row(0)?),
        _ => node.signal()?.step(Arithmetic::Add, negated(node.row(1)?)),
    })
}

pub(super) fn multiply(node: Node) -> Outputs {
    match with_constant(&node)? {
        (Operand::Signal(signal), factors) => only(scaled(signal.clone(), factors)),
        (Operand::Constant(_), factors) if let (&[a], &[b]) = (&factors[..], &node.row(0)?[..]) => {
            scalar(a * b)
        }
        _ => Err(OTHER_OPERANDS),
    }
}

/// A factor after `exp` may be secret, as the mean of a Poisson model is. So it becomes a term before.
fn scaled(mut signal: Signal, factors: Vec<f64>) -> Import<Signal> {
    let is_exp = |stage: &mut Stage| *stage == Stage::Transform(Transform::Exp);
    if factors.iter().all(|factor| *factor > 0.0) && signal.stages.pop_if(is_exp).is_some() {
        let terms = factors.into_iter().map(f64::ln).collect();
        return signal.step(Arithmetic::Add, terms)?.transformed([Transform::Exp]);
    }
    signal.step(Arithmetic::Multiply, factors)
}

pub(super) fn divide(node: Node) -> Outputs {
    let signal = node.signal()?;
    only(match node.inputs.get(1) {
        Some(Operand::Total(of)) if of.stages == signal.stages => {
            signal.transformed([Transform::Normalize])
        }
        Some(Operand::Constant(divisor)) if matches!(divisor.elements, Elements::Integers(_)) => {
            Err(ImportError::Unsupported("a division of integers"))
        }
        _ => signal.step(Arithmetic::Divide, node.row(1)?),
    })
}

pub(super) fn negate(node: Node) -> Outputs {
    only(node.signal()?.step(Arithmetic::Multiply, vec![-1.0]))
}

pub(super) fn magnitude(node: Node) -> Outputs {
    if node.signal()?.is_positive() { Ok(node.inputs) } else { Err(OTHER_OPERANDS) }
}

pub(super) fn not(node: Node) -> Outputs {
    if let [flag] = node.row(0)?[..] { scalar(f64::from(flag == 0.0)) } else { Err(OTHER_OPERANDS) }
}

/// Only as the end of `1 / (1 + exp(-x))`.
pub(super) fn reciprocal(node: Node) -> Outputs {
    let mut signal = node.signal()?;
    let is = |stage: &Stage, affine| matches!(stage, Stage::Step(step) if step.constants.len() == 1 && step.affine(0) == affine);
    let Some((before, [minus, exp, plus])) = signal.stages.split_last_chunk() else {
        return Err(OTHER_OPERANDS);
    };
    if !(is(minus, (-1.0, 0.0)) && *exp == Stage::Transform(Transform::Exp) && is(plus, (1.0, 1.0)))
    {
        return Err(OTHER_OPERANDS);
    }
    signal.stages.truncate(before.len());
    only(signal.transformed([Transform::Sigmoid]))
}

pub(super) fn total(node: Node) -> Outputs {
    let signal = node.signal()?;
    let axes = node.axes()?;
    let is_along_row = axes == [-1.0] || axes == [signal.shape.len() as f64 - 1.0];
    if is_along_row && signal.is_positive() {
        Ok(vec![Operand::Total(signal)])
    } else {
        Err(OTHER_OPERANDS)
    }
}

pub(super) fn scaler(node: Node) -> Outputs {
    let (offsets, scales) = (node.attributes.numbers("offset")?, node.attributes.numbers("scale")?);
    let moved = node.signal()?.step(Arithmetic::Add, negated(offsets))?;
    only(moved.step(Arithmetic::Multiply, scales)?.rounded_to_single())
}

pub(super) fn batch_normalization(node: Node) -> Outputs {
    if node.attributes.integer("training_mode", 0)? != 0 {
        return Err(ImportError::Attribute("training_mode"));
    }
    let epsilon = node.attributes.number("epsilon", 1e-5)?;
    let deviations = node.row(4)?.into_iter().map(|variance| (variance + epsilon).sqrt()).collect();
    let standard = node
        .signal()?
        .step(Arithmetic::Add, negated(node.row(3)?))?
        .step(Arithmetic::Divide, deviations)?;
    only(standard.step(Arithmetic::Multiply, node.row(1)?)?.step(Arithmetic::Add, node.row(2)?))
}
