//! How a circuit says that its program panicked.
//!
//! Its first output bits are a number: 0 for no panic, or else that of the site where the first
//! one happened. Sites are numbered in the order in which the program first reaches them, so the
//! circuit knows nothing of lines, and each party looks the number up in its own text.

use super::diagnostic::Span;
use super::report::Excerpt;
use crate::value::OutputError;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Reason {
    Overflow,
    DivisionByZero,
    Index,
    Assertion,
    Explicit,
    Unwrap,
    Unsorted,
    UnsortedSet,
    Full,
    DamagedTable,
    BrokenCommitment,
}

impl Reason {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Overflow => "overflow",
            Self::DivisionByZero => "division by zero",
            Self::Index => "index out of range",
            Self::Assertion => "failed assertion",
            Self::Explicit => "explicit panic",
            Self::Unwrap => "unwrap of None",
            Self::Unsorted => "unsorted keys",
            Self::UnsortedSet => "unsorted set",
            Self::Full => "full list",
            Self::DamagedTable => "damaged table",
            Self::BrokenCommitment => "broken commitment",
        }
    }

    /// What the name leaves out. Programs compare the names, so those stay as they were released.
    fn note(self) -> Option<&'static str> {
        match self {
            Self::Unsorted => Some(
                "a key is out of order, or is repeated among tuples; `sort` does not remove repeats",
            ),
            Self::UnsortedSet => {
                Some("an item of this set, or a key of this map, is out of order or is repeated")
            }
            Self::DamagedTable => Some(
                "what was fetched for a lookup failed its check; a retry or a report would tell a \
                 server that cheats something of your input",
            ),
            Self::BrokenCommitment => Some(
                "a value does not have the digest that was agreed on, so a party has cheated; \
                 nothing else was computed",
            ),
            _ => None,
        }
    }
}

/// A check that can fail. Sites that start at the same offset differ in their reason, so no two print
/// the same message.
#[derive(Debug, Clone, Copy)]
pub(super) struct PanicSite {
    pub(super) reason: Reason,
    pub(super) span: Span,
}

/// The sites where a circuit can panic.
#[derive(Debug, Clone)]
pub(crate) struct Panics(pub(super) Vec<PanicSite>);

impl Panics {
    /// A match has one, at the server's parameter.
    pub(super) fn of_match(span: Span) -> Self {
        Self(vec![PanicSite { reason: Reason::DamagedTable, span }])
    }

    /// The bits of the number. There is always one, since a circuit must have an output.
    pub(crate) fn bits(&self) -> usize {
        self.0.len().max(1).ilog2() as usize + 1
    }

    pub(crate) fn memory(&self) -> usize {
        self.0.capacity() * size_of::<PanicSite>()
    }

    /// Gives the bits of the value, if the program that was compiled from `text` did not panic.
    pub(crate) fn check<'a>(
        &self,
        text: &str,
        output: &'a [bool],
    ) -> Result<&'a [bool], OutputError> {
        let (code, value) = output.split_at_checked(self.bits()).ok_or(OutputError::Malformed)?;
        let code = code.iter().fold(0, |code, bit| code << 1 | usize::from(*bit));
        let Some(index) = code.checked_sub(1) else { return Ok(value) };
        Err(self.0.get(index).map_or(OutputError::Malformed, |site| Self::error(*site, text)))
    }

    /// That of the site with the number 1. With commitments, it is `broken commitment`.
    pub(crate) fn first(&self, text: &str) -> OutputError {
        self.0.first().map_or(OutputError::Malformed, |site| Self::error(*site, text))
    }

    pub(super) fn error(PanicSite { reason, span }: PanicSite, text: &str) -> OutputError {
        let Excerpt { line, column, shown, marked } =
            Excerpt::new(text.trim_start_matches('\u{feff}'), span);
        let indent = " ".repeat(shown[..marked.start].chars().count());
        let underline = "^".repeat(shown[marked].chars().count());
        let mut excerpt =
            format!("{line:>5} | {shown}\n      | {indent}{underline} column {column}");
        excerpt.extend(reason.note().map(|note| format!("\n      = note: {note}")));
        OutputError::Panic { reason: reason.name(), line, excerpt }
    }
}
