//! Follows a graph's nodes from its inputs to its outputs.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use bytes::Bytes;

use super::error::{Import, ImportError, check_limit};
use super::onnx::{self, MAX_BYTES, ModelProto, NodeProto, Storage, TensorProto, ValueInfoProto};
use super::operators::{self, Node, Operand};
use super::signal::{Label, MAX_WIDTH, Signal};

/// Of the nodes, of the constants, and of a node's inputs.
const MAX_NODES: usize = 1024;
/// The elements of constants and scalers that nodes take or give, each time that one does.
const MAX_USED_ELEMENTS: usize = 1 << 24;

pub(super) struct Outputs {
    pub(super) features: usize,
    pub(super) scores: Option<Signal>,
    pub(super) label: Option<Label>,
    /// Its exporter would have given it a label if it were a classifier.
    pub(super) marks_classifiers: bool,
}

pub(super) fn outputs(bytes: Bytes, folder: Option<&Path>) -> Import<Outputs> {
    check_limit(bytes.len(), MAX_BYTES, "bytes")?;
    let ModelProto { producer_name, graph } = onnx::decode(bytes)?;
    let graph = graph.ok_or(ImportError::NotOnnx)?;
    let nodes: Vec<NodeProto> = onnx::decode_all(graph.nodes, MAX_NODES, "nodes")?;
    check_operators(&nodes)?;
    let marks_classifiers = ["skl2onnx", "OnnxMLTools"].contains(&&producer_name[..])
        || nodes
            .iter()
            .any(|node| node.operator.ends_with("Regressor") || node.operator == "ZipMap");

    let (mut storage, mut operands) = (Storage { folder, external_bytes: 0 }, HashMap::new());
    for mut proto in onnx::decode_all::<TensorProto>(graph.initializers, MAX_NODES, "constants")? {
        operands.insert(
            std::mem::take(&mut proto.name),
            Operand::Constant(storage.tensor(proto)?.into()),
        );
    }
    let mut inputs: Vec<ValueInfoProto> = onnx::decode_all(graph.inputs, 2 * MAX_NODES, "inputs")?;
    inputs.retain(|input| !operands.contains_key(&input.name));
    // A data frame becomes one input for each column.
    let (mut features, mut batch) = (0, 0);
    for input in inputs {
        let row;
        (row, batch) = input_row(&input, features)?;
        features += row.width();
        operands.insert(input.name, Operand::Signal(row));
    }

    let mut used_elements = 0;
    for NodeProto { inputs, outputs, operator, attributes, .. } in nodes {
        let apply = || {
            check_limit(inputs.len(), MAX_NODES, "inputs")?;
            let given = inputs.iter().take_while(|name| !name.is_empty());
            let inputs = given.map(|name| named(&operands, name)).collect::<Import<Vec<_>>>()?;
            let mut count = |all: &[Operand]| {
                used_elements += all.iter().map(Operand::elements).sum::<usize>();
                check_limit(used_elements, MAX_USED_ELEMENTS, "weights")
            };
            count(&inputs)?;
            let node = Node { inputs, attributes: storage.attributes(attributes)?, batch };
            let results =
                operators::find(&operator).expect("the operators have been checked")(node)?;
            count(&results).map(|()| results)
        };
        let results = apply().map_err(|cause| ImportError::Node {
            operator: operator.clone(),
            cause: cause.into(),
        })?;
        operands.extend(outputs.into_iter().zip(results));
    }

    let (mut scores, mut label) = (None::<Signal>, None::<Label>);
    for output in onnx::decode_all::<ValueInfoProto>(graph.outputs, MAX_NODES, "outputs")? {
        match (named(&operands, &output.name)?, &scores, &label) {
            (Operand::Signal(signal), None, _) => scores = Some(signal),
            (Operand::Label(class), _, None) => label = Some(class),
            _ => {
                return Err(ImportError::Unsupported(
                    "a graph with other outputs than a class and its scores",
                ));
            }
        }
    }
    Ok(Outputs { features, scores, label, marks_classifiers })
}

fn named(operands: &HashMap<String, Operand>, name: &str) -> Import<Operand> {
    operands
        .get(name)
        .cloned()
        .ok_or(ImportError::Damaged("it uses a value that no earlier node gives"))
}

/// Names all that are unknown at once, so that nobody has to remove them one by one.
fn check_operators(nodes: &[NodeProto]) -> Import<()> {
    let unknown = nodes.iter().filter_map(|NodeProto { operator, domain, .. }| match &domain[..] {
        "" | "ai.onnx" | "ai.onnx.ml" => {
            operators::find(operator).is_none().then(|| operator.clone())
        }
        _ => Some(format!("{domain}.{operator}")),
    });
    let names: Vec<_> = unknown.collect::<BTreeSet<_>>().into_iter().take(12).collect();
    if names.is_empty() { Ok(()) } else { Err(ImportError::Operators(names)) }
}

/// The features from the `first` on, and the number of rows that the graph was exported for, or 0 for any.
fn input_row(input: &ValueInfoProto, first: usize) -> Import<(Signal, i64)> {
    let ty = input.ty.as_ref().and_then(|ty| ty.tensor.as_ref());
    let ty = ty.filter(|ty| {
        [onnx::FLOAT, onnx::DOUBLE, onnx::INT32, onnx::INT64].contains(&ty.element_type)
    });
    let ty = ty.ok_or(ImportError::Unsupported("an input that is no tensor of numbers"))?;
    let dimensions = ty.shape.iter().flat_map(|shape| &shape.dimensions);
    let mut shape: Vec<_> = dimensions.map(|dimension| dimension.length).collect();
    check_limit(shape.len(), operators::MAX_AXES, "axes")?;
    let batch = if let [batch, _, ..] = &mut shape[..] { std::mem::replace(batch, 1) } else { 0 };
    let width = onnx::product(&shape).filter(|width| *width > 0 && !shape.is_empty());
    let width = width
        .ok_or(ImportError::Unsupported("an input that does not state its number of features"))?;
    check_limit(width.saturating_add(first), MAX_WIDTH, "features")?;
    let shape = shape.into_iter().map(|length| length as usize).collect();
    let row = Signal::of_columns((first..first + width).collect(), ty.element_type != onnx::DOUBLE);
    Ok((Signal { shape, ..row }, batch))
}
