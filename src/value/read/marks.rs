//! Which mark is the decimal one, as a file's other numbers show it.

use std::collections::HashSet;

use crate::value::spelling::Spelling;

/// The decimal marks that a file's other numbers show beyond doubt.
#[derive(Default)]
pub(super) struct Marks {
    by_column: Vec<Shown>,
    anywhere: Shown,
    /// The columns in which a number has its thousands marked.
    grouped: HashSet<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Shown {
    #[default]
    Neither,
    Only(char),
    Both,
}

impl Shown {
    fn add(&mut self, other: Self) {
        if other != Self::Neither {
            *self = if [Self::Neither, other].contains(self) { other } else { Self::Both };
        }
    }
}

impl Marks {
    pub(super) fn observe(&mut self, column: usize, text: &str) {
        let certain = Spelling::of(text.trim()).filter(|number| number.doubtful_mark().is_none());
        self.grouped.extend(certain.and_then(Spelling::group_mark).map(|_| column));
        if let Some(mark) = certain.and_then(|number| number.mark) {
            self.by_column.resize(self.by_column.len().max(column + 1), Shown::Neither);
            self.by_column[column].add(Shown::Only(mark));
            self.anywhere.add(Shown::Only(mark));
        }
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.by_column.resize(self.by_column.len().max(other.by_column.len()), Shown::Neither);
        self.by_column.iter_mut().zip(other.by_column).for_each(|(shown, other)| shown.add(other));
        self.anywhere.add(other.anywhere);
        self.grouped.extend(other.grouped);
    }

    /// Where commas separate the cells, the decimal mark is a point unless a number shows otherwise.
    pub(super) fn presume_point(&mut self) {
        if self.anywhere == Shown::Neither {
            self.anywhere = Shown::Only('.');
        }
    }

    pub(super) fn has_groups(&self, column: usize) -> bool {
        self.grouped.contains(&column)
    }

    pub(super) fn shows_both(&self, column: usize) -> bool {
        self.by_column.get(column) == Some(&Shown::Both)
    }

    /// Whether a doubtful mark is the decimal one. Only its own column can show that it is not.
    pub(super) fn is_decimal(&self, column: usize, mark: char) -> Option<bool> {
        match self.by_column.get(column) {
            Some(Shown::Only(shown)) => Some(*shown == mark),
            _ => (self.anywhere == Shown::Only(mark)).then_some(true),
        }
    }
}
