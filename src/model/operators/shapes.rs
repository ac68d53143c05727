//! The operators that only move values, or change their type.

use std::rc::Rc;

use super::arithmetic::scalar;
use super::{MAX_AXES, Node, OTHER_OPERANDS, Operand, Outputs, columns, only};
use crate::model::error::{ImportError, check_limit};
use crate::model::onnx::{self, Elements, Tensor};
use crate::model::signal::{Label, Signal, Stage, Transform, affine};

pub(super) fn constant(node: Node) -> Outputs {
    Ok(vec![Operand::Constant(
        node.attributes.into_only().ok_or(ImportError::Attribute("value"))?.into(),
    )])
}

pub(super) fn cast(mut node: Node) -> Outputs {
    match (node.inputs.pop().ok_or(OTHER_OPERANDS)?, node.attributes.integer("to", 0)?) {
        (Operand::Signal(signal), onnx::FLOAT) => only(signal.rounded_to_single()),
        (Operand::Signal(signal), onnx::DOUBLE) => only(Ok(Signal { is_single: false, ..signal })),
        // skl2onnx guards against a total of zero, which only an underflow gives.
        (Operand::Total(_), onnx::BOOL) => scalar(1.0),
        (Operand::Label(label), onnx::BOOL) if *label.classes != Elements::Integers(vec![0, 1]) => {
            Err(OTHER_OPERANDS)
        }
        (same @ Operand::Label(_), _) => Ok(vec![same]),
        (Operand::Constant(tensor), onnx::FLOAT | onnx::DOUBLE) => {
            let elements = Elements::Numbers(tensor.elements.numbers().ok_or(OTHER_OPERANDS)?);
            Ok(vec![Operand::Constant(Tensor { shape: tensor.shape.clone(), elements }.into())])
        }
        _ => Err(OTHER_OPERANDS),
    }
}

fn reshaped(node: Node, shape: impl FnOnce(&Node, &Signal) -> Option<Vec<usize>>) -> Outputs {
    match node.inputs.first() {
        Some(Operand::Signal(signal)) => {
            let shape =
                shape(&node, signal).ok_or(ImportError::Unsupported("a shape that mixes rows"))?;
            check_limit(shape.len(), MAX_AXES, "axes")?;
            only(Ok(Signal { shape, ..signal.clone() }))
        }
        Some(label @ Operand::Label(_)) => Ok(vec![label.clone()]),
        _ => Err(OTHER_OPERANDS),
    }
}

pub(super) fn flatten(node: Node) -> Outputs {
    reshaped(node, |node, signal| {
        (node.attributes.integer("axis", 1).ok()? == 1).then(|| vec![1, signal.width()])
    })
}

pub(super) fn squeeze(node: Node) -> Outputs {
    reshaped(node, |node, Signal { shape, .. }| {
        let axes = node.axes().ok()?;
        let is_named = |at: usize| {
            axes.is_empty()
                || axes.iter().any(|axis| axis.rem_euclid(shape.len() as f64) == at as f64)
        };
        let kept = (0..shape.len()).filter(|at| shape[*at] != 1 || !is_named(*at));
        Some(kept.map(|at| shape[at]).collect())
    })
}

pub(super) fn reshape(node: Node) -> Outputs {
    reshaped(node, |node, signal| {
        let Elements::Integers(mut shape) = node.constant(1).ok()?.elements.clone() else {
            return None;
        };
        if let [first, ..] = &mut shape[..]
            && (*first == 0 || *first == node.batch)
        {
            *first = 1;
        }
        if let Some(open) = shape.iter().position(|length| *length == -1) {
            shape[open] = 1;
            shape[open] = signal.width().checked_div(onnx::product(&shape)?)? as i64;
        }
        (onnx::product(&shape)? == signal.width())
            .then(|| shape.into_iter().map(|length| length as usize).collect())
    })
}

/// It joins features, or gives one score of two classes its counterpart.
pub(super) fn concatenate(node: Node) -> Outputs {
    let node = node.check_last_axis(0)?;
    let features = node.inputs.iter().map(|input| match input {
        Operand::Signal(signal) if signal.is_only_scaled() && signal.shape.len() == 2 => {
            Some(signal)
        }
        _ => None,
    });
    if let Some(parts) = features.collect::<Option<Vec<_>>>() {
        return only(columns::join(&parts));
    }
    let [Operand::Signal(first), Operand::Signal(second)] = &node.inputs[..] else {
        return Err(OTHER_OPERANDS);
    };
    let further = first.stages.strip_prefix(&second.stages[..]).filter(|_| second.width() == 1);
    let steps: Option<Vec<_>> = further.and_then(|stages| stages.iter().map(Stage::step).collect());
    only(second.clone().transformed([match steps.map(|steps| affine(&steps, 0)) {
        Some((-1.0, 1.0)) => Transform::WithComplement,
        Some((-1.0, 0.0)) => Transform::WithOpposite,
        _ => return Err(OTHER_OPERANDS),
    }]))
}

/// It gives the class at a position, some of the features, or one of the scores.
pub(super) fn extract(node: Node) -> Outputs {
    match &node.inputs[..] {
        [Operand::Constant(classes), Operand::Label(label)]
            if *label.classes
                == Elements::Integers((0..classes.elements.len() as i64).collect()) =>
        {
            Ok(vec![Operand::Label(Label {
                classes: Rc::new(classes.elements.clone()),
                ..label.clone()
            })])
        }
        [Operand::Signal(signal), _] if signal.is_only_scaled() => {
            only(columns::choose(signal, &node.row(1)?))
        }
        [Operand::Signal(signal), _]
            if let [position] = node.row(1)?[..]
                && (0.0..signal.width() as f64).contains(&position) =>
        {
            only(signal.clone().transformed([Transform::Pick(position as usize)]))
        }
        _ => Err(OTHER_OPERANDS),
    }
}
