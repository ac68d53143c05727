//! Errors on their way to `_errors.py`, which chooses each one's class.

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use tandem_http_server::client::{Error, ValidationError, explain_compile_error};
use tandem_http_server::{CompileError, LiteralError, OutputError, Party, RunError};

use crate::data::in_hex;
use crate::keywords::keyword;

pyo3::create_exception!(_native, Failure, PyException);

pub(crate) struct Fault(pub(crate) Box<Details>);

/// The one argument of a `Failure`, as a dict.
#[derive(Default, IntoPyObject)]
pub(crate) struct Details {
    name: String,
    message: String,
    /// Only a server's refusal has one, whatever name the server gives it.
    status: Option<u16>,
    retry_after: Option<f64>,
    /// Inside is `None` for the whole result.
    server_learns: Option<(Option<Vec<String>>,)>,
    line: Option<u32>,
    /// What a download that is too large would take.
    bytes: Option<u64>,
    /// The commitments that a server has in place of the pinned ones.
    stated: Vec<String>,
}

impl Fault {
    pub(crate) fn new(name: &str, message: impl ToString) -> Self {
        Self(Box::new(Details {
            name: name.into(),
            message: message.to_string(),
            ..Details::default()
        }))
    }

    pub(crate) fn setting(message: impl ToString) -> Self {
        Self::new("InvalidSetting", message)
    }

    pub(crate) fn input(party: Party, error: &LiteralError) -> Self {
        Self::new("InvalidInput", format!("the {party}'s input is not valid: {error}"))
    }

    /// The library has one error for a text that does not compile and for sizes that do not fit.
    pub(crate) fn of_program(error: Error) -> Self {
        match error {
            Error::ValidationError(ValidationError::GarbleCompileTimeError(message)) => {
                Self::new("CompileError", message)
            }
            error => error.into(),
        }
    }

    fn at(mut self, line: Option<usize>) -> Self {
        self.0.line = line.and_then(|line| line.try_into().ok());
        self
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let mut fault = Self::new(error.name(), error.message(keyword));
        let details = &mut fault.0;
        match error {
            Error::ServerError(refusal) => {
                details.status = Some(refusal.status);
                details.retry_after = refusal.retry_after.map(|wait| wait.as_secs_f64());
                details.server_learns =
                    refusal.server_learns.map(|asked| (asked.fields().map(Vec::from),));
            }
            Error::Output(OutputError::Panic { line, .. }) => return fault.at(Some(line)),
            Error::DownloadTooLarge { bytes, .. } => details.bytes = Some(bytes),
            Error::PinMismatch { stated } => details.stated = in_hex(&stated),
            _ => {}
        }
        fault
    }
}

impl From<CompileError> for Fault {
    fn from(error: CompileError) -> Self {
        Self::new("CompileError", explain_compile_error(&error, keyword)).at(error.line())
    }
}

impl From<RunError> for Fault {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Program(error) => error.into(),
            RunError::Output(error) => Error::from(error).into(),
            error => Self::new("InvalidInput", error),
        }
    }
}

impl From<Fault> for PyErr {
    fn from(fault: Fault) -> Self {
        Failure::new_err((*fault.0,))
    }
}
