//! The rows of a table, as one value.

use crate::value::fault::{Fault, Place, Read};
use crate::value::sequence::{Gathered, Sequence};
use crate::value::tree::Value;
use crate::value::types::Type;

/// Rows are the items of a collection. A value of any other type is a single row.
pub(super) enum Collected<'a> {
    Items { items: Gathered<'a>, rows: usize, last_line: Option<usize> },
    Single { ty: &'a Type, first: Option<Value>, rows: usize, second_line: Option<usize> },
}

impl<'a> Collected<'a> {
    pub(super) fn new(ty: &'a Type) -> Self {
        match Sequence::of(ty) {
            Some(sequence) => Self::Items { items: sequence.gather(), rows: 0, last_line: None },
            None => Self::Single { ty, first: None, rows: 0, second_line: None },
        }
    }

    pub(super) fn push(&mut self, line: usize, row: Read<Value>) -> Read<()> {
        match self {
            Self::Items { items, rows, last_line } => {
                items
                    .push(row.map_err(|fault| fault.in_item(*rows))?, || Some(Place::Line(line)))?;
                (*rows, *last_line) = (*rows + 1, Some(line));
            }
            Self::Single { first, rows, second_line, .. } => {
                first.get_or_insert(row?);
                *rows += 1;
                *second_line = second_line.or((*rows == 2).then_some(line));
            }
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Read<Value> {
        match self {
            Self::Items { items, last_line, .. } => {
                items.finish("row").map_err(|fault| fault.at_any(last_line.map(Place::Line)))
            }
            Self::Single { first: Some(value), rows: 1, .. } => Ok(value),
            Self::Single { ty, rows, second_line, .. } => {
                Err(Fault::expected(format_args!("1 row for {ty}, found {rows}"))
                    .at_any(second_line.map(Place::Line)))
            }
        }
    }
}
