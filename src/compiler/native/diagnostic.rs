//! What a pass has to say about a place in the text.

use crate::circuit::Reason;

/// Later errors are mostly echoes of earlier ones, and wording each has a cost.
pub(super) const MAX_DIAGNOSTICS: usize = 10;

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
pub(super) struct Diagnostic(pub(super) Box<Details>);

#[derive(Debug, Clone)]
pub(super) struct Details {
    pub(super) reason: Reason,
    pub(super) span: Option<Span>,
    pub(super) message: String,
    pub(super) help: Option<String>,
    /// Another place that explains it.
    pub(super) note: Option<Diagnostic>,
}

impl Diagnostic {
    pub(super) fn new(span: Span, message: impl Into<String>) -> Self {
        Self::placeless(Reason::Invalid, message).at(span)
    }

    pub(super) fn placeless(reason: Reason, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { reason, span: None, message, help: None, note: None }))
    }

    /// The program is past a limit, which `message` names.
    pub(super) fn limit(message: impl Into<String>, help: &str) -> Self {
        Self::placeless(Reason::TooLarge, message).help(help)
    }

    /// The limit is on nesting or on a chain of operators, and says nothing of the program's size.
    pub(super) fn too_deep(message: impl Into<String>, help: &str) -> Self {
        Self::placeless(Reason::TooDeep, message).help(help)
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

    pub(super) fn note(mut self, span: Span, message: &str) -> Self {
        self.0.note = Some(Self::new(span, message));
        self
    }

    pub(super) fn with_reason(mut self, reason: Reason) -> Self {
        self.0.reason = reason;
        self
    }
}

/// The first few errors.
#[derive(Default)]
pub(super) struct Diagnostics(pub(super) Vec<Diagnostic>);

impl Diagnostics {
    pub(super) fn add(&mut self, diagnostic: Diagnostic) {
        let is_known = |known: &Diagnostic| {
            (known.0.span, &known.0.message) == (diagnostic.0.span, &diagnostic.0.message)
        };
        if !self.is_full() && !self.0.iter().any(is_known) {
            self.0.push(diagnostic);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= MAX_DIAGNOSTICS
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

/// A count and its noun, such as `1 field` or `3 fields`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
