//! What can be wrong with a program, an input or a result.

use serde::{Deserialize, Serialize};

/// A program could not be turned into a circuit.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct CompileError {
    kind: CompileErrorKind,
    line: Option<usize>,
    message: String,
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
        Self { kind, line: None, message: message.into() }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(CompileErrorKind::Invalid, message)
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(CompileErrorKind::TooLarge, message)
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
}

/// A value does not fit its parameter. The message never holds any part of the value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct LiteralError(pub(super) String);

/// A computation finished without a result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OutputError {
    /// The Garble program panicked on these inputs.
    #[error("the program panicked: {reason} on line {line}\n{excerpt}")]
    Panic {
        /// An overflow, a division by zero or an index out of range.
        reason: &'static str,
        /// The line, counted from 1.
        line: usize,
        /// That line of the source, numbered.
        excerpt: String,
    },
    /// The output bits are no value of the function's type.
    #[error(
        "the result is no value of the function's type: the server's input was not a valid one"
    )]
    Malformed,
}

// A 0.3 handler returns `Result<_, String>`, and these let it use `?`.
impl From<CompileError> for String {
    fn from(error: CompileError) -> Self {
        error.message
    }
}

impl From<LiteralError> for String {
    fn from(error: LiteralError) -> Self {
        error.0
    }
}
