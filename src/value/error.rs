//! What can be wrong with an input or a result.

/// A value does not fit its parameter. The message never holds any part of the value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct LiteralError(pub(crate) String, Place);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Place {
    line: Option<usize>,
    path: Option<String>,
}

impl LiteralError {
    pub(crate) fn new(message: String) -> Self {
        Self(message, Place::default())
    }

    pub(super) fn at(message: String, line: Option<usize>, path: Option<String>) -> Self {
        Self(message, Place { line, path })
    }

    /// The line of a file or text that is at fault, counted from 1.
    #[doc(hidden)]
    pub fn line(&self) -> Option<usize> {
        self.1.line
    }

    /// The part of the value that is at fault, such as `weights[3]`.
    #[doc(hidden)]
    pub fn path(&self) -> Option<&str> {
        self.1.path.as_deref()
    }
}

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
    /// The same, where the server learns a result. Neither party then learns where or why.
    #[error(
        "the program panicked, and that is all that the server has recorded. Neither of you learns \
         where, since that could give away more than the agreed fields"
    )]
    HiddenPanic,
    /// The output bits are no value of the function's type.
    #[error(
        "the result is no value of the function's type: the server's input was not a valid one"
    )]
    Malformed,
}

// A 0.3 handler returns `Result<_, String>`, and this lets it use `?`.
impl From<LiteralError> for String {
    fn from(error: LiteralError) -> Self {
        error.0
    }
}
