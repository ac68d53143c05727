//! The keys `server_learns`, `client_learns` and `results` of a function.

use std::sync::Arc;

use crate::circuit::Circuit;
use crate::program::Build;
use crate::protocol::OutputWires;
use crate::results::Destination;
use crate::support::document::{Checked, Node, Table, Value};
use crate::support::folder::Folder;
use crate::value::{OutputView, Selection};

#[derive(Clone)]
pub(crate) struct Learning {
    pub(crate) server: Selection,
    pub(crate) client: Selection,
    /// Without one, a library caller's handler gets the results.
    pub(crate) destination: Option<Destination>,
}

fn selection(node: &Node) -> Checked<Selection> {
    let expected = || {
        node.error(
            "expected \"all\", or a list of fields or positions such as [\"approved\"] or [0]",
        )
    };
    let field = |item: &Node| match &item.value {
        Value::Text(name) => Ok(name.to_string()),
        Value::Integer(position) => Ok(position.to_string()),
        _ => Err(expected()),
    };
    match &node.value {
        Value::Text(text) if **text == "all" => Ok(Selection::All),
        Value::List(_) => Ok(Selection::of(node.list(field)?)),
        _ => Err(expected()),
    }
}

impl Learning {
    pub(super) fn read(table: &Table<'_>, directory: &Folder<'_>) -> Checked<Option<Self>> {
        let Some(node) = table.get("server_learns") else {
            return match table.get("client_learns").or(table.get("results")) {
                Some(other) => Err(other.error(
                    "this needs `server_learns`. Without that, the client learns the whole result \
                     and the server nothing",
                )),
                None => Ok(None),
            };
        };
        let server = selection(node)?;
        if server.is_empty() {
            return Err(node.error("name at least one field, or leave this key out"));
        }
        Ok(Some(Self {
            server,
            client: table.optional("client_learns", selection)?.unwrap_or(Selection::All),
            destination: table.optional("results", |node| Destination::read(node, directory))?,
        }))
    }

    /// Checks that the function's result has the fields that `table` names.
    pub(super) fn check(&self, table: &Table<'_>, build: &Build) -> Checked<()> {
        for (key, selection) in [("server_learns", &self.server), ("client_learns", &self.client)] {
            if let Some(node) = table.get(key) {
                let circuit = build.output_view(selection).and(build.split_circuit());
                circuit.map_err(|cause| node.error(cause))?;
            }
        }
        Ok(())
    }

    /// The first call for a build makes a circuit, so it can take time.
    pub(crate) fn split(&self, build: &Build) -> Result<OutputSplit, String> {
        let (view, contributor) = build.output_view(&self.server)?;
        let (_, evaluator) = build.client_view(&self.client)?;
        let circuit = build.split_circuit()?.clone();
        Ok(OutputSplit { circuit, wires: OutputWires { contributor, evaluator }, view })
    }
}

/// The circuit that runs, and who learns which of its outputs.
pub(crate) struct OutputSplit {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) wires: OutputWires,
    /// What the server's output bits mean.
    pub(crate) view: OutputView,
}
