//! A handler's value: the contributor's input, wherever it is kept.

use std::path::Path;

use zeroize::Zeroizing;

use crate::circuit::Input;
use crate::program::Program;
use crate::support::document::{Checked, Node, Value};
use crate::support::names::not_set;
use crate::support::text::quoted;

pub(super) fn read(node: &Node, program: &Program, directory: &Path) -> Checked<Input> {
    let indirection = node
        .entries()
        .ok()
        .filter(|entries| entries.len() == 1)
        .and_then(|entries| entries.first_key_value());
    let (literal, kept_in) = match indirection.map(|(key, name)| (key.as_str(), name)) {
        Some(("file", name)) => (name.file(directory)?, format!(" in {}", quoted(name.text()?))),
        Some(("env", name)) => {
            let variable = quoted(name.text()?);
            let unset = |_| name.error(not_set(name.text().unwrap_or_default()));
            (Zeroizing::new(std::env::var(name.text()?).map_err(unset)?), format!(" in {variable}"))
        }
        _ => (as_literal(node)?, String::new()),
    };
    let ty = &program.signature()[0];
    program.contributor_input(&literal).map_err(|error| {
        node.error(format_args!("the value{kept_in} is not a valid {ty}: {error}"))
    })
}

/// TOML's and JSON's own numbers, booleans, lists and tables, written as a Garble literal.
fn as_literal(node: &Node) -> Checked<Zeroizing<String>> {
    let join = |parts: Vec<Zeroizing<String>>| {
        Zeroizing::new(parts.iter().map(|part| part.as_str()).collect::<Vec<_>>().join(", "))
    };
    Ok(Zeroizing::new(match &node.value {
        Value::Text(text) => text.to_string(),
        Value::Integer(number) => number.to_string(),
        Value::Bool(flag) => flag.to_string(),
        Value::List(_) => format!("[{}]", *join(node.list(as_literal)?)),
        Value::Table(fields) => {
            let fields = fields
                .iter()
                .map(|(name, value)| Ok(format!("{name}: {}", *as_literal(value)?).into()));
            format!("{{{}}}", *join(fields.collect::<Checked<_>>()?))
        }
        Value::Other => {
            return Err(
                node.error("expected a whole number, a boolean or a Garble literal in quotes")
            );
        }
    }))
}
