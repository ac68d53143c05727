//! Empty rows in a single column. They are skipped, but each could be an item whose value is missing.

use crate::value::notes::{Finding, Notes};
use crate::value::sequence::Sequence;
use crate::value::types::{Collection, Type};

pub(super) struct EmptyRows {
    /// Skipping a row moves the items after it, and the rows are not just spaced out.
    is_of_note: bool,
    last_line: Option<usize>,
}

impl EmptyRows {
    pub(super) fn new(text: &str, ty: &Type, header_line: Option<usize>) -> Self {
        let has_order = Sequence::of(ty).is_some_and(|items| items.collection != Collection::Set);
        Self { is_of_note: has_order && !is_double_spaced(text), last_line: header_line }
    }

    /// Notes those between the last row and the one at `line`.
    pub(super) fn note_above(&mut self, line: usize, notes: &mut Notes) {
        if let Some(last) = self.last_line.replace(line).filter(|_| self.is_of_note) {
            (last + 1..line).for_each(|empty| notes.count_at(empty, Finding::EmptyRow));
        }
    }
}

fn is_double_spaced(text: &str) -> bool {
    let mut between = text.trim_start().lines().skip(1).step_by(2);
    between.clone().nth(1).is_some() && between.all(|line| line.trim().is_empty())
}
