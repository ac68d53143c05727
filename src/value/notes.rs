//! What the owner of an input should be told of how it was read. No note holds a value.

use std::fmt;

use super::fault::{Location, counted};

/// Something that can happen to many items, and gets one note for them all.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finding {
    LeftOut,
    TakenAsNone,
    MayBeMissing,
    HiddenCharacter,
    EndsInZero,
    Split,
    SeveralValues,
    HoldsComment,
    InvisibleMarks,
    MayBeHex,
    Comment,
    MayBeComment,
    Trimmed,
    AfterDigest,
    EmptyRow,
    Pattern,
    HostsEntry,
    Wrapped,
    Misdecoded,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LeftOut => "an item is empty or marked as missing, and is left out of the set",
            Self::TakenAsNone => "a value is blank or marked as missing, and is read as `None`",
            Self::MayBeMissing => {
                "a text may stand for a missing value, but is read as it is, and matches any like it"
            }
            Self::HiddenCharacter => {
                "an id holds a no-break space or hyphen, or an invisible, control or damaged \
                 character, so it does not match the text that it looks like"
            }
            Self::EndsInZero => {
                "an id is a number that ends in `.0`, as floats are saved, so it does not match \
                 the same number without that"
            }
            Self::Split => "a text has several ids with ` ::: ` between them, and each is read",
            Self::SeveralValues => {
                "an id has several addresses, or other text beside one, and matches only as a whole"
            }
            Self::HoldsComment => {
                "an id seems to be a number or an address and a comment, and matches only as a whole"
            }
            Self::InvisibleMarks => {
                "bytes have invisible marks around them, so they do not match the same text without"
            }
            Self::MayBeHex => {
                "bytes look like a hash in hex, but are read as text; the format `hex` decodes them"
            }
            Self::Comment => {
                "a comment is skipped; give the format `lines` to confirm that, or `raw` to keep it"
            }
            Self::MayBeComment => {
                "a line may hold a comment, but is read whole; give the format `lines` to confirm \
                 that, or put the comment on a line of its own after `# `"
            }
            Self::Trimmed => {
                "the quotes or spaces around a line are dropped; give the format `lines` to \
                 confirm that, or `raw` to keep them"
            }
            Self::AfterDigest => "what follows a hash on its line is ignored",
            Self::EmptyRow => {
                "an empty row is no item, so the items after it move up; remove it, or write \
                 `NULL` in it for a `None`"
            }
            Self::Pattern => {
                "an id looks like a wildcard, a range or a line of a filter list, but matches only \
                 the very same text"
            }
            Self::HostsEntry => {
                "an id looks like a line of a hosts file, and matches only as a whole; the format \
                 `hosts` reads the names alone"
            }
            Self::Wrapped => {
                "an id starts with `'`, `mailto:` or `tel:`, as some exports do, so it does not \
                 match the same text without that"
            }
            Self::Misdecoded => {
                "an id looks like UTF-8 that was once read in a legacy code page, so it does not \
                 match the text that was meant; export it again"
            }
        })
    }
}

struct Tally {
    finding: Finding,
    count: usize,
    first: Option<Location>,
    /// The position of the first in its collection, for a value that has no text.
    item: Option<usize>,
}

#[derive(Default)]
pub(super) struct Notes {
    sentences: Vec<String>,
    tallies: Vec<Tally>,
}

impl Notes {
    pub(super) fn count(&mut self, finding: Finding) {
        self.add(Tally { finding, count: 1, first: None, item: None });
    }

    pub(super) fn count_at(&mut self, line: usize, finding: Finding) {
        self.add(Tally { finding, count: 1, first: Some(Location::Line(line)), item: None });
    }

    fn add(&mut self, tally: Tally) {
        match self.tallies.iter_mut().find(|known| known.finding == tally.finding) {
            Some(known) => known.count += tally.count,
            None => self.tallies.push(tally),
        }
    }

    /// Gives a location to each kind of finding that first occurs during `read`. The outermost call wins,
    /// since a location within a cell would mislead.
    pub(super) fn at<T>(
        &mut self,
        item: usize,
        place: impl Fn() -> Option<Location>,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let known = self.tallies.len();
        let outcome = read(self);
        for tally in &mut self.tallies[known..] {
            (tally.first, tally.item) = (place(), Some(item));
        }
        outcome
    }

    /// Adds the notes of a later piece, or of a trial reading that has succeeded.
    pub(super) fn absorb(&mut self, other: Self) {
        self.sentences.extend(other.sentences);
        other.tallies.into_iter().for_each(|tally| self.add(tally));
    }

    pub(super) fn finish(mut self) -> Vec<String> {
        // What was dropped from lines comes first, in whichever piece of a stream it was found.
        self.tallies.sort_by_key(|tally| {
            !matches!(tally.finding, Finding::Comment | Finding::MayBeComment | Finding::Trimmed)
        });
        let told = self.tallies.into_iter().map(|Tally { finding, count, first, item }| {
            let place = match (first, item) {
                (Some(place), _) => place.to_string(),
                (None, Some(item)) => format!("in `[{item}]`"),
                (None, None) if count > 1 => return format!("in {count} places, {finding}"),
                (None, None) => return finding.to_string(),
            };
            match count {
                1 => format!("{place}, {finding}"),
                _ => format!("{place} and in {}, {finding}", counted(count - 1, "more place")),
            }
        });
        self.sentences.into_iter().chain(told).collect()
    }
}

impl Extend<String> for Notes {
    fn extend<I: IntoIterator<Item = String>>(&mut self, sentences: I) {
        self.sentences.extend(sentences);
    }
}
