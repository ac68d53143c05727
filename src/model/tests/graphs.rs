//! Writes ONNX files.

use bytes::Bytes;
use prost::Message;

use crate::model::onnx::{
    self, AttributeProto, DimensionProto, GraphProto, ModelProto, NodeProto, ShapeProto,
    TensorProto, TensorTypeProto, TypeProto, ValueInfoProto,
};

fn encoded<M: Message>(all: &[M]) -> Vec<Bytes> {
    all.iter().map(|message| message.encode_to_vec().into()).collect()
}

pub(super) fn floats(name: &str, all: impl IntoIterator<Item = f32>) -> AttributeProto {
    AttributeProto { name: name.into(), floats: Vec::from_iter(all), ..Default::default() }
}

pub(super) fn integers(name: &str, all: impl IntoIterator<Item = usize>) -> AttributeProto {
    let integers = all.into_iter().map(|integer| integer as i64).collect();
    AttributeProto { name: name.into(), integers, ..Default::default() }
}

pub(super) fn texts<'a>(name: &str, all: impl IntoIterator<Item = &'a str>) -> AttributeProto {
    let texts = all.into_iter().map(String::from).collect();
    AttributeProto { name: name.into(), texts, ..Default::default() }
}

/// A graph in which each node takes the last output of the one before.
pub(super) struct Graph {
    features: usize,
    pub(super) input_type: i64,
    pub(super) constants: Vec<TensorProto>,
    nodes: Vec<NodeProto>,
}

impl Graph {
    pub(super) fn new(features: usize) -> Self {
        Self { features, input_type: onnx::FLOAT, constants: Vec::new(), nodes: Vec::new() }
    }

    pub(super) fn then(mut self, operator: &str, attributes: &[AttributeProto]) -> Self {
        let input = self.nodes.last().and_then(|node| node.outputs.last()).map_or("X", |name| name);
        let label = operator.ends_with("Classifier").then(|| "label".into());
        self.nodes.push(NodeProto {
            inputs: vec![input.into()],
            outputs: label.into_iter().chain([format!("value{}", self.nodes.len())]).collect(),
            operator: operator.into(),
            attributes: encoded(attributes),
            domain: String::new(),
        });
        self
    }

    /// Gives the last node these inputs in place of its own. The output of the first node is `value0`.
    pub(super) fn on(mut self, inputs: &[&str]) -> Self {
        self.nodes.last_mut().unwrap().inputs = inputs.iter().map(|name| (*name).into()).collect();
        self
    }

    /// Gives the last node one more input.
    pub(super) fn with(mut self, shape: &[usize], floats: &[f32]) -> Self {
        let name = format!("constant{}", self.constants.len());
        self.nodes.last_mut().unwrap().inputs.push(name.clone());
        self.constants.push(TensorProto {
            name,
            shape: shape.iter().map(|length| *length as i64).collect(),
            element_type: onnx::FLOAT,
            raw: floats.iter().flat_map(|float| float.to_le_bytes()).collect(),
            ..Default::default()
        });
        self
    }

    /// As PyTorch writes one, with a row of weights for each bias.
    pub(super) fn dense(self, weights: &[f32], biases: &[f32]) -> Self {
        let shape = [biases.len(), weights.len() / biases.len()];
        self.then("Gemm", &[integers("transB", [1])])
            .with(&shape, weights)
            .with(&shape[..1], biases)
    }

    pub(super) fn bytes(&self) -> Vec<u8> {
        let dimensions = [0, self.features as i64].map(|length| DimensionProto { length }).into();
        let tensor = TensorTypeProto {
            element_type: self.input_type,
            shape: Some(ShapeProto { dimensions }),
        };
        let input =
            ValueInfoProto { name: "X".into(), ty: Some(TypeProto { tensor: Some(tensor) }) };
        let outputs = self.nodes.last().unwrap().outputs.iter();
        let outputs: Vec<_> =
            outputs.map(|name| ValueInfoProto { name: name.clone(), ty: None }).collect();
        let graph = GraphProto {
            nodes: encoded(&self.nodes),
            initializers: encoded(&self.constants),
            inputs: encoded(&[input]),
            outputs: encoded(&outputs),
        };
        ModelProto { producer_name: String::new(), graph: Some(graph) }.encode_to_vec()
    }
}

/// A node of a tree, whose root is the first.
#[derive(Clone)]
pub(super) enum Node {
    /// A weight for each of these scores.
    Leaf(Vec<(usize, f32)>),
    Branch(Branch),
}

#[derive(Clone, Default)]
pub(super) struct Branch {
    pub(super) mode: &'static str,
    pub(super) feature: usize,
    pub(super) threshold: f32,
    pub(super) holds_if_missing: bool,
    /// Those for false and for true.
    pub(super) children: [usize; 2],
}

/// One test of `feature <= threshold`, with the first score's weights for false and for true.
pub(super) fn stump(feature: usize, threshold: f32, weights: [f32; 2]) -> Vec<Node> {
    let root =
        Branch { mode: "BRANCH_LEQ", feature, threshold, children: [1, 2], ..Branch::default() };
    let [above, below] = weights.map(|weight| Node::Leaf(vec![(0, weight)]));
    vec![Node::Branch(root), above, below]
}

/// The attributes for these trees. `kind` is `class` or `target`.
pub(super) fn ensemble(kind: &str, trees: &[Vec<Node>]) -> Vec<AttributeProto> {
    let (mut nodes, mut weights) = (Vec::new(), Vec::new());
    for (tree, own) in trees.iter().enumerate() {
        for (id, node) in own.iter().enumerate() {
            let branch = match node {
                Node::Branch(branch) => branch.clone(),
                Node::Leaf(all) => {
                    weights.extend(all.iter().map(|(score, weight)| ([tree, id, *score], *weight)));
                    Branch { mode: "LEAF", ..Branch::default() }
                }
            };
            let ([no, yes], missing) = (branch.children, branch.holds_if_missing.into());
            nodes.push(([tree, id, branch.feature, no, yes, missing], branch));
        }
    }
    let mut all = vec![
        texts("nodes_modes", nodes.iter().map(|(_, branch)| branch.mode)),
        floats("nodes_values", nodes.iter().map(|(_, branch)| branch.threshold)),
        floats(&format!("{kind}_weights"), weights.iter().map(|(_, weight)| *weight)),
    ];
    let names = "treeids nodeids featureids falsenodeids truenodeids missing_value_tracks_true";
    for (at, name) in names.split(' ').enumerate() {
        all.push(integers(&format!("nodes_{name}"), nodes.iter().map(|(row, _)| row[at])));
    }
    for (at, name) in ["treeids", "nodeids", "ids"].into_iter().enumerate() {
        all.push(integers(&format!("{kind}_{name}"), weights.iter().map(|(row, _)| row[at])));
    }
    all
}

/// A classifier of these trees, whose classes count from 0.
pub(super) fn forest(features: usize, classes: usize, trees: &[Vec<Node>]) -> Graph {
    let mut attributes = ensemble("class", trees);
    attributes.push(integers("classlabels_int64s", 0..classes));
    Graph::new(features).then("TreeEnsembleClassifier", &attributes)
}
