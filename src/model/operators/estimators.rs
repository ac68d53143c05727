//! The operators that hold a model's weights, and the one that chooses a class.

use std::rc::Rc;

use super::{Node, OTHER_OPERANDS, Operand, Outputs, only};
use crate::model::ensemble::{self, Ensemble};
use crate::model::error::{Import, ImportError, check_limit};
use crate::model::onnx::{Attributes, Elements};
use crate::model::signal::{Arithmetic, Label, MAX_WIDTH, Signal, Stage, Transform};

/// `MatMul`, or `Gemm`, which has the attributes and the third input.
pub(super) fn matrix_product(node: Node) -> Outputs {
    let (signal, matrix, attributes) = (node.signal()?, node.constant(1)?, &node.attributes);
    let (weights, inputs) = (matrix.elements.numbers().ok_or(OTHER_OPERANDS)?, signal.width());
    let is_transposed = attributes.integer("transB", 0)? != 0;
    if attributes.integer("transA", 0)? != 0 {
        return Err(ImportError::Attribute("transA"));
    }
    let units = match (&matrix.shape[..], is_transposed) {
        (&[length], _) if length == inputs as i64 => 1,
        (&[length, units], false) | (&[units, length], true) if length == inputs as i64 => {
            units as usize
        }
        _ => return Err(ImportError::Damaged("a matrix does not fit the row before it")),
    };
    let (alpha, beta) = (attributes.number("alpha", 1.0)?, attributes.number("beta", 1.0)?);
    let weight = |unit, input| {
        alpha * weights[if is_transposed { unit * inputs + input } else { input * units + unit }]
    };
    let biases = if node.inputs.len() > 2 { node.row(2)? } else { vec![0.0] };
    let product = signal.dense(&vec![0.0; units], weight)?;
    only(product.step(Arithmetic::Add, biases.into_iter().map(|bias| beta * bias).collect()))
}

fn post_transform(attributes: &Attributes) -> Import<Option<Transform>> {
    Ok(Some(match attributes.text("post_transform", "NONE")? {
        "NONE" => return Ok(None),
        "LOGISTIC" => Transform::Sigmoid,
        "SOFTMAX" => Transform::Softmax,
        "SOFTMAX_ZERO" => Transform::SoftmaxZero,
        "PROBIT" => Transform::Probit,
        _ => return Err(ImportError::Attribute("post_transform")),
    }))
}

fn classes(attributes: &Attributes) -> Import<Rc<Elements>> {
    let mut given = ["classlabels_strings", "classlabels_ints", "classlabels_int64s"].into_iter();
    let classes = given.find_map(|name| attributes.get(name)).filter(|classes| classes.len() >= 2);
    let classes =
        classes.ok_or(ImportError::Unsupported("a classifier with fewer than two classes"))?;
    check_limit(classes.len(), MAX_WIDTH, "classes").map(|()| classes.clone().into())
}

/// The rows of weights, and an intercept for each.
fn coefficients(node: &Node) -> Import<(Vec<f64>, Vec<f64>)> {
    let (weights, inputs) = (node.attributes.numbers("coefficients")?, node.signal()?.width());
    if weights.is_empty() || !weights.len().is_multiple_of(inputs) {
        return Err(ImportError::Attribute("coefficients"));
    }
    match (node.attributes.numbers("intercepts")?, weights.len() / inputs) {
        (none, units) if none.is_empty() => Ok((weights, vec![0.0; units])),
        (intercepts, units) if intercepts.len() == units => Ok((weights, intercepts)),
        _ => Err(ImportError::Attribute("intercepts")),
    }
}

fn linear(node: &Node, weights: &[f64], intercepts: &[f64]) -> Import<Signal> {
    let inputs = node.signal()?.width();
    node.signal()?
        .rounded_to_single()?
        .dense(intercepts, |unit, input| weights[unit * inputs + input])
}

pub(super) fn linear_regressor(node: Node) -> Outputs {
    let (weights, intercepts) = coefficients(&node)?;
    only(linear(&node, &weights, &intercepts)?.transformed(post_transform(&node.attributes)?))
}

pub(super) fn linear_classifier(node: Node) -> Outputs {
    let ((mut weights, mut intercepts), classes) =
        (coefficients(&node)?, classes(&node.attributes)?);
    // skl2onnx writes the one row of a model with two classes twice, first negated.
    let is_mirrored = |all: &[f64]| all.iter().zip(&all[all.len() / 2..]).all(|(a, b)| *a == -b);
    if intercepts.len() == 2 && is_mirrored(&weights) && is_mirrored(&intercepts) {
        (weights, intercepts) = (weights.split_off(weights.len() / 2), intercepts.split_off(1));
    }
    let label = Label { scores: linear(&node, &weights, &intercepts)?, cutoff: 0.0, classes };
    classifier(label, Transform::WithOpposite, &node.attributes)
}

/// The label and the probabilities. With one score, `pairing` makes one for each of the two classes.
fn classifier(label: Label, pairing: Transform, attributes: &Attributes) -> Outputs {
    let transforms = (label.scores.width() == 1).then_some(pairing).into_iter();
    let probabilities =
        label.scores.clone().transformed(transforms.chain(post_transform(attributes)?))?;
    if probabilities.width() != label.classes.len() {
        return Err(ImportError::Damaged("it has more or fewer scores than classes"));
    }
    Ok(vec![Operand::Label(label), Operand::Signal(probabilities)])
}

fn trees(node: &Node, ensemble: Ensemble) -> Import<Signal> {
    let features = node.signal()?;
    let ensemble = Ensemble { is_single: features.is_single, ..ensemble };
    Ok(Signal { is_single: true, ..features.then(Stage::Trees(ensemble.into()))? })
}

pub(super) fn tree_regressor(node: Node) -> Outputs {
    let targets = usize::try_from(node.attributes.integer("n_targets", 1)?).ok();
    let targets = targets
        .filter(|targets| (1..=MAX_WIDTH).contains(targets))
        .ok_or(ImportError::Attribute("n_targets"))?;
    let ensemble =
        Ensemble::read(&node.attributes, &ensemble::TARGETS, node.signal()?.width(), targets)?;
    let divisor = match node.attributes.text("aggregate_function", "SUM")? {
        "SUM" => 1.0,
        "AVERAGE" => ensemble.trees.len() as f64,
        _ => return Err(ImportError::Attribute("aggregate_function")),
    };
    only(trees(&node, ensemble.divided_by(divisor))?.transformed(post_transform(&node.attributes)?))
}

pub(super) fn tree_classifier(node: Node) -> Outputs {
    let classes = classes(&node.attributes)?;
    let ensemble = Ensemble::read(
        &node.attributes,
        &ensemble::CLASSES,
        node.signal()?.width(),
        classes.len(),
    )?;
    // One score is the second class's probability if nothing can make it negative, and else its margin.
    let is_probability = ensemble.weights().all(|weight| weight >= 0.0)
        && matches!(post_transform(&node.attributes)?, None | Some(Transform::Probit));
    let (cutoff, pairing) = if is_probability {
        (0.5, Transform::WithComplement)
    } else {
        (0.0, Transform::WithOpposite)
    };
    classifier(
        Label { scores: trees(&node, ensemble)?, cutoff, classes },
        pairing,
        &node.attributes,
    )
}

pub(super) fn greatest(node: Node) -> Outputs {
    if node.attributes.integer("select_last_index", 0)? != 0 {
        return Err(ImportError::Attribute("select_last_index"));
    }
    let scores = node.check_last_axis(0)?.signal()?;
    scores.check_flat()?;
    if scores.width() < 2 {
        return Err(OTHER_OPERANDS);
    }
    let classes = Elements::Integers((0..scores.width() as i64).collect()).into();
    Ok(vec![Operand::Label(Label { scores, cutoff: 0.0, classes })])
}
