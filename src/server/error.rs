//! The one mapping from errors to replies.

use rocket::http::{ContentType, Status};
use rocket::response::{self, Responder};
use rocket::{Request, Response};
use serde_json::{Value, json};

use crate::access::{AdminError, Denial};
use crate::dialog::DialogError;
use crate::dialog::opening::VERSION;
use crate::policy::{Mismatch, Policy};
use crate::protocol::{Protocol, Trust};
use crate::session::SessionError;
use crate::support::text::{printable, quoted, suggest};

/// These names are part of the interface, and are sent as they are written here.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Name {
    CircuitHashMismatch,
    MpcRequestRejected,
    UnexpectedWireFormat,
    BincodeError,
    UnexpectedMessageId,
    Engine,
    IncompatibleVersions,
    ProtocolNotAllowed,
    CompilerNotAllowed,
    NativeNotOffered,
    ConstantNotAllowed,
    ConsentRequired,
    Unauthorized,
    Forbidden,
    NoSuchEngineId,
    NotFound,
    Timeout,
    MessageConflict,
    OpeningUsed,
    ConstantsChanged,
    TooLarge,
    QuotaExceeded,
    BudgetSpent,
    Internal,
    Unavailable,
}

impl Name {
    fn status(self) -> Status {
        match self {
            Self::CircuitHashMismatch
            | Self::MpcRequestRejected
            | Self::UnexpectedWireFormat
            | Self::BincodeError
            | Self::UnexpectedMessageId
            | Self::Engine
            | Self::IncompatibleVersions
            | Self::ProtocolNotAllowed
            | Self::CompilerNotAllowed
            | Self::ConstantNotAllowed
            | Self::ConsentRequired
            | Self::NativeNotOffered => Status::BadRequest,
            Self::Unauthorized => Status::Unauthorized,
            Self::Forbidden => Status::Forbidden,
            Self::NoSuchEngineId | Self::NotFound => Status::NotFound,
            Self::Timeout => Status::RequestTimeout,
            Self::MessageConflict | Self::OpeningUsed | Self::ConstantsChanged => Status::Conflict,
            Self::TooLarge => Status::PayloadTooLarge,
            Self::QuotaExceeded | Self::BudgetSpent => Status::TooManyRequests,
            Self::Internal => Status::InternalServerError,
            Self::Unavailable => Status::ServiceUnavailable,
        }
    }

    /// Whether the client is at fault, which is what a quota with `counts = "failures"` counts.
    pub(super) fn is_failure(self) -> bool {
        self.status().class().is_client_error()
            && self.status() != Status::TooManyRequests
            && ![
                Self::NativeNotOffered,
                Self::ConsentRequired,
                Self::OpeningUsed,
                Self::ConstantsChanged,
            ]
            .contains(&self)
    }
}

/// A JSON reply.
#[derive(Debug)]
pub(super) struct Json {
    pub(super) status: Status,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) body: Value,
}

impl From<Value> for Json {
    fn from(body: Value) -> Self {
        Self { status: Status::Ok, headers: Vec::new(), body }
    }
}

impl<'r> Responder<'r, 'static> for Json {
    fn respond_to(self, _: &'r Request<'_>) -> response::Result<'static> {
        let (mut response, body) = (Response::build(), self.body.to_string());
        for (name, value) in self.headers {
            response.raw_header(name, value);
        }
        response
            .status(self.status)
            .header(ContentType::JSON)
            .raw_header("Cache-Control", "no-store");
        response.sized_body(body.len(), std::io::Cursor::new(body)).ok()
    }
}

#[derive(Debug)]
pub(super) struct Error {
    pub(super) name: Name,
    /// What only the log is told.
    pub(super) reason: Option<&'static str>,
    pub(super) reply: Box<Json>,
}

impl Error {
    pub(super) fn new(name: Name, message: impl Into<String>) -> Self {
        Self::with_args(name, message.into().into())
    }

    fn with_args(name: Name, args: Value) -> Self {
        let headers = match name {
            Name::Unavailable => vec![("Retry-After", "1".into())],
            Name::Unauthorized => vec![("WWW-Authenticate", "Bearer".into())],
            _ => Vec::new(),
        };
        let body = json!({"error": format!("{name:?}"), "args": args});
        Self { name, reason: None, reply: Box::new(Json { status: name.status(), headers, body }) }
    }

    pub(super) fn internal(cause: &'static str) -> Self {
        tracing::error!(cause, "a request failed");
        Self::new(Name::Internal, format!("{cause}; tell the server's operator"))
    }

    pub(super) fn incompatible(client_version: &str) -> Self {
        Self::with_args(
            Name::IncompatibleVersions,
            json!({"client_version": printable(client_version, 80), "server_version": VERSION}),
        )
    }

    pub(super) fn protocol_not_allowed(
        policy: &Policy,
        function: &str,
        protocol: Protocol,
    ) -> Self {
        let other = policy.protocols_for(function).first().unwrap_or(&Protocol::DEFAULT);
        let caveat = match other.properties().trusts {
            Trust::Server => ", if you trust the server not to cheat",
            Trust::Nobody | Trust::BothParties => "",
        };
        let message = format!(
            "the server does not run {} on {protocol}; use a current client with `--protocol {other}`{caveat}",
            quoted(function)
        );
        Self::new(Name::ProtocolNotAllowed, message)
    }

    pub(super) fn no_function(policy: &Policy, function: &str) -> Self {
        let hint = suggest(function, policy.functions.keys().map(String::as_str));
        let message = format!("the server has no function {}{hint}", quoted(function));
        Self::new(Name::MpcRequestRejected, message)
    }

    pub(super) fn not_found() -> Self {
        Self::new(Name::NotFound, "there is no such route; `GET /` lists the ones there are")
    }

    /// `engine_id` is the one that the request named, and goes back only to its sender.
    pub(super) fn of_session(error: SessionError, engine_id: &str) -> Self {
        let (name, message) = match error {
            SessionError::NoSuchSession => {
                return Self::with_args(
                    Name::NoSuchEngineId,
                    json!({"engine_id": printable(engine_id, 80)}),
                );
            }
            SessionError::Internal(cause) => return Self::internal(cause),
            SessionError::TooLarge(message) => (Name::TooLarge, message),
            SessionError::Unavailable(cause) => {
                (Name::Unavailable, format!("{cause}; try again shortly"))
            }
            SessionError::Crowded(cause) => {
                let mut error = Self::from(SessionError::Unavailable(cause));
                // A client's five attempts then outlast the time that a lagging dialog is given.
                error.reply.headers = vec![("Retry-After", "2".into())];
                return error;
            }
            SessionError::Stalled => (
                Name::Timeout,
                "the upload stalled for longer than the server waits (`session_ttl`)".into(),
            ),
            SessionError::BrokenOff => {
                (Name::UnexpectedWireFormat, "the body broke off; send it again".into())
            }
            SessionError::Envelope => (
                Name::BincodeError,
                "the body is not bincode for (Option<u32>, Vec<(Vec<u8>, u32)>)".into(),
            ),
            SessionError::Dialog(error @ DialogError::Conflict(_)) => (
                Name::MessageConflict,
                format!("{error}, so the session has ended; a retry must resend the same bytes"),
            ),
            SessionError::Dialog(error) => (Name::UnexpectedMessageId, error.to_string()),
            SessionError::PastTheEnd => {
                (Name::UnexpectedMessageId, "the protocol has no message with this id".into())
            }
            SessionError::TooManyRepeats => (
                Name::Engine,
                "the reply has been sent as often as one session allows; open a new one".into(),
            ),
            SessionError::Duplicate => (
                Name::OpeningUsed,
                "this opening's id has been used, or has expired; open a session with a new one"
                    .into(),
            ),
            SessionError::Aborted => (
                Name::Engine,
                "a message failed a check, so the session was aborted; open a new one".into(),
            ),
        };
        Self::new(name, message)
    }

    /// For an error that Rocket raises by itself.
    pub(super) fn of_status(status: Status) -> Self {
        let name = match status.code {
            404 => return Self::not_found(),
            401 => Name::Unauthorized,
            403 => Name::Forbidden,
            408 => Name::Timeout,
            413 => Name::TooLarge,
            429 => Name::QuotaExceeded,
            503 => Name::Unavailable,
            500.. => Name::Internal,
            _ => Name::UnexpectedWireFormat,
        };
        let mut error = Self::new(name, format!("the request was refused with {status}"));
        error.reply.status = status;
        error
    }
}

impl From<SessionError> for Error {
    fn from(error: SessionError) -> Self {
        Self::of_session(error, "")
    }
}

impl From<Denial> for Error {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::Unauthorized { message, reason } => {
                Self { reason: Some(reason), ..Self::new(Name::Unauthorized, message) }
            }
            Denial::OpeningUsed => SessionError::Duplicate.into(),
            Denial::StoreDown => Self::new(
                Name::Unavailable,
                "the server's quota store is down or full; try again shortly",
            ),
            Denial::Quota(refusal, standing) => {
                let name = if refusal.retry_after.is_some() {
                    Name::QuotaExceeded
                } else {
                    Name::BudgetSpent
                };
                let mut error = Self::new(name, refusal.to_string());
                error.reply.headers = standing.headers();
                error.reply.headers.extend(
                    refusal.retry_after.map(|wait| ("Retry-After", wait.as_secs().to_string())),
                );
                error
            }
        }
    }
}

impl From<Mismatch> for Error {
    fn from(mismatch: Mismatch) -> Self {
        match mismatch {
            Mismatch::Circuit(message) => Self::new(Name::CircuitHashMismatch, message),
            Mismatch::Metadata(message) => Self::new(Name::MpcRequestRejected, message),
            Mismatch::NoRow(message) => {
                Self::new(Name::Forbidden, format!("{message}; ask the operator"))
            }
            Mismatch::NoNative => Self::new(
                Name::NativeNotOffered,
                "the server has no `native` circuit for this function, or not for your program",
            ),
            Mismatch::OnlyNative => Self::new(
                Name::CompilerNotAllowed,
                "the server runs this function only as `native`, which tandem cannot run; use a client of 0.5 or \
                 later with `--compiler native`",
            ),
        }
    }
}

impl From<AdminError> for Error {
    fn from(error: AdminError) -> Self {
        match error {
            AdminError::NotFound(message) => Self::new(Name::NotFound, message),
            AdminError::Invalid(message) => Self::new(Name::UnexpectedWireFormat, message),
            AdminError::ReadOnly(message) => Self::new(Name::Forbidden, message),
            AdminError::Store(error) => {
                Self::new(Name::Unavailable, format!("the store failed: {error}"))
            }
        }
    }
}

impl<'r> Responder<'r, 'static> for Error {
    fn respond_to(self, request: &'r Request<'_>) -> response::Result<'static> {
        self.reply.respond_to(request)
    }
}
