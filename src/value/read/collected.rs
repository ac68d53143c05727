//! The rows of a table, or lines, as one value.

use crate::value::fault::{Fault, Location, Read};
use crate::value::notes::Notes;
use crate::value::review::review;
use crate::value::sequence::{Gathered, Sequence, Sink};
use crate::value::tree::Value;
use crate::value::types::Type;

/// What takes rows one by one, each with its line, so that none has to be kept.
#[derive(Clone, Copy)]
pub(super) struct RowSink<'a> {
    pub(super) ty: &'a Type,
    pub(super) take: &'a (dyn Fn(usize, Value) -> Read<()> + Sync),
}

/// Rows are the items of a collection. A value of any other type is a single row.
pub(super) enum Collected<'a> {
    Items { items: Gathered<'a>, rows: usize, last_line: Option<usize> },
    Single { ty: &'a Type, first: Option<Value>, rows: usize, second_line: Option<usize> },
    HandedOn { sink: RowSink<'a>, rows: usize },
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

    /// With a `sink` the rows go there, and the value is an empty collection.
    pub(super) fn or_to(self, sink: Option<RowSink<'a>>) -> Self {
        sink.map_or(self, |sink| Self::HandedOn { sink, rows: 0 })
    }

    pub(super) fn row_type(&self) -> &'a Type {
        match self {
            Self::Items { items, .. } => items.item_type(),
            Self::Single { ty, .. } => ty,
            Self::HandedOn { sink, .. } => sink.ty,
        }
    }

    pub(super) fn push(
        &mut self,
        line: usize,
        notes: &mut Notes,
        read: impl FnOnce(&mut Notes) -> Read<Value>,
    ) -> Read<()> {
        let is_handed_on = matches!(self, Self::HandedOn { .. });
        let Self::Items { items, rows, last_line } = self else {
            let read = |notes: &mut Notes| {
                let mut row = read(notes)?;
                if is_handed_on {
                    review(&mut row, notes)?;
                }
                Ok(row)
            };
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
            Self::HandedOn { sink, rows } => {
                (sink.take)(line, row).map_err(|fault| fault.at_line(line))?;
                *rows += 1;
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
            Self::Items { rows: 0, .. }
            | Self::Single { rows: 0, .. }
            | Self::HandedOn { rows: 0, .. } => {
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
            Self::HandedOn { .. } => Ok(Value::Array(Vec::new())),
            Self::Single { first: Some(value), rows: 1, .. } => Ok(value),
            Self::Single { ty, rows, second_line, .. } => {
                Err(Fault::expected(format_args!("1 {noun} for {ty}, found {rows}"))
                    .at_any(second_line.map(Location::Line)))
            }
        }
    }
}

impl Sink for Collected<'_> {
    fn empty(&self) -> Self {
        match self {
            Self::Items { items, .. } => {
                Self::Items { items: items.empty(), rows: 0, last_line: None }
            }
            Self::Single { ty, .. } => Self::single(ty),
            Self::HandedOn { sink, .. } => Self::HandedOn { sink: *sink, rows: 0 },
        }
    }

    fn is_sequential(&self) -> bool {
        matches!(self, Self::HandedOn { .. })
    }

    fn sorted(self) -> Self {
        let Self::Items { items, rows, last_line } = self else { return self };
        Self::Items { items: items.sorted(), rows, last_line }
    }

    fn absorb(&mut self, next: Read<Self>) -> Read<bool> {
        let Self::Items { items, rows, last_line } = self else {
            return Err(Fault::not_streamed());
        };
        items.absorb(next.and_then(|next| {
            let Self::Items { items, rows: more, last_line: later } = next else {
                return Err(Fault::not_streamed());
            };
            (*rows, *last_line) = (*rows + more, later.or(*last_line));
            Ok(items)
        }))
    }
}
