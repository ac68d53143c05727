//! An error on its way out of a reader, which gathers where it arose.

use std::fmt;

use super::error::LiteralError;
use super::name::Name;
use crate::support::text::count_line_feeds;

pub(super) type Read<T> = Result<T, Fault>;

/// For what stands in the place of a `Committed<T>`, and is neither a credential nor a `T`.
pub(super) const GIVE_CREDENTIAL: &str = if cfg!(target_arch = "wasm32") {
    "for a credential, give its JSON text or its parsed contents, within an object or JSON"
} else {
    "for a credential, write the whole input as JSON, with {\"file\": \"NAME\"} here"
};

/// Its message is made from the type and from counts, and never quotes the input.
pub(super) struct Fault {
    place: Option<Location>,
    /// The innermost comes first.
    path: Vec<Step>,
    message: String,
    /// The whole value is missing, and not just a part of it. A set then skips it, and an `Option` is `None`.
    is_missing: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Location {
    Character(usize),
    Line(usize),
    LineAndColumn(usize, usize),
}

/// Where a piece of a text starts within the whole.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) line: usize,
    /// What comes before it in its line.
    characters: usize,
    bytes: usize,
    /// The whole has several lines, even if the piece does not.
    has_lines: bool,
}

impl Origin {
    pub(super) const START: Self = Self::of_line(1, false);

    pub(super) const fn of_line(line: usize, has_lines: bool) -> Self {
        Self { line, characters: 0, bytes: 0, has_lines }
    }

    /// Where `text` ends, if it starts here.
    pub(super) fn after(self, text: &str) -> Self {
        let (start, last_line) = match text.rsplit_once('\n') {
            Some((_, last_line)) => {
                (Self::of_line(self.line + count_line_feeds(text.as_bytes()), true), last_line)
            }
            None => (self, text),
        };
        let characters = start.characters + last_line.chars().count();
        Self { characters, bytes: start.bytes + last_line.len(), ..start }
    }

    /// The location of the byte at `offset` in the piece `text`.
    pub(super) fn locate(self, text: &str, offset: usize) -> Location {
        // The end of the text is where its last line ends, whatever blanks follow.
        let text = text.trim_end();
        let end = self.after(&text[..text.floor_char_boundary(offset)]);
        if end.has_lines || text.contains('\n') {
            Location::LineAndColumn(end.line, end.characters + 1)
        } else {
            Location::Character(end.characters + 1)
        }
    }

    /// The location of a line of the piece, and of a column in bytes.
    pub(super) fn shift(self, line: usize, column: usize) -> Location {
        let before = if line > 1 { 0 } else { self.bytes };
        Location::LineAndColumn(self.line - 1 + line, (before + column).max(1))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Character(column) => write!(f, "at character {column}"),
            Self::Line(line) => write!(f, "at line {line}"),
            Self::LineAndColumn(line, column) => write!(f, "at line {line}, column {column}"),
        }
    }
}

enum Step {
    Item(usize),
    Position(usize),
    Field(Name),
}

impl Fault {
    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self { place: None, path: Vec::new(), message: message.to_string(), is_missing: false }
    }

    pub(super) fn expected(what: impl fmt::Display) -> Self {
        Self::new(format_args!("expected {what}"))
    }

    pub(super) fn not_streamed() -> Self {
        Self::new("only a sealed collection can be read in pieces")
    }

    pub(super) fn for_missing_value(self) -> Self {
        Self { is_missing: true, ..self }
    }

    pub(super) fn is_missing(&self) -> bool {
        self.is_missing
    }

    pub(super) fn with_hint(self, hint: &str) -> Self {
        Self { message: format!("{}; {hint}", self.message), ..self }
    }

    /// The first location that is set stays, since the innermost reader knows it best.
    pub(super) fn at(mut self, place: Location) -> Self {
        self.place.get_or_insert(place);
        self
    }

    pub(super) fn at_any(self, place: Option<Location>) -> Self {
        Self { place: self.place.or(place), ..self }
    }

    /// For text within a cell or a string, whose own places would mislead.
    pub(super) fn unplaced(self) -> Self {
        Self { place: None, ..self }
    }

    pub(super) fn at_line(self, line: usize) -> Self {
        self.at(Location::Line(line))
    }

    pub(super) fn in_item(self, index: usize) -> Self {
        self.within(Step::Item(index))
    }

    /// For an error in a piece of a collection, which had `count` items before that piece.
    pub(super) fn after_items(mut self, count: usize) -> Self {
        if let Some(Step::Item(index)) = self.path.last_mut() {
            *index += count;
        }
        self
    }

    pub(super) fn in_position(self, index: usize) -> Self {
        self.within(Step::Position(index))
    }

    pub(super) fn in_field(self, name: &Name) -> Self {
        self.within(Step::Field(name.clone()))
    }

    /// The path leaves out the variant, which is part of the value.
    pub(super) fn in_variant(self) -> Self {
        Self { is_missing: false, ..self }
    }

    fn within(mut self, step: Step) -> Self {
        self.path.push(step);
        Self { is_missing: false, ..self }
    }

    fn written_path(&self) -> Option<String> {
        let mut path = String::new();
        for step in self.path.iter().rev() {
            match step {
                Step::Item(index) => path += &format!("[{index}]"),
                Step::Position(index) => path += &format!(".{index}"),
                Step::Field(name) if path.is_empty() => path.push_str(name),
                Step::Field(name) => path += &format!(".{name}"),
            }
        }
        (!path.is_empty()).then_some(path)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = self.place {
            write!(f, "{place}, ")?;
        }
        if let Some(path) = self.written_path() {
            write!(f, "in `{path}`, ")?;
        }
        f.write_str(&self.message)
    }
}

impl From<Fault> for LiteralError {
    fn from(fault: Fault) -> Self {
        let line = match fault.place {
            Some(Location::Line(line) | Location::LineAndColumn(line, _)) => Some(line),
            Some(Location::Character(_)) | None => None,
        };
        Self::at(fault.to_string(), line, fault.written_path())
    }
}

/// `1 item`, or `2 items`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
