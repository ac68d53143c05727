//! What can be wrong with a program.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::compiler::Compiler;

/// A program could not be turned into a circuit.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", .0.message)]
pub struct CompileError(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    /// At least one.
    findings: Vec<Finding>,
    line: Option<usize>,
    message: String,
    remarks: Vec<Remark>,
    hint: Option<Hint>,
}

/// One thing that is wrong.
#[derive(Debug, Clone)]
struct Finding {
    reason: Reason,
    /// The part of the message that describes it.
    text: Range<usize>,
}

/// The advice to name an old compiler, which ends the message.
#[derive(Debug, Clone, Copy)]
struct Hint {
    compiler: Compiler,
    start: usize,
}

/// What is wrong, in the detail that this crate acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reason {
    Invalid,
    /// A number in the text does not fit its type. An old compiler would truncate it.
    NumberOutOfRange,
    NotTwoParty,
    /// Past a limit on nesting or on a chain of operators, which says nothing of the circuit's size.
    TooDeep,
    GateLimit,
    OutOfMemory,
    Timeout,
    /// Past any other limit, such as that on the length of the text.
    TooLarge,
    Unavailable,
}

impl Reason {
    pub(crate) fn kind(self) -> CompileErrorKind {
        match self {
            Self::Invalid | Self::NumberOutOfRange => CompileErrorKind::Invalid,
            Self::NotTwoParty => CompileErrorKind::NotTwoParty,
            Self::TooDeep
            | Self::GateLimit
            | Self::OutOfMemory
            | Self::Timeout
            | Self::TooLarge => CompileErrorKind::TooLarge,
            Self::Unavailable => CompileErrorKind::Unavailable,
        }
    }
}

impl From<CompileErrorKind> for Reason {
    fn from(kind: CompileErrorKind) -> Self {
        match kind {
            CompileErrorKind::Invalid => Self::Invalid,
            CompileErrorKind::NotTwoParty => Self::NotTwoParty,
            CompileErrorKind::TooLarge => Self::TooLarge,
            CompileErrorKind::Unavailable => Self::Unavailable,
        }
    }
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

impl Remark {
    /// [`Remark::text`] for a front end that has its own label for a warning.
    #[doc(hidden)]
    pub fn without_label(&self) -> &str {
        self.text.strip_prefix("warning: ").unwrap_or(unlabelled(&self.text))
    }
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
    pub(crate) fn new(reason: Reason, message: impl Into<String>) -> Self {
        let message = message.into();
        let findings = vec![Finding { reason, text: 0..message.len() }];
        Self(Box::new(Details { findings, line: None, message, remarks: Vec::new(), hint: None }))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(Reason::Invalid, message)
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(Reason::Unavailable, message)
    }

    /// Adds another finding, as a paragraph of its own.
    pub(crate) fn and(mut self, reason: Reason, text: &str) -> Self {
        self.0.message += "\n\n";
        let start = self.0.message.len();
        self.0.message += text;
        self.0.findings.push(Finding { reason, text: start..start + text.len() });
        self
    }

    pub(crate) fn with_remarks(mut self, remarks: Vec<Remark>) -> Self {
        self.0.line = remarks.first().map(|remark| remark.start.0);
        self.0.remarks = remarks;
        self
    }

    pub(crate) fn with_note(mut self, note: &str) -> Self {
        self.0.message += "\nnote: ";
        self.0.message += note;
        self
    }

    /// Ends the message with the advice to name `compiler`, in the words of the client command.
    pub(crate) fn with_hint(mut self, compiler: Compiler) -> Self {
        self.0.hint = Some(Hint { compiler, start: self.0.message.len() });
        self.0.message += &format!(" To run it so, use `--compiler {compiler}`");
        self
    }

    pub(crate) fn on_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    pub(crate) fn has(&self, reason: Reason) -> bool {
        self.0.findings.iter().any(|finding| finding.reason == reason)
    }

    /// Whether a later try may work. A timeout may be the fault of a busy machine.
    pub(crate) fn is_transient(&self) -> bool {
        self.has(Reason::Unavailable) || self.has(Reason::Timeout)
    }

    /// The text of each finding, without its label.
    pub(crate) fn findings(&self) -> impl Iterator<Item = &str> {
        self.0.findings.iter().map(|finding| unlabelled(&self.0.message[finding.text.clone()]))
    }

    /// Whose fault it is.
    pub fn kind(&self) -> CompileErrorKind {
        // Reaching a limit stops the compiler before it has checked everything, so that kind wins.
        if self.0.findings.iter().any(|finding| finding.reason.kind() == CompileErrorKind::TooLarge)
        {
            return CompileErrorKind::TooLarge;
        }
        self.0.findings[0].reason.kind()
    }

    /// The line of the first mistake, counted from 1, if it has one.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The message without the `error: ` that `native` begins with, to follow a label of your own.
    pub fn cause(&self) -> &str {
        unlabelled(&self.0.message)
    }

    /// Each mistake with its place. Only the `native` compiler gives these.
    pub fn remarks(&self) -> &[Remark] {
        &self.0.remarks
    }

    /// The old compiler that would run the program if it were named.
    #[doc(hidden)]
    pub fn old_compiler_hint(&self) -> Option<Compiler> {
        self.0.hint.map(|hint| hint.compiler)
    }

    /// [`CompileError::cause`] without the sentence on `--compiler`, for a front end that has its own.
    #[doc(hidden)]
    pub fn without_hint(&self) -> &str {
        let end = self.0.hint.map_or(self.0.message.len(), |hint| hint.start);
        unlabelled(&self.0.message[..end])
    }
}

fn unlabelled(text: &str) -> &str {
    text.strip_prefix("error: ").unwrap_or(text)
}

/// The released serialised form. It keeps all that the documented methods show.
#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename = "CompileError")]
struct Serialized {
    kind: CompileErrorKind,
    line: Option<usize>,
    message: String,
    #[serde(default)]
    remarks: Vec<Remark>,
    #[serde(default)]
    is_out_of_range: bool,
}

impl Serialized {
    fn of(error: &CompileError) -> Self {
        let Details { line, message, remarks, .. } = (*error.0).clone();
        let is_out_of_range = error.has(Reason::NumberOutOfRange);
        Self { kind: error.kind(), line, message, remarks, is_out_of_range }
    }
}

impl Serialize for CompileError {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Serialized::of(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for CompileError {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let serialized = Serialized::deserialize(deserializer)?;
        let mut error = Self::new(serialized.kind.into(), serialized.message);
        error.0.line = serialized.line;
        error.0.remarks = serialized.remarks;
        if serialized.is_out_of_range {
            error.0.findings.push(Finding { reason: Reason::NumberOutOfRange, text: 0..0 });
        }
        Ok(error)
    }
}

/// An error equals what it is deserialised to.
impl PartialEq for CompileError {
    fn eq(&self, other: &Self) -> bool {
        Serialized::of(self) == Serialized::of(other)
    }
}

impl Eq for CompileError {}

// A 0.3 handler returns `Result<_, String>`, and this lets it use `?`.
impl From<CompileError> for String {
    fn from(error: CompileError) -> Self {
        error.cause().to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_serialised_form_is_the_released_one() {
        let error = CompileError::new(Reason::NumberOutOfRange, "a").and(Reason::TooDeep, "b");
        let json = r#"{"kind":"TooLarge","line":null,"message":"a\n\nb","remarks":[],"is_out_of_range":true}"#;
        assert_eq!(serde_json::to_string(&error).unwrap(), json);
        assert_eq!(serde_json::from_str::<CompileError>(json).unwrap(), error);

        let of_0_4 = r#"{"kind":"Invalid","line":3,"message":"a"}"#;
        let error = CompileError::invalid("a").on_line(3);
        assert_eq!(serde_json::from_str::<CompileError>(of_0_4).unwrap(), error);
    }

    #[test]
    fn no_wording_makes_an_error_transient() {
        assert!(!CompileError::invalid("compiling took longer than its time limit").is_transient());
        assert!(CompileError::invalid("a").and(Reason::Timeout, "b").is_transient());
    }
}
