//! A file of any size, as its start and then as pieces that end between rows.
//!
//! Opening it takes one pass, which finds any damage and keeps both ends of the text. The readers settle the
//! format from the start, and make a further pass for each thing that they must know of all rows.

mod cut;
mod decoder;
mod pass;

use std::io;

use zeroize::Zeroizing;

pub(super) use self::cut::Cut;
use self::decoder::Decoder;
pub(super) use self::pass::Piece;
use super::file::OpenFile;
use super::unpack::{self, Unpacked};
use crate::support::text::{self, count_line_feeds};

/// In bytes, how much of the text's end is kept.
const ENDING: usize = 1 << 16;

/// In bytes. Tests make them small.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) head: usize,
    /// At least 4, which holds any character.
    pub(super) piece: usize,
}

impl Sizes {
    pub(super) const USUAL: Self = Self { head: 4 << 20, piece: 1 << 20 };
}

pub(super) struct Stream<'a> {
    file: &'a OpenFile,
    /// The start of the text, up to the end of a line unless that is very long.
    pub(super) head: Unpacked,
    pub(super) ending: Zeroizing<String>,
    /// There is a line feed before the last thing that is not blank.
    pub(super) has_lines: bool,
    /// What is left of the decoded bytes without a byte-order mark and a final Ctrl-Z.
    span: std::ops::Range<u64>,
    decoded_len: u64,
    /// Its lines end as on classic Mac OS.
    has_only_returns: bool,
}

impl<'a> Stream<'a> {
    /// Gives `None` for a zip archive, which may be a workbook.
    pub(super) fn open(file: &'a OpenFile) -> io::Result<Option<Self>> {
        if unpack::magic(&mut file.reader())?.starts_with(unpack::ZIP) {
            return Ok(None);
        }
        // A damaged gzip file may unpack to nonsense before its checksum shows the cause.
        Self::survey(file).map(Some).map_err(|error| decoder::damage(file).unwrap_or(error))
    }

    fn survey(file: &'a OpenFile) -> io::Result<Self> {
        let mut decoder = Decoder::new(file)?;
        let (mut head, mut ending) = <(Zeroizing<String>, Zeroizing<String>)>::default();
        let (mut start, mut decoded_len, mut line_feeds, mut has_returns) = (0, 0, 0, false);
        while !decoder.is_at_end() {
            let surplus = ending.floor_char_boundary(ending.len().saturating_sub(ENDING));
            ending.drain(..surplus);
            let known = ending.len();
            decoder.read(&mut ending, line_feeds + 1)?;
            let new = &ending[known..];
            let unmarked =
                if start == decoded_len { new.trim_start_matches('\u{feff}') } else { new };
            start += (new.len() - unmarked.len()) as u64;
            decoded_len += new.len() as u64;
            line_feeds += count_line_feeds(new.as_bytes());
            has_returns = has_returns || line_feeds == 0 && new.contains('\r');
            if head.len() < file.sizes.head {
                text::append(&mut head, unmarked);
            }
        }
        let notes = Vec::from_iter(decoder.note_on_ending(&ending));

        let kept = text::without_end_mark(&ending).len();
        let end = decoded_len - (ending.len() - kept) as u64;
        line_feeds -= count_line_feeds(&ending.as_bytes()[kept..]);
        ending.truncate(kept);
        head.truncate(usize::try_from(end - start).unwrap_or(usize::MAX));
        let has_only_returns = has_returns && line_feeds == 0;
        if has_only_returns {
            head = head.replace('\r', "\n").into();
            ending = ending.replace('\r', "\n").into();
        }
        let is_partial = (head.len() as u64) < end - start;
        if let Some(last) = head.rfind('\n').filter(|last| is_partial && *last > head.len() / 2) {
            head.truncate(last + 1);
        }
        let has_lines = head.trim_end().contains('\n')
            || line_feeds > count_line_feeds(&ending.as_bytes()[ending.trim_end().len()..]);
        let head = Unpacked { text: head, format: unpack::format_of(&file.name), notes };
        Ok(Self { file, head, ending, has_lines, span: start..end, decoded_len, has_only_returns })
    }

    /// Whether the text goes on after its head.
    pub(super) fn is_partial(&self) -> bool {
        (self.head.text.len() as u64) < self.span.end - self.span.start
    }
}
