//! A handler's refusal.

use super::error::Error;
use crate::circuit::{CompileError, CompileErrorKind};
use crate::dialog::ErrorCode;
use crate::value::LiteralError;

/// Why a handler makes no offer. The client is shown the message, so it must hold no secret.
#[derive(Debug)]
pub struct Rejection(pub(super) Error);

impl Rejection {
    /// A 400 `MpcRequestRejected`, which is also what a string converts to.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self(Error::new(ErrorCode::MpcRequestRejected, message))
    }

    /// A 403 `Forbidden`.
    pub fn forbidden(message: impl Into<String>) -> Self {
        Self(Error::new(ErrorCode::Forbidden, message))
    }

    /// A 503 `Unavailable`, after which a client tries again.
    pub fn unavailable(message: impl Into<String>) -> Self {
        Self(Error::new(ErrorCode::Unavailable, message))
    }
}

impl From<String> for Rejection {
    fn from(message: String) -> Self {
        Self::invalid(message)
    }
}

impl From<&str> for Rejection {
    fn from(message: &str) -> Self {
        Self::invalid(message)
    }
}

impl From<LiteralError> for Rejection {
    fn from(error: LiteralError) -> Self {
        Self::invalid(format!("the server's input is not valid: {error}"))
    }
}

impl From<CompileError> for Rejection {
    fn from(error: CompileError) -> Self {
        match error.kind() {
            CompileErrorKind::TooLarge => Self(Error::new(ErrorCode::TooLarge, error.cause())),
            CompileErrorKind::Unavailable => Self::unavailable(error),
            CompileErrorKind::Invalid | CompileErrorKind::NotTwoParty => {
                Self::invalid(error.cause())
            }
        }
    }
}
