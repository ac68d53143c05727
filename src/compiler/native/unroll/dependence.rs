//! The rule that a lookup's key depends on the client's input and on constants alone.
//!
//! The client has to fetch a key's buckets before the circuit runs. So a key is refused if any path in
//! the graph leads to it from the server's input or from a probe.

use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::words::{Graph, Op, Word};

#[derive(Default)]
pub(super) struct Dependence {
    /// The server's parameter has the graph's first nodes, and this is how many.
    server_nodes: usize,
    server_parameter: Span,
    /// For each node up to the latest key, whether the client cannot compute it.
    is_hidden: Vec<bool>,
}

impl Dependence {
    pub(super) fn new(server_nodes: usize, server_parameter: Span) -> Self {
        Self { server_nodes, server_parameter, is_hidden: Vec::new() }
    }

    pub(super) fn check_key(
        &mut self,
        graph: &Graph<'_>,
        key: Word,
        at: Span,
    ) -> Result<(), Diagnostic> {
        let Some(key) = key.node() else { return Ok(()) };
        // A probe counts through its table, which is one of the server's nodes.
        for node in self.is_hidden.len()..=key {
            let is_hidden = node < self.server_nodes || self.hidden_operand(graph, node).is_some();
            graph.budget.hold(size_of::<bool>());
            self.is_hidden.push(is_hidden);
        }
        if self.is_hidden[key] { Err(self.refusal(graph, key, at)) } else { Ok(()) }
    }

    fn hidden_operand(&self, graph: &Graph<'_>, node: usize) -> Option<usize> {
        graph.operands(node).find(|operand| self.is_hidden[*operand])
    }

    /// Follows one path back from the key, and shows where it starts.
    fn refusal(&self, graph: &Graph<'_>, key: usize, at: Span) -> Diagnostic {
        let (mut node, mut place) = (key, self.server_parameter);
        let (source, note) = loop {
            if node < self.server_nodes {
                // A `bool` that is a whole condition makes no node until a later branch uses the path.
                let note = "the server's input comes in here, or in an earlier branch or exit that \
                            decides whether this runs";
                break ("the server's input", note);
            }
            let (op, origin) = (graph.nodes[node].op, graph.nodes[node].origin);
            // These are often made without a place of their own.
            if !matches!(op, Op::Wrap(..) | Op::Narrow(..) | Op::Xor(_, Word::TRUE)) {
                place = Span { start: origin, end: origin };
            }
            match self.hidden_operand(graph, node) {
                Some(operand) if !matches!(op, Op::Probe(..)) => node = operand,
                _ => break ("the result of a lookup", "this is that lookup"),
            }
        };
        let help = "the client has to know each key beforehand, so compute it from the client's input \
                    and constants alone; if only an earlier branch or exit brings the rest in, compute \
                    the key before that, or in a function of its own";
        Diagnostic::new(at, format!("this key depends on {source}")).help(help).note(place, note)
    }
}
