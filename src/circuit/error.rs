//! What can be wrong with a program.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A program could not be turned into a circuit.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct CompileError {
    kind: CompileErrorKind,
    line: Option<usize>,
    message: String,
    remarks: Vec<Remark>,
    /// One of the mistakes is a number that does not fit its type.
    pub(crate) is_out_of_range: bool,
}

/// An error or a warning about one place in a program. It displays as rustc would print it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Remark {
    /// The line and the column of the place's first character, both counted from 1.
    pub start: (usize, usize),
    /// The line and the column just past its last character.
    pub end: (usize, usize),
    /// The cause, in one line.
    pub message: String,
    /// The cause, the source with the place underlined, and any advice.
    pub text: String,
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Whose fault a [`CompileError`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum CompileErrorKind {
    /// The program is wrong.
    Invalid,
    /// The function does not have exactly two parameters.
    NotTwoParty,
    /// The program is past a limit on size, time or memory.
    TooLarge,
    /// The compiler process is busy or could not start. A later try may work.
    Unavailable,
}

impl CompileError {
    pub(crate) fn new(kind: CompileErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, line: None, message, remarks: Vec::new(), is_out_of_range: false }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(CompileErrorKind::Invalid, message)
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(CompileErrorKind::TooLarge, message)
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(CompileErrorKind::Unavailable, message)
    }

    pub(crate) fn with_remarks(self, remarks: Vec<Remark>, is_out_of_range: bool) -> Self {
        Self { remarks, is_out_of_range, ..self }
    }

    pub(crate) fn with_note(self, note: &str) -> Self {
        Self { message: format!("{}\nnote: {note}", self.message.trim_end()), ..self }
    }

    pub(crate) fn on_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Whose fault it is.
    pub fn kind(&self) -> CompileErrorKind {
        self.kind
    }

    /// The line of the first mistake, counted from 1, if it has one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The message without the `error: ` that `native` begins with, to follow a label of your own.
    pub fn cause(&self) -> &str {
        self.message.strip_prefix("error: ").unwrap_or(&self.message)
    }

    /// Each mistake with its place. Only the `native` compiler gives these.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }
}

// A 0.3 handler returns `Result<_, String>`, and this lets it use `?`.
impl From<CompileError> for String {
    fn from(error: CompileError) -> Self {
        error.cause().to_owned()
    }
}
