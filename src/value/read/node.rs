//! A value that is written in the policy itself.

use super::structured::{self, Source, View};
use super::{Reading, cell, decimal, scalar, word};
use crate::support::document::{self, Checked, Node};
use crate::value::fault::{Fault, Location, Read};
use crate::value::float::FloatType;
use crate::value::literal;
use crate::value::notes::Notes;
use crate::value::review::review;
use crate::value::tree::Value;
use crate::value::types::Type;

/// It is read as JSON is, except that a string, at any depth, is first of all a literal.
pub(crate) fn read_node(node: &Node, ty: &Type) -> Checked<Reading> {
    let mut notes = Notes::default();
    let value = match &node.value {
        document::Value::Text(text) => read_string(text, ty, &mut notes),
        _ => structured::read(&Part { node, first_line: node.line() }, ty, &mut notes),
    };
    let value = value.and_then(|mut value| review(&mut value, &mut notes).map(|()| value));
    let invalid = |fault| node.error(format_args!("the value is not a valid {ty}: {fault}"));
    Ok(Reading { value: value.map_err(invalid)?, notes: notes.finish() })
}

fn read_string(text: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
    literal::read(text, ty, notes).or_else(|fault| match ty {
        // A typo in `None` or `Some(…)` must not become text.
        Type::Option(_) if ["None", "Some", "Option"].iter().any(|word| text.contains(word)) => {
            Err(fault)
        }
        Type::Option(payload) => scalar::optional(read_string(text, payload, notes), notes),
        _ => word::read(text, ty).unwrap_or_else(|| Err(scalar::explain_missing(fault, text, ty))),
    })
}

#[derive(Clone, Copy)]
struct Part<'a> {
    node: &'a Node,
    /// The error names this line anyway.
    first_line: Option<usize>,
}

impl Source for Part<'_> {
    fn view(&self) -> Read<View<Self>> {
        let part = |node| Self { node, ..*self };
        Ok(match &self.node.value {
            document::Value::Null => View::Null,
            document::Value::Bool(flag) => View::Bool(*flag),
            document::Value::Integer(number) => View::Decimal(number.to_string().into()),
            document::Value::Decimal(number) => match decimal::non_finite(number) {
                Some(number) => View::Float(FloatType::F64, number.to_bits()),
                None => View::Decimal(number.clone()),
            },
            document::Value::Text(text) => View::Text(text.clone()),
            document::Value::List(items) => View::List(items.iter().map(part).collect()),
            document::Value::Table(entries) => View::Table(
                entries.iter().map(|(key, node)| (key.clone().into(), part(node))).collect(),
            ),
            document::Value::Other => {
                return Err(Fault::expected("a number, a boolean, or text or a literal in quotes"));
            }
        })
    }

    fn place(&self) -> Option<Location> {
        self.node.line().filter(|line| Some(*line) != self.first_line).map(Location::Line)
    }

    fn check_integer(decimal: &str) -> Read<()> {
        cell::check_lone_integer(decimal)
    }

    fn read_text(text: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
        read_string(text, ty, notes).map_err(Fault::unplaced).or_else(|fault| match ty {
            // Within a list or a table, text is not a file's name or a misplaced list.
            Type::Id(_) if !text.trim_start().starts_with('"') => {
                structured::read_text(text, ty, notes)
            }
            _ => Err(fault),
        })
    }
}
