//! The keys that give the server a result.

use std::sync::Arc;

use crate::circuit::Circuit;
use crate::program::Build;
use crate::protocol::Learners;
use crate::results::Destination;
use crate::support::document::{Checked, Node, Table, Value};
use crate::support::folder::Folder;
use crate::value::{Portion, Selection};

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

    /// Whether the function's result has the fields that `table` names.
    pub(super) fn check(&self, table: &Table<'_>, build: &Build) -> Checked<()> {
        for (key, selection) in [("server_learns", &self.server), ("client_learns", &self.client)] {
            if let Some(node) = table.get(key) {
                let share = build.share_of(selection).and(build.divisible_circuit());
                share.map_err(|cause| node.error(cause))?;
            }
        }
        Ok(())
    }

    /// The first call for a build can take time.
    pub(crate) fn divide(&self, build: &Build) -> Result<Division, String> {
        let ((portion, contributor), (_, evaluator)) =
            (build.share_of(&self.server)?, build.share_of(&self.client)?);
        let (circuit, learners) =
            (build.divisible_circuit()?.clone(), Learners { contributor, evaluator });
        Ok(Division { circuit, learners, portion })
    }
}

/// The circuit that runs, who gets which of its outputs, and what the server's are.
pub(crate) struct Division {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) learners: Learners,
    pub(crate) portion: Portion,
}
