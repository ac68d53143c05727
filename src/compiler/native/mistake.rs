//! What a pass has to say about a place in the text.

use crate::circuit::CompileErrorKind;

/// Later mistakes are mostly echoes of earlier ones, and wording each has a cost.
pub(super) const MAX_MISTAKES: usize = 10;

/// Byte offsets into the text.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Span {
    pub(super) fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub(super) fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub(super) fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// An error or a warning. It is boxed, since every result in the compiler has room for one.
#[derive(Debug, Clone)]
pub(super) struct Mistake(pub(super) Box<Details>);

#[derive(Debug, Clone)]
pub(super) struct Details {
    pub(super) kind: CompileErrorKind,
    pub(super) span: Option<Span>,
    pub(super) message: String,
    pub(super) help: Option<String>,
    /// A number in the text does not fit its type, and an old compiler would change it.
    pub(super) is_out_of_range: bool,
}

impl Mistake {
    pub(super) fn new(span: Span, message: impl Into<String>) -> Self {
        Self::placeless(CompileErrorKind::Invalid, message).at(span)
    }

    pub(super) fn placeless(kind: CompileErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { kind, span: None, message, help: None, is_out_of_range: false }))
    }

    /// The program is past a limit, which `message` names.
    pub(super) fn limit(message: impl Into<String>, help: &str) -> Self {
        Self::placeless(CompileErrorKind::TooLarge, message).help(help)
    }

    /// Gives it a place, unless it has one.
    pub(super) fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    /// Says what to write instead.
    pub(super) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub(super) fn of_kind(mut self, kind: CompileErrorKind) -> Self {
        self.0.kind = kind;
        self
    }
}

/// The first few mistakes.
#[derive(Default)]
pub(super) struct Mistakes(pub(super) Vec<Mistake>);

impl Mistakes {
    pub(super) fn add(&mut self, mistake: Mistake) {
        let is_known = |known: &Mistake| {
            (known.0.span, &known.0.message) == (mistake.0.span, &mistake.0.message)
        };
        if !self.is_full() && !self.0.iter().any(is_known) {
            self.0.push(mistake);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= MAX_MISTAKES
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<Mistake> for Mistakes {
    fn from(mistake: Mistake) -> Self {
        Self(vec![mistake])
    }
}

/// A count and its noun, such as `1 field` or `3 fields`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
