//! The rows of a CSV or TSV.
//!
//! `csv_core` finds some reading of any text: a quote that is never closed takes in all the rows
//! after it. So the text of each cell is checked here too.

use std::ops::Range;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use zeroize::Zeroizing;

use super::cell::{Cell, LazyMarks};
use super::marks::Marks;
use crate::value::data::Form;
use crate::value::fault::{Fault, Read};

/// A header is looked for, and a separator judged, in this many rows.
const TOP_ROWS: usize = 32;

/// A table whose separator is yet to be found.
pub(super) struct Sheet<'a> {
    text: &'a str,
    first_line: usize,
    /// From a first line such as `sep=;`.
    stated: Option<u8>,
    form: Form,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(text: &'a str, form: Form) -> Self {
        let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
        let stated = match first.trim_matches(['"', '\r', ' ']).as_bytes().split_at_checked(4) {
            Some((key, [separator, padding @ ..])) if key.eq_ignore_ascii_case(b"sep=") => {
                let is_usable = separator.is_ascii_punctuation() || *separator == b'\t';
                Some(*separator)
                    .filter(|_| is_usable && padding.iter().all(|byte| byte == separator))
            }
            _ => None,
        };
        match stated.filter(|separator| *separator != b'"') {
            None => Self { text, first_line: 1, stated: None, form },
            stated => Self { text: rest, first_line: 2, stated, form },
        }
    }

    pub(super) fn names_its_separator(&self) -> bool {
        self.stated.is_some()
    }

    /// The rows under each separator that the table may have. The first is for when nothing tells
    /// them apart, as in a table of one column. Commas may then be decimal, if `is_numeric`.
    pub(super) fn readings(&self, is_numeric: bool) -> impl Iterator<Item = Rows<'a>> {
        let usual = match self.form {
            Form::Tsv => *b"\t;|,",
            _ if is_numeric => *b";\t|,",
            _ => *b",;\t|",
        };
        let separators = self.stated.map_or(usual.to_vec(), |stated| vec![stated]);
        let (rest, line) = (self.text, self.first_line);
        separators.into_iter().map(move |separator| Rows { rest, line, separator })
    }
}

/// The rows from some line on. Those with nothing in any cell are left out.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    rest: &'a str,
    line: usize,
    pub(super) separator: u8,
}

impl<'a> Rows<'a> {
    /// `each` also gets the rows that follow, and says whether to go on.
    fn visit(mut self, mut each: impl FnMut(&Record, Self) -> Read<bool>) -> Read<()> {
        let mut reader = ReaderBuilder::new().delimiter(self.separator).build();
        let mut record = Record::default();
        loop {
            self.advance(self.rest.trim_start_matches(['\r', '\n', ' ', '\u{feff}']));
            if self.rest.is_empty() {
                return Ok(());
            }
            record.line = self.line;
            record.text.clear();
            record.cells.clear();
            while !self.take_cell(&mut reader, &mut record)? {}
            if record.width() > 0 && !each(&record, self)? {
                return Ok(());
            }
        }
    }

    pub(super) fn for_each(self, mut each: impl FnMut(&Record) -> Read<()>) -> Read<()> {
        self.visit(|record, _| each(record).map(|()| true).map_err(|f| f.at_line(record.line)))
    }

    /// The first rows, each with those after it, and whether a mistake cut them short.
    pub(super) fn top(self) -> (Vec<(Record, Self)>, Read<()>) {
        let mut top = Vec::new();
        let outcome = self.visit(|record, after| {
            top.push((record.clone(), after));
            Ok(top.len() < TOP_ROWS)
        });
        (top, outcome)
    }

    pub(super) fn marks(self, is_numeric: impl Fn(usize) -> bool + 'a) -> LazyMarks<'a> {
        LazyMarks::new(Box::new(move || {
            let (mut marks, mut has_columns) = (Marks::default(), false);
            // Whoever reads the rows will meet a broken one, and report it.
            let _ = self.for_each(|record| {
                has_columns |= record.len() > 1;
                let numbers = record.cells().filter(|cell| is_numeric(cell.column));
                numbers.for_each(|cell| marks.observe(cell.column, cell.text));
                Ok(())
            });
            if has_columns && self.separator == b',' {
                marks.presume_point();
            }
            marks
        }))
    }

    /// Gives what it passed.
    fn advance(&mut self, to: &'a str) -> &'a str {
        let passed = &self.rest[..self.rest.len() - to.len()];
        self.line += passed.bytes().filter(|byte| *byte == b'\n').count();
        self.rest = to;
        passed
    }

    /// Says whether the cell ends its row.
    fn take_cell(&mut self, reader: &mut Reader, record: &mut Record) -> Read<bool> {
        self.advance(self.rest.trim_start_matches(' '));
        let line = self.line;
        let broken = || {
            Fault::expected("a closing quote at the end of this cell, and `\"\"` for one within it")
                .at_line(line)
        };
        let (mut input, mut piece) = (self.rest.as_bytes(), Zeroizing::new([0; 32]));
        record.unquoted.clear();
        let (ends_row, has_terminator) = loop {
            let (result, read, written) = reader.read_field(input, &mut *piece);
            record.unquoted.extend(&piece[..written]);
            input = &input[read..];
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::Field { record_end } => break (record_end, read > 0),
                ReadFieldResult::End => break (true, false),
            }
        };
        let after = self.rest.get(self.rest.len() - input.len()..).ok_or_else(broken)?;
        let written = self.advance(after);
        let written =
            written.get(..written.len() - usize::from(has_terminator)).ok_or_else(broken)?;
        let unquoted = str::from_utf8(&record.unquoted).map_err(|_| broken())?;
        let (text, is_quoted) = match written.strip_prefix('"') {
            None => (unquoted.trim(), false),
            Some(opened) => {
                let closed = opened.trim_end_matches(' ');
                let inside = closed.strip_suffix('"').ok_or_else(broken)?;
                if inside.split("\"\"").any(|part| part.contains('"')) {
                    return Err(broken());
                }
                let spaces = &opened[closed.len()..];
                (unquoted.strip_suffix(spaces).ok_or_else(broken)?, true)
            }
        };
        let start = record.text.len();
        record.text.push_str(text);
        record.cells.push((start..record.text.len(), is_quoted));
        Ok(ends_row)
    }
}

#[derive(Clone, Default)]
pub(super) struct Record {
    pub(super) line: usize,
    text: Zeroizing<String>,
    /// Where each is in `text`, and whether it was in quotes.
    cells: Vec<(Range<usize>, bool)>,
    /// Room for the cell that is being read.
    unquoted: Zeroizing<Vec<u8>>,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// How many cells there are, up to the last that is not empty.
    pub(super) fn width(&self) -> usize {
        self.cells().rposition(|cell| !cell.text.trim().is_empty()).map_or(0, |last| last + 1)
    }

    /// A cell past the end is empty.
    pub(super) fn cell(&self, column: usize) -> Cell<'_> {
        let (range, is_quoted) = self.cells.get(column).cloned().unwrap_or_default();
        Cell { text: &self.text[range], column, is_bounded: is_quoted || self.len() > 1 }
    }

    pub(super) fn cells(&self) -> impl DoubleEndedIterator<Item = Cell<'_>> + ExactSizeIterator {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// Under the wrong separator, quotes end up within cells that they do not enclose.
    pub(super) fn has_stray_quote(&self) -> bool {
        self.cells
            .iter()
            .any(|(cell, is_quoted)| !is_quoted && self.text[cell.clone()].contains('"'))
    }

    /// Two stray quotes make one cell of all the rows between them.
    pub(super) fn may_hold_rows(&self, separator: u8) -> bool {
        self.cells().any(|cell| {
            let after_a_break = cell.text.split_once('\n').map(|(_, rest)| rest);
            after_a_break
                .is_some_and(|rest| rest.as_bytes().contains(&separator) || cell.column == 0)
        })
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = Cell<'_>> {
        self.cells().filter(|cell| !cell.text.trim().is_empty())
    }
}

/// The note for rows at the top that are taken as `what`.
pub(super) fn note_skipped(rows: &[(Record, Rows<'_>)], what: &str) -> Option<String> {
    let (first, last) = (rows.first()?.0.line, rows.last()?.0.line);
    Some(match rows.len() {
        1 => format!("line {first} is taken as {what}, and skipped"),
        _ => format!("lines {first} to {last} are taken as {what}, and skipped"),
    })
}
