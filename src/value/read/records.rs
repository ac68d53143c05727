//! The rows of a CSV or TSV.
//!
//! `csv_core` finds some reading of any text: a quote that is never closed takes in all the rows
//! after it. So the text of each cell is checked here too.

use std::cell::LazyCell;
use std::ops::Range;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use zeroize::Zeroizing;

use super::cell::{Cell, LazyMarks};
use super::comments::is_comment;
use super::document::Document;
use super::marks::Marks;
use super::pieces::Pieces;
use crate::support::text::{append, count_line_feeds};
use crate::value::fault::{Fault, Origin, Read};
use crate::value::format::Format;
use crate::value::notes::Notes;
use crate::value::sequence::Sink;
use crate::value::stream::{Cut, Piece, Stream};

/// A header is looked for, and a separator judged, in this many rows.
const TOP_ROWS: usize = 32;

/// A table whose separator is yet to be found.
#[derive(Clone, Copy)]
pub(super) struct Sheet<'a> {
    pub(super) text: &'a str,
    stream: Option<&'a Stream<'a>>,
    first_line: usize,
    /// From a first line such as `sep=;`, or from the format.
    stated: Option<u8>,
    format: Option<Format>,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(Document { text, stream, format, is_stated, .. }: Document<'a>) -> Self {
        let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
        let stated = match first.trim_matches(['"', '\r', ' ']).as_bytes().split_at_checked(4) {
            Some((key, [separator, padding @ ..])) if key.eq_ignore_ascii_case(b"sep=") => {
                let is_usable = separator.is_ascii_punctuation() || *separator == b'\t';
                Some(*separator)
                    .filter(|_| is_usable && padding.iter().all(|byte| byte == separator))
            }
            _ => None,
        };
        let of_format = match format {
            Some(Format::Xlsx) => {
                return Self { text, stream, first_line: 1, stated: Some(b','), format };
            }
            Some(Format::Tsv) if is_stated => Some(b'\t'),
            _ => None,
        };
        match stated.filter(|separator| *separator != b'"') {
            None => Self { text, stream, first_line: 1, stated: of_format, format },
            stated => Self { text: rest, stream, first_line: 2, stated, format },
        }
    }

    pub(super) fn with_separator(self, separator: u8) -> Self {
        Self { stated: Some(separator), ..self }
    }

    /// Without the comments at its top, and whether it had any.
    pub(super) fn below_comments(self) -> (Self, bool) {
        let is_above = |line: &&str| line.trim().is_empty() || is_comment(line.trim());
        let above: Vec<_> = self.text.split_inclusive('\n').take_while(is_above).collect();
        let text = &self.text[above.iter().map(|line| line.len()).sum()..];
        let has_comments = above.iter().any(|line| !line.trim().is_empty());
        (Self { text, first_line: self.first_line + above.len(), ..self }, has_comments)
    }

    pub(super) fn names_its_separator(&self) -> bool {
        self.stated.is_some()
    }

    /// The rows under each separator that the table may have. The first is for when nothing tells
    /// them apart, as in a table of one column. Commas may then be decimal, if `is_numeric`.
    pub(super) fn readings(&self, is_numeric: bool) -> impl Iterator<Item = Rows<'a>> {
        let usual = match self.format {
            Some(Format::Tsv) => *b"\t;|,",
            _ if is_numeric => *b";\t|,",
            _ => *b",;\t|",
        };
        let separators = self.stated.map_or(usual.to_vec(), |stated| vec![stated]);
        let (rest, stream, line) = (self.text, self.stream, self.first_line);
        let is_workbook = self.format == Some(Format::Xlsx);
        separators.into_iter().map(move |separator| Rows {
            rest,
            stream,
            line,
            separator,
            is_workbook,
        })
    }

    /// The rows under the separator that splits the most of them, into `width` cells if that is
    /// known. It is for a table that has no names to go by.
    pub(super) fn split(&self, width: Option<usize>, has_text: bool) -> Read<Rows<'a>> {
        let merit = |rows: &Rows<'_>| {
            let (top, outcome) = rows.top();
            // With one column, only the first row can show that there are others.
            let judged = top.iter().take(if width == Some(1) { 1 } else { usize::MAX });
            let split = judged.map(|(row, _)| row).filter(|row| row.len() > 1);
            let fitting = split.clone().filter(|row| width.is_none_or(|n| row.width() == n));
            let is_clean = outcome.is_ok() && !top.iter().any(|(row, _)| row.has_stray_quote());
            (fitting.count(), split.count(), is_clean)
        };
        let judged: Vec<_> = self.readings(!has_text).map(|rows| (merit(&rows), rows)).collect();
        let best = judged.iter().rev().max_by_key(|(merit, _)| *merit);
        let &(most, rows) = best.ok_or_else(|| Fault::expected("a separator"))?;
        // Between numbers, a comma beside another separator is a decimal one.
        let rivals = judged.iter().filter(|(merit, _)| *merit == most).count();
        let is_named = self.format == Some(Format::Tsv) && rows.separator == b'\t';
        if most.0 > 0 && rivals > 1 && has_text && !is_named {
            return Err(self.several_separators(';'));
        }
        Ok(rows)
    }

    pub(super) fn several_separators(&self, example: char) -> Fault {
        Fault::new(format_args!(
            "more than one separator fits these rows; name it in a first line such as \
             `sep={example}`"
        ))
        .at_line(self.first_line)
    }
}

/// The rows from some line on. Those with nothing in any cell are left out.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    /// Of a stream, this is only what its head has.
    rest: &'a str,
    stream: Option<&'a Stream<'a>>,
    line: usize,
    pub(super) separator: u8,
    is_workbook: bool,
}

impl<'a> Rows<'a> {
    /// `each` also gets the rows that follow, and says whether to go on.
    fn visit(mut self, mut each: impl FnMut(&Record, Self) -> Read<bool>) -> Read<()> {
        let separator = self.separator;
        let mut reader = LazyCell::new(|| ReaderBuilder::new().delimiter(separator).build());
        let mut record = Record { is_from_workbook: self.is_workbook, ..Record::default() };
        loop {
            self.advance(self.rest.trim_start_matches(['\r', '\n', ' ', '\u{feff}']));
            if self.rest.is_empty() {
                return Ok(());
            }
            record.line = self.line;
            record.text.clear();
            record.cells.clear();
            let mut ends_row = false;
            while !ends_row {
                self.rest = self.rest.trim_start_matches(' ');
                ends_row = match self.take_simple_cell(&mut record) {
                    Some(ends_row) => ends_row,
                    None => self.take_quoted_cell(&mut reader, &mut record)?,
                };
            }
            if record.width() > 0 && !each(&record, self)? {
                return Ok(());
            }
        }
    }

    fn pieces(self) -> Pieces<'a> {
        let start = Piece { text: self.rest, origin: Origin::of_line(self.line, true) };
        Pieces { start, stream: self.stream, cut: Cut::Rows(self.separator) }
    }

    fn piece(self, Piece { text, origin }: Piece<'_>) -> Rows<'_> {
        let Self { separator, is_workbook, .. } = self;
        Rows { rest: text, stream: None, line: origin.line, separator, is_workbook }
    }

    /// [`Pieces::fill`], by rows.
    pub(super) fn fill<S: Sink>(
        self,
        items: &mut S,
        notes: &mut Notes,
        read: impl Fn(Rows<'_>, &mut S, &mut Notes) -> Read<()> + Sync,
    ) -> Read<()> {
        self.pieces()
            .fill(items, notes, |piece, items, notes| read(self.piece(piece), items, notes))
    }

    /// A stream has to go through [`Self::fill`] first.
    pub(super) fn for_each(self, mut each: impl FnMut(&Record) -> Read<()>) -> Read<()> {
        if self.stream.is_some() {
            return Err(Fault::not_streamed());
        }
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

    pub(super) fn marks(
        self,
        is_numeric: impl Fn(usize) -> bool + Send + Sync + 'a,
    ) -> LazyMarks<'a> {
        LazyMarks::new(Box::new(move || {
            let observe = |piece: Piece<'_>| {
                let (mut marks, mut has_columns) = (Marks::default(), false);
                let outcome = self.piece(piece).for_each(|record| {
                    has_columns |= record.len() > 1;
                    let numbers =
                        record.cells().filter(|cell| is_numeric(cell.column) && !cell.is_exact);
                    numbers.for_each(|cell| marks.observe(cell.column, cell.text));
                    Ok(())
                });
                (marks, has_columns, outcome.is_ok())
            };
            let (mut marks, mut has_columns) = (Marks::default(), false);
            // Whoever reads the rows will meet a broken one, and report it.
            let outcome = self.pieces().fold(observe, |(later, has_more, is_intact)| {
                marks.absorb(later);
                has_columns |= has_more;
                Ok(is_intact)
            });
            if outcome.is_err() {
                return Marks::default();
            }
            if has_columns && self.separator == b',' && !self.is_workbook {
                marks.presume_point();
            }
            marks
        }))
    }

    /// Moves on to `to`, and gives the text that it skipped.
    fn advance(&mut self, to: &'a str) -> &'a str {
        let passed = &self.rest[..self.rest.len() - to.len()];
        self.line += count_line_feeds(passed.as_bytes());
        self.rest = to;
        passed
    }

    /// Says whether the cell ends its row. It leaves one in quotes that has more to it than one pair.
    fn take_simple_cell(&mut self, record: &mut Record) -> Option<bool> {
        let separator = self.separator;
        let ends = |byte: u8| byte == separator || byte == b'\n' || byte == b'\r';
        let after = if let Some(opened) = self.rest.strip_prefix('"') {
            let len = opened.bytes().position(|byte| byte == b'"' || byte == b'\n')?;
            let after = opened[len..].strip_prefix('"')?;
            after.bytes().next().is_none_or(ends).then(|| record.push(&opened[..len], true))?;
            after
        } else {
            let len = self.rest.bytes().position(ends).unwrap_or(self.rest.len());
            record.push(self.rest[..len].trim(), false);
            &self.rest[len..]
        };
        let end = after.bytes().next();
        self.line += usize::from(end == Some(b'\n'));
        self.rest = &after[usize::from(end.is_some())..];
        Some(end != Some(separator))
    }

    /// Says whether the cell ends its row.
    fn take_quoted_cell(&mut self, reader: &mut Reader, record: &mut Record) -> Read<bool> {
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
        let closed = written.trim_end_matches(' ');
        let inside =
            closed.get(1..).and_then(|opened| opened.strip_suffix('"')).ok_or_else(broken)?;
        if inside.contains('"') && inside.split("\"\"").any(|part| part.contains('"')) {
            return Err(broken());
        }
        let unquoted = str::from_utf8(&record.unquoted).map_err(|_| broken())?;
        let text = unquoted.strip_suffix(&written[closed.len()..]).ok_or_else(broken)?;
        record.cells.push((append(&mut record.text, text), true));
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
    is_from_workbook: bool,
}

impl Record {
    fn push(&mut self, cell: &str, is_quoted: bool) {
        self.cells.push((append(&mut self.text, cell), is_quoted));
    }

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
        let (is_bounded, is_exact) =
            (is_quoted || self.len() > 1, self.is_from_workbook && !is_quoted);
        Cell { text: &self.text[range], column, is_bounded, is_exact }
    }

    pub(super) fn cells(&self) -> impl DoubleEndedIterator<Item = Cell<'_>> + ExactSizeIterator {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// Under the wrong separator, quotes end up within cells that they do not enclose.
    fn has_stray_quote(&self) -> bool {
        self.cells
            .iter()
            .any(|(cell, is_quoted)| !is_quoted && self.text[cell.clone()].contains('"'))
    }

    /// Two stray quotes make one cell of all the rows between them.
    pub(super) fn may_hold_rows(&self, separator: u8) -> bool {
        self.cells().filter(|cell| self.cells[cell.column].1).any(|cell| {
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
