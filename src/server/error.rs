//! The one mapping from errors to replies.

use rocket::http::{ContentType, Status};
use rocket::response::{self, Responder};
use rocket::{Request, Response};
use serde_json::{Value, json};

use crate::access::{AdminError, CredentialError, Denial};
use crate::dialog::advice::{Advice, Argument};
use crate::dialog::opening::VERSION;
use crate::dialog::{DialogError, ErrorCode};
use crate::policy::{Mismatch, Policy};
use crate::protocol::Protocol;
use crate::session::SessionError;
use crate::support::text::{printable, quoted, suggest};

fn status_of(code: ErrorCode) -> Status {
    match code {
        ErrorCode::CircuitHashMismatch
        | ErrorCode::MpcRequestRejected
        | ErrorCode::UnexpectedWireFormat
        | ErrorCode::BincodeError
        | ErrorCode::UnexpectedMessageId
        | ErrorCode::Engine
        | ErrorCode::IncompatibleVersions
        | ErrorCode::ProtocolNotAllowed
        | ErrorCode::CompilerNotAllowed
        | ErrorCode::ConstantNotAllowed
        | ErrorCode::ConsentRequired
        | ErrorCode::ProgramRequired
        | ErrorCode::NativeNotOffered => Status::BadRequest,
        ErrorCode::Unauthorized => Status::Unauthorized,
        ErrorCode::Forbidden | ErrorCode::CredentialRefused => Status::Forbidden,
        ErrorCode::NoSuchEngineId | ErrorCode::NotFound => Status::NotFound,
        ErrorCode::Timeout => Status::RequestTimeout,
        ErrorCode::MessageConflict
        | ErrorCode::OpeningUsed
        | ErrorCode::ConstantsChanged
        | ErrorCode::TablesRequired
        | ErrorCode::TablesChanged
        | ErrorCode::CommitmentsChanged => Status::Conflict,
        ErrorCode::TooLarge => Status::PayloadTooLarge,
        ErrorCode::ReloadFailed => Status::UnprocessableEntity,
        ErrorCode::QuotaExceeded | ErrorCode::BudgetSpent => Status::TooManyRequests,
        ErrorCode::Internal => Status::InternalServerError,
        ErrorCode::Unavailable => Status::ServiceUnavailable,
    }
}

/// A JSON reply.
#[derive(Debug, Clone)]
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

#[derive(Debug, Clone)]
pub(super) struct Error {
    pub(super) code: ErrorCode,
    /// What only the log is told.
    pub(super) reason: Option<&'static str>,
    pub(super) reply: Box<Json>,
}

impl Error {
    pub(super) fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self::with_args(code, message.into().into())
    }

    /// `args` names the client command's flags. Other clients word `cause` and `advice` themselves.
    pub(super) fn advised(code: ErrorCode, cause: &str, advice: Advice) -> Self {
        let mut error = Self::new(code, advice.after(cause, Argument::into_flag));
        error.reply.body["cause"] = cause.into();
        error.reply.body["advice"] = json!(advice);
        error
    }

    fn with_args(code: ErrorCode, args: Value) -> Self {
        let headers = match code {
            ErrorCode::Unavailable => vec![("Retry-After", "1".into())],
            ErrorCode::Unauthorized => vec![("WWW-Authenticate", "Bearer".into())],
            _ => Vec::new(),
        };
        let body = json!({"error": code, "args": args});
        Self {
            code,
            reason: None,
            reply: Box::new(Json { status: status_of(code), headers, body }),
        }
    }

    /// Whether the client is at fault, which is what a quota with `counts = "failures"` counts.
    pub(super) fn is_failure(&self) -> bool {
        match self.code {
            // An honest client meets these, since it cannot know better.
            ErrorCode::NativeNotOffered
            | ErrorCode::ConsentRequired
            | ErrorCode::ProgramRequired
            | ErrorCode::OpeningUsed
            | ErrorCode::ConstantsChanged
            | ErrorCode::TablesRequired
            | ErrorCode::TablesChanged
            | ErrorCode::CommitmentsChanged
            | ErrorCode::QuotaExceeded
            | ErrorCode::BudgetSpent => false,
            code => status_of(code).class().is_client_error(),
        }
    }

    pub(super) fn internal(cause: &'static str) -> Self {
        tracing::error!(cause, "a request failed");
        Self::new(ErrorCode::Internal, format!("{cause}; tell the server's operator"))
    }

    pub(super) fn incompatible(client_version: &str) -> Self {
        Self::with_args(
            ErrorCode::IncompatibleVersions,
            json!({"client_version": printable(client_version, 80), "server_version": VERSION}),
        )
    }

    pub(super) fn protocol_not_allowed(
        policy: &Policy,
        function: &str,
        protocol: Protocol,
    ) -> Self {
        let cause = format!("the server does not run {} on {protocol}", quoted(function));
        let runs_matches = |protocol: &Protocol| protocol.properties().runs_matches;
        if runs_matches(&protocol) {
            let message =
                format!("{cause}, which a match needs; its operator can add that to `protocols`");
            return Self::new(ErrorCode::ProtocolNotAllowed, message);
        }
        let other = policy.protocols_for(function).iter().find(|other| !runs_matches(other));
        let advice = Advice::UpgradeToProtocol(*other.unwrap_or(&Protocol::DEFAULT));
        Self::advised(ErrorCode::ProtocolNotAllowed, &cause, advice)
    }

    pub(super) fn no_function(policy: &Policy, function: &str) -> Self {
        let hint = suggest(function, policy.functions.keys().map(String::as_str));
        let message = format!("the server has no function {}{hint}", quoted(function));
        Self::new(ErrorCode::MpcRequestRejected, message)
    }

    pub(super) fn not_found() -> Self {
        Self::new(ErrorCode::NotFound, "there is no such route; `GET /` lists the ones there are")
    }

    /// `engine_id` is the one that the request named, and goes back only to its sender.
    pub(super) fn of_session(error: SessionError, engine_id: &str) -> Self {
        let (code, message) = match error {
            SessionError::NoSuchSession => {
                return Self::with_args(
                    ErrorCode::NoSuchEngineId,
                    json!({"engine_id": printable(engine_id, 80)}),
                );
            }
            SessionError::Internal(cause) => return Self::internal(cause),
            SessionError::TooLarge(message) => (ErrorCode::TooLarge, message),
            SessionError::Unavailable(cause) => {
                (ErrorCode::Unavailable, format!("{cause}; try again shortly"))
            }
            SessionError::Crowded(cause) => {
                let mut error = Self::from(SessionError::Unavailable(cause));
                // A client's five attempts then last until a slow session may be evicted.
                error.reply.headers = vec![("Retry-After", "2".into())];
                return error;
            }
            SessionError::Stalled => (
                ErrorCode::Timeout,
                "the upload stalled for longer than the server waits (`session_ttl`)".into(),
            ),
            SessionError::BrokenOff => {
                (ErrorCode::UnexpectedWireFormat, "the body broke off; send it again".into())
            }
            SessionError::Envelope => (
                ErrorCode::BincodeError,
                "the body is not bincode for (Option<u32>, Vec<(Vec<u8>, u32)>)".into(),
            ),
            SessionError::Dialog(error @ DialogError::Conflict(_)) => (
                ErrorCode::MessageConflict,
                format!("{error}, so the session has ended; a retry must resend the same bytes"),
            ),
            SessionError::Dialog(error) => (ErrorCode::UnexpectedMessageId, error.to_string()),
            SessionError::PastTheEnd => {
                (ErrorCode::UnexpectedMessageId, "the protocol has no message with this id".into())
            }
            SessionError::TooManyRepeats => (
                ErrorCode::Engine,
                "the reply has been sent as often as one session allows; open a new one".into(),
            ),
            SessionError::Duplicate => (
                ErrorCode::OpeningUsed,
                "this opening's id has been used, or has expired; open a session with a new one"
                    .into(),
            ),
            SessionError::Aborted => (
                ErrorCode::Engine,
                "a message failed a check, so the session was aborted; open a new one".into(),
            ),
        };
        Self::new(code, message)
    }

    /// For an error that Rocket raises by itself.
    pub(super) fn of_status(status: Status) -> Self {
        let code = match status.code {
            404 => return Self::not_found(),
            401 => ErrorCode::Unauthorized,
            403 => ErrorCode::Forbidden,
            408 => ErrorCode::Timeout,
            413 => ErrorCode::TooLarge,
            429 => ErrorCode::QuotaExceeded,
            503 => ErrorCode::Unavailable,
            500.. => ErrorCode::Internal,
            _ => ErrorCode::UnexpectedWireFormat,
        };
        let mut error = Self::new(code, format!("the request was refused with {status}"));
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
                Self { reason: Some(reason), ..Self::new(ErrorCode::Unauthorized, message) }
            }
            Denial::KeysUnavailable => Self {
                reason: Some("the keys at `jwks_url` cannot be fetched"),
                ..Self::new(
                    ErrorCode::Unavailable,
                    "the server cannot get the keys to check this token with; try again shortly",
                )
            },
            Denial::OpeningUsed => SessionError::Duplicate.into(),
            Denial::StoreDown => Self::new(
                ErrorCode::Unavailable,
                "the server's quota store is down or full; try again shortly",
            ),
            Denial::Quota(refusal, standing) => {
                let code = if refusal.retry_after.is_some() {
                    ErrorCode::QuotaExceeded
                } else {
                    ErrorCode::BudgetSpent
                };
                let mut error = Self::new(code, refusal.to_string());
                error.reply.headers = standing.headers();
                error.reply.headers.extend(
                    refusal.retry_after.map(|wait| ("Retry-After", wait.as_secs().to_string())),
                );
                error
            }
        }
    }
}

impl From<CredentialError> for Error {
    fn from(error: CredentialError) -> Self {
        let (reason, message) = match error {
            CredentialError::KeysUnavailable => return Denial::KeysUnavailable.into(),
            CredentialError::Missing => (
                "the opening has no credential",
                "this function takes a credential; use the server's program, and a client of 0.6 or later".into(),
            ),
            CredentialError::Count(wanted) => (
                "the opening has the wrong number of credentials",
                format!(
                    "this function takes one credential for each committed input, and has {wanted}"
                ),
            ),
            CredentialError::Refused(index, reason) => {
                (reason, format!("credential {} is refused: {reason}", index + 1))
            }
        };
        Self { reason: Some(reason), ..Self::new(ErrorCode::CredentialRefused, message) }
    }
}

impl From<Mismatch> for Error {
    fn from(mismatch: Mismatch) -> Self {
        match mismatch {
            Mismatch::Circuit(message) => Self::new(ErrorCode::CircuitHashMismatch, message),
            Mismatch::Compiler { served, requested } => Self::advised(
                ErrorCode::CircuitHashMismatch,
                &format!("the server compiles this program with {served} and you with {requested}"),
                Advice::UseCompiler(served),
            ),
            Mismatch::Metadata(message) => Self::new(ErrorCode::MpcRequestRejected, message),
            Mismatch::NoRow(message) => {
                Self::new(ErrorCode::Forbidden, format!("{message}; ask the operator"))
            }
            Mismatch::NoNative => Self::new(
                ErrorCode::NativeNotOffered,
                "the server has no `native` circuit for this function, or not for your program",
            ),
            Mismatch::OnlyNative => Self::advised(
                ErrorCode::CompilerNotAllowed,
                "the server runs this function only as `native`, and so neither from an old compiler nor on tandem",
                Advice::UpgradeToNative,
            ),
        }
    }
}

impl From<AdminError> for Error {
    fn from(error: AdminError) -> Self {
        match error {
            AdminError::NotFound(message) => Self::new(ErrorCode::NotFound, message),
            AdminError::Invalid(message) => Self::new(ErrorCode::UnexpectedWireFormat, message),
            AdminError::ReadOnly(message) => Self::new(ErrorCode::Forbidden, message),
            AdminError::Store(error) => {
                Self::new(ErrorCode::Unavailable, format!("the store failed: {error}"))
            }
        }
    }
}

impl<'r> Responder<'r, 'static> for Error {
    fn respond_to(self, request: &'r Request<'_>) -> response::Result<'static> {
        self.reply.respond_to(request)
    }
}
