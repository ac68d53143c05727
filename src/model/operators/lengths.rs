//! The lists of integers in which PyTorch computes the shape for `x.view(x.size(0), -1)`.

use super::{Node, OTHER_OPERANDS, Operand, Outputs};
use crate::model::error::Import;
use crate::model::onnx::{Elements, Tensor};

fn list(integers: Vec<i64>) -> Outputs {
    Ok(vec![Operand::Constant(Tensor::from(Elements::Integers(integers)).into())])
}

fn integers(node: &Node, position: usize) -> Import<&[i64]> {
    match node.constant(position)? {
        Tensor { shape, elements: Elements::Integers(all) } if shape.len() <= 1 => Ok(all),
        _ => Err(OTHER_OPERANDS),
    }
}

pub(super) fn shape(node: Node) -> Outputs {
    let shape = node.signal()?.shape;
    let axes = shape.len() as i64;
    let place = |at: i64| (if at < 0 { at + axes } else { at }).clamp(0, axes) as usize;
    let (start, end) =
        (node.attributes.integer("start", 0)?, node.attributes.integer("end", axes)?);
    list(shape.iter().take(place(end)).skip(place(start)).map(|length| *length as i64).collect())
}

pub(super) fn gather(node: Node) -> Outputs {
    let all = integers(&node, 0)?;
    let at = |at: &i64| all.get(usize::try_from(*at).ok()?).copied();
    list(integers(&node, 1)?.iter().map(at).collect::<Option<_>>().ok_or(OTHER_OPERANDS)?)
}

/// Only to make a list of one number.
pub(super) fn unsqueeze(node: Node) -> Outputs {
    if let &[only] = integers(&node, 0)? { list(vec![only]) } else { Err(OTHER_OPERANDS) }
}

pub(super) fn join(node: &Node) -> Outputs {
    let lists = (0..node.inputs.len()).map(|position| integers(node, position));
    list(lists.collect::<Import<Vec<_>>>()?.concat())
}
