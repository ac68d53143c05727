//! Files that are damaged, too large or of other models, and weights in a second file.

use super::graphs::{Branch, Graph, Node, forest, integers, stump};
use super::{Options, Served, import};
use crate::model::onnx::{EntryProto, INT32};
use crate::model::{ImportError, MAX_BYTES};

/// The error, without the node that it is about.
#[track_caller]
fn cause(bytes: Vec<u8>, options: &Options<'_>) -> ImportError {
    match import(bytes, options).err().expect("it is refused") {
        ImportError::Node { cause, .. } => *cause,
        other => other,
    }
}

#[track_caller]
fn refusal(graph: &Graph) -> ImportError {
    cause(graph.bytes(), &Options::default())
}

#[test]
fn every_unknown_operator_is_named_at_once() {
    let graph = Graph::new(1).then("Conv", &[]).then("Relu", &[]).then("SVMClassifier", &[]);
    assert!(
        matches!(refusal(&graph), ImportError::Operators(names) if names == ["Conv", "SVMClassifier"])
    );
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    let bytes = forest(1, 2, &[stump(0, 1.0, [0.0, 1.0])]).bytes();
    for length in 0..bytes.len() {
        assert!(matches!(cause(bytes[..length].into(), &Options::default()), ImportError::NotOnnx));
    }
}

#[test]
fn a_tree_may_not_loop_or_name_what_is_not_there() {
    let tree = |feature, children| {
        let root = Branch { mode: "BRANCH_LT", feature, children, ..Branch::default() };
        forest(1, 2, &[vec![Node::Branch(root), Node::Leaf(vec![(0, 1.0)])]])
    };
    assert!(matches!(refusal(&tree(0, [1, 0])), ImportError::Damaged(_)));
    assert!(matches!(refusal(&tree(0, [1, 2])), ImportError::Damaged(_)));
    assert!(matches!(refusal(&tree(1, [1, 1])), ImportError::Attribute("nodes_featureids")));
}

#[test]
fn weights_have_to_be_finite_and_to_fit_their_shape() {
    assert!(matches!(
        refusal(&Graph::new(1).dense(&[f32::NAN], &[0.0])),
        ImportError::Unsupported(_)
    ));
    assert!(matches!(refusal(&Graph::new(2).dense(&[1.0], &[0.0])), ImportError::Damaged(_)));
    let huge = Graph::new(1).then("MatMul", &[]).with(&[1, usize::MAX / 2], &[1.0]);
    assert!(matches!(refusal(&huge), ImportError::Damaged(_)));
}

#[test]
fn what_is_past_a_limit_is_refused() {
    let relus = |count| (0..count).fold(Graph::new(1), |graph, _| graph.then("Relu", &[])).bytes();
    for (bytes, due) in [
        (vec![0; MAX_BYTES + 1], "bytes"),
        (relus(1025), "nodes"),
        (relus(129), "operators in a row"),
        (Graph::new(1 << 40).then("Relu", &[]).bytes(), "features"),
    ] {
        assert!(
            matches!(cause(bytes, &Options::default()), ImportError::Limit { what, .. } if what == due)
        );
    }
}

#[test]
fn weights_are_read_from_a_file_beside_the_model_and_from_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("weights.data");
    std::fs::write(&path, [9f32, 3.0, 9.0].map(f32::to_le_bytes).concat()).unwrap();
    let options = Options { folder: Some(folder.path()), ..Options::default() };
    let stored_in = |location: &str| {
        let mut graph = Graph::new(1).dense(&[0.0], &[1.0]);
        let entries = [("location", location), ("offset", "4"), ("length", "4")];
        graph.constants[0].external =
            entries.map(|(key, value)| EntryProto { key: key.into(), value: value.into() }).into();
        graph
    };
    assert_eq!(Served::new(&stored_in("weights.data"), &options).numbers(&[2.0]), [7.0]);
    let cause = |location| cause(stored_in(location).bytes(), &options);
    for outside in [path.to_str().unwrap(), "../weights.data", "client.key", ""] {
        assert!(matches!(cause(outside), ImportError::Unsupported(_)));
    }
    std::os::unix::fs::symlink(&path, folder.path().join("link.data")).unwrap();
    for unreadable in ["link.data", "missing.data"] {
        assert!(matches!(cause(unreadable), ImportError::ExternalData { .. }));
    }
}

#[test]
fn what_would_be_computed_in_another_way_than_the_graph_says_is_refused() {
    let mut halved = Graph::new(1).then("Div", &[]).with(&[1], &[0.0]).dense(&[1.0], &[0.0]);
    (halved.input_type, halved.constants[0].element_type) = (INT32, INT32);
    halved.constants[0].raw = vec![2, 0, 0, 0].into();
    let with_more_axes = Graph::new(2).then("Add", &[]).with(&[1, 1, 2], &[1.0, 2.0]);
    for graph in [halved, with_more_axes.dense(&[1.0, 1.0], &[0.0])] {
        assert!(matches!(refusal(&graph), ImportError::Unsupported(_)));
    }
    let over_the_batch = (Graph::new(1).dense(&[1.0, 2.0], &[0.0, 0.0]))
        .then("Squeeze", &[integers("axes", [1])])
        .then("Softmax", &[integers("axis", [0])]);
    assert!(matches!(refusal(&over_the_batch), ImportError::Attribute("axis")));
}
