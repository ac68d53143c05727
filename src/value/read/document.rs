//! A text, with what is known of its format.

use super::json::{self, Json};
use crate::support::foreign::Foreign;
use crate::value::fault::{Fault, Read};
use crate::value::format::Format;
use crate::value::notes::Notes;
use crate::value::unpack::Unpacked;

#[derive(Clone, Copy)]
pub(super) struct Document<'a> {
    pub(super) text: &'a str,
    pub(super) format: Option<Format>,
    /// The format is certain, and not just what a name or a shape suggests.
    pub(super) is_stated: bool,
}

impl<'a> Document<'a> {
    pub(super) fn new(file: &'a Unpacked, stated: Option<Format>, notes: &mut Notes) -> Read<Self> {
        notes.extend(file.notes.iter().cloned());
        let document = |format, is_stated| Self { text: &file.text, format, is_stated };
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

    /// Those that are not blank, with their numbers and without the space around them.
    pub(super) fn lines(self) -> impl Iterator<Item = (usize, &'a str)> + Clone {
        let lines = self.text.lines().map(|line| line.trim_start_matches('\u{feff}').trim());
        (1..).zip(lines).filter(|(_, line)| !line.is_empty())
    }

    pub(super) fn is_one_line(self) -> bool {
        !self.text.trim().contains(['\n', '\r'])
    }

    pub(super) fn is_table(self) -> bool {
        self.format.is_some_and(Format::is_table)
    }

    pub(super) fn is_json(self) -> bool {
        self.format == Some(Format::Json)
            || !self.is_stated && !self.is_table() && json::opens_object(self.text)
    }

    /// Any text can be read as lines or as rows, so other formats are ruled out first.
    pub(super) fn check_not_foreign(self) -> Read<()> {
        self.check_not_surely_foreign()?;
        match (self.foreign(), self.is_stated) {
            (Some(format), false) => {
                Err(Fault::new(format_args!("{format}. If it is not, give its format")))
            }
            (Some(format), true) if self.format == Some(Format::Hosts) => Err(Fault::new(format)),
            _ => Ok(()),
        }
    }

    /// A stated format does not rule these out, since a download can fail long after it was stated.
    pub(super) fn check_not_surely_foreign(self) -> Read<()> {
        match self.foreign().filter(|format| format.is_sure) {
            Some(format) => Err(Fault::new(format_args!(
                "{format}. If it is not, the format `raw` takes each line as it stands"
            ))),
            None => Ok(()),
        }
    }

    /// For what [`Self::check_not_foreign`] lets through because the format is stated.
    pub(super) fn note_foreign(self) -> Option<String> {
        self.foreign().map(|format| format!("each line is read as an item, but {format}"))
    }

    fn foreign(self) -> Option<&'static Foreign> {
        Foreign::of_text(self.text)
            .filter(|_| !matches!(self.format, Some(Format::Raw | Format::Xlsx)))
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
