//! The rows of a table, or lines, as one value.

use crate::value::fault::{Fault, Location, Read};
use crate::value::notes::Notes;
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
            None => Self::single(ty),
        }
    }

    /// Takes one row as the whole value, even for a collection such as the bytes of a text.
    pub(super) fn single(ty: &'a Type) -> Self {
        Self::Single { ty, first: None, rows: 0, second_line: None }
    }

    pub(super) fn row_type(&self) -> &'a Type {
        match self {
            Self::Items { items, .. } => items.item_type(),
            Self::Single { ty, .. } => ty,
        }
    }

    pub(super) fn push(
        &mut self,
        line: usize,
        notes: &mut Notes,
        read: impl FnOnce(&mut Notes) -> Read<Value>,
    ) -> Read<()> {
        let Self::Items { items, rows, last_line } = self else {
            return self.keep(line, notes.at(0, || Some(Location::Line(line)), read));
        };
        (*rows, *last_line) = (*rows + 1, Some(line));
        items.push(|| Some(Location::Line(line)), notes, read)
    }

    /// Takes a row as it is.
    pub(super) fn keep(&mut self, line: usize, row: Read<Value>) -> Read<()> {
        let row = row.map_err(|fault| fault.at_line(line))?;
        match self {
            Self::Items { items, rows, last_line } => {
                items.keep(row, || Some(Location::Line(line)))?;
                (*rows, *last_line) = (*rows + 1, Some(line));
            }
            Self::Single { first, rows, second_line, .. } => {
                first.get_or_insert(row);
                *rows += 1;
                *second_line = second_line.or((*rows == 2).then_some(line));
            }
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Read<Value> {
        self.finish_as("row")
    }

    /// Only a header can show that a file with no items is meant so, and lines have none.
    pub(super) fn finish_lines(self) -> Read<Value> {
        match self {
            Self::Items { rows: 0, .. } | Self::Single { rows: 0, .. } => {
                Err(Fault::new("it is empty, or has nothing but comments"))
            }
            _ => self.finish_as("line"),
        }
    }

    fn finish_as(self, noun: &str) -> Read<Value> {
        match self {
            Self::Items { items, last_line, .. } => {
                items.finish_at(noun, last_line.map(Location::Line))
            }
            Self::Single { first: Some(value), rows: 1, .. } => Ok(value),
            Self::Single { ty, rows, second_line, .. } => {
                Err(Fault::expected(format_args!("1 {noun} for {ty}, found {rows}"))
                    .at_any(second_line.map(Location::Line)))
            }
        }
    }
}
