//! A text, with what is known of its format.

use super::collected::RowSink;
use super::comments::is_comment;
use super::json::{self, Json};
use super::pieces::Pieces;
use crate::support::foreign::Foreign;
use crate::value::fault::{Fault, Origin, Read};
use crate::value::format::Format;
use crate::value::literal::without_leading_blanks;
use crate::value::notes::Notes;
use crate::value::sequence::Sink;
use crate::value::stream::{Cut, Piece, Stream};
use crate::value::unpack::Unpacked;

/// A stream's head needs this many lines, for a title, a header and the rows that they are judged by.
const MIN_HEAD_LINES: usize = 80;

#[derive(Clone, Copy)]
pub(super) struct Document<'a> {
    /// Of a stream this is only the head, so all rows must be read by [`Self::fold`] or [`Self::fill`].
    pub(super) text: &'a str,
    pub(super) stream: Option<&'a Stream<'a>>,
    /// It is 1, except in a piece of a stream.
    first_line: usize,
    pub(super) format: Option<Format>,
    /// The format is certain, and not just what a name or a shape suggests.
    pub(super) is_stated: bool,
    /// It takes each row, where the rows are inputs of their own and not one value.
    pub(super) sink: Option<RowSink<'a>>,
}

impl<'a> Document<'a> {
    pub(super) fn new(file: &'a Unpacked, stated: Option<Format>, notes: &mut Notes) -> Read<Self> {
        notes.extend(file.notes.iter().cloned());
        let document = |format, is_stated| Self {
            text: &file.text,
            stream: None,
            first_line: 1,
            format,
            is_stated,
            sink: None,
        };
        match (file.format, stated) {
            (Some(Format::Xlsx), None | Some(Format::Xlsx)) => Ok(document(file.format, true)),
            (Some(Format::Xlsx), Some(stated)) => {
                Err(Fault::new(format_args!("it is a workbook, and not in the format `{stated}`")))
            }
            (_, Some(Format::Xlsx)) => {
                Err(Fault::new("it is text, and no workbook, so the format `xlsx` does not fit"))
            }
            (_, Some(_)) => Ok(document(stated, true)),
            (named, None) if document(named, false).looks_like_json_lines() => {
                Ok(document(Some(Format::JsonLines), false))
            }
            (named, None) => {
                Ok(document(named.filter(|format| *format != Format::JsonLines), false))
            }
        }
    }

    pub(super) fn of_stream(
        stream: &'a Stream<'a>,
        stated: Option<Format>,
        notes: &mut Notes,
    ) -> Read<Self> {
        let document = Self { stream: Some(stream), ..Self::new(&stream.head, stated, notes)? };
        let is_row = |line: &&str| line.contains(char::is_alphanumeric) && !is_comment(line);
        let rest = without_leading_blanks(document.text);
        let mut rows = rest.lines().map(str::trim).filter(is_row);
        if stream.is_partial()
            && !rest.starts_with(['[', '{'])
            && rows.nth(MIN_HEAD_LINES).is_none()
        {
            return Err(Fault::new(
                "its first megabytes have too few rows to show its format; remove long comments, \
                 blank lines and long cells from its top",
            ));
        }
        Ok(document)
    }

    pub(super) fn pieces(self, cut: Cut) -> Pieces<'a> {
        let has_lines = self.stream.is_some_and(|stream| stream.has_lines);
        let start = Piece { text: self.text, origin: Origin::of_line(self.first_line, has_lines) };
        Pieces { start, stream: self.stream, cut }
    }

    fn piece(self, Piece { text, origin }: Piece<'_>) -> Document<'_> {
        let Self { format, is_stated, .. } = self;
        Document { text, stream: None, first_line: origin.line, format, is_stated, sink: None }
    }

    /// [`Pieces::fold`], by lines.
    pub(super) fn fold<T>(
        self,
        work: impl Fn(Document<'_>) -> T + Sync,
        mut take: impl FnMut(T) -> bool + Send,
    ) -> Read<()> {
        self.pieces(Cut::Lines).fold(|piece| work(self.piece(piece)), |outcome| Ok(take(outcome)))
    }

    /// [`Pieces::fill`], by lines.
    pub(super) fn fill<S: Sink>(
        self,
        items: &mut S,
        notes: &mut Notes,
        read: impl Fn(Document<'_>, &mut S, &mut Notes) -> Read<()> + Sync,
    ) -> Read<()> {
        let pieces = self.pieces(Cut::Lines);
        pieces.fill(items, notes, |piece, items, notes| read(self.piece(piece), items, notes))
    }

    /// The text, or the end of a stream.
    pub(super) fn ending(self) -> &'a str {
        self.stream.map_or(self.text, |stream| &stream.ending)
    }

    /// With their numbers.
    pub(super) fn written_lines(self) -> impl Iterator<Item = (usize, &'a str)> + Clone {
        (self.first_line..).zip(self.text.lines())
    }

    /// Those that are not blank, with their numbers and without the space around them.
    pub(super) fn lines(self) -> impl Iterator<Item = (usize, &'a str)> + Clone {
        let lines = self.written_lines();
        let lines =
            lines.map(|(number, line)| (number, line.trim_start_matches('\u{feff}').trim()));
        lines.filter(|(_, line)| !line.is_empty())
    }

    pub(super) fn is_one_line(self) -> bool {
        !self.stream.is_some_and(Stream::is_partial) && !self.text.trim().contains(['\n', '\r'])
    }

    pub(super) fn is_table(self) -> bool {
        self.format.is_some_and(Format::is_table)
    }

    pub(super) fn is_json(self) -> bool {
        self.format == Some(Format::Json)
            || !self.is_stated && !self.is_table() && json::opens_object(self.text)
    }

    /// Any text can be read as lines or as rows, so other formats are ruled out first. It gives one
    /// that it lets through because the format is stated.
    pub(super) fn check_not_foreign(self) -> Read<Option<&'static Foreign>> {
        match (self.check_not_surely_foreign()?, self.is_stated) {
            (Some(format), false) => {
                Err(Fault::new(format_args!("{format}. If it is not, give its format")))
            }
            (Some(format), true) if self.format == Some(Format::Hosts) => Err(Fault::new(format)),
            (format, _) => Ok(format),
        }
    }

    /// A stated format does not rule these out, since a download can fail long after it was stated.
    /// It gives any other that the text looks like.
    pub(super) fn check_not_surely_foreign(self) -> Read<Option<&'static Foreign>> {
        if matches!(self.format, Some(Format::Raw | Format::Xlsx)) {
            return Ok(None);
        }
        match Foreign::of_text(self.text, self.ending()) {
            Some(format) if format.is_sure => Err(Fault::new(format_args!(
                "{format}. If it is not, the format `raw` takes each line as it stands"
            ))),
            format => Ok(format),
        }
    }

    fn looks_like_json_lines(self) -> bool {
        let mut lines = self.lines().map(|(_, line)| line);
        let Some(first) = lines.next().filter(|_| !self.is_table()) else { return false };
        let fits = match self.format {
            Some(Format::JsonLines) => first.starts_with(['{', '[', '"']),
            _ => {
                first.starts_with(['{', '['])
                    && lines.next().is_some_and(|second| second.starts_with(&first[..1]))
            }
        };
        fits && Json::parse(first).is_ok()
    }
}

pub(super) fn has_no_columns() -> Fault {
    Fault::new("a column can be chosen only in CSV or TSV, a workbook or JSON Lines")
}
