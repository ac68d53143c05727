//! What can go wrong for the evaluator. The first variants are those of the 0.3 client.

use std::fmt;
use std::time::Duration;

use serde_json::Value;

use super::consent::Consent;
use crate::circuit::{CompileError, CompileErrorKind};
use crate::dialog::ErrorCode;
use crate::protocol::{Abort, Aborted, Protocol, Release};
use crate::support::http::innermost_cause;
use crate::support::text::{printable, wait_in_words};
use crate::value::{LiteralError, OutputError};

/// A computation gave no result. No message holds the input, the key or the session's id.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server refused a request.
    #[error("{0}")]
    ServerError(ServerError),
    /// The server could not be reached, even after retries.
    #[error("cannot reach the server: {}", causes(.0))]
    ReqwestError(reqwest::Error),
    /// The same in WebAssembly, where requests go through `fetch`.
    #[cfg(target_arch = "wasm32")]
    #[error(transparent)]
    Fetch(#[from] FetchError),
    /// Something that should be JSON of a certain shape is not.
    #[error("{0}")]
    JsonError(String),
    /// The URL is not valid.
    #[error("the URL is not valid: {0}")]
    ParseError(#[from] url::ParseError),
    /// The program or the input is not valid.
    #[error(transparent)]
    ValidationError(#[from] ValidationError),
    /// The server failed a check of the `tandem` protocol.
    #[error("the session was aborted: {0}")]
    TandemError(tandem::Error),
    /// A reply is not a turn of the dialog, or is longer than the protocol's message.
    #[error("the server's reply is not the next turn of the dialog; check the URL")]
    BincodeError,
    /// The server numbers the messages differently.
    #[error("the server's message numbers do not match the client's")]
    MessageOffsetMismatch,
    /// The server failed a check. Trying again takes a new session.
    #[error(transparent)]
    Aborted(#[from] Aborted),
    /// The session finished, but the program panicked or its result is no valid value.
    #[error(transparent)]
    Output(#[from] OutputError),
    /// The server is of version 0.3, and the client never falls back by itself.
    #[error(
        "the server does not speak krrw18. If you trust it to follow the older protocol, which \
         does not protect your input from a server that cheats, use `--protocol tandem`"
    )]
    ProtocolUnsupported,
    /// The client asked for `yao`, and the server is older than 0.5.
    #[error("the server is older than 0.5, and does not speak yao; leave out `--protocol yao`")]
    YaoUnsupported,
    /// The server does not offer `native`, and the program has no other circuit to fall back on.
    #[error(
        "the server does not offer this function as `native`, and no other compiler was allowed or \
         accepts the program. Check the URL and its path. Or ask the operator, whose server is older \
         than 0.5 or is set to use an old compiler"
    )]
    NativeNotOffered,
    /// The session failed once the message that gives the server its result may have left. A
    /// server that cheats can take its result, withhold yours, and change its input for the next
    /// try, so never try again without thought.
    #[error(
        "the server may have its result, but you have none, so ask it before you try again: {0}"
    )]
    ServerMayHaveResult(Box<Error>),
    /// The URL, the key, the consent or the certificates cannot be used.
    #[error("{0}")]
    Setting(String),
    /// The computation took longer than its time limit.
    #[error("there was no result within the time limit (`--timeout`)")]
    TimedOut,
    /// The computation was cancelled.
    #[error("interrupted")]
    Interrupted,
}

/// Why `fetch` gave no whole reply.
#[cfg(target_arch = "wasm32")]
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// None began. A browser does not tell a page why.
    #[error(
        "cannot reach the server; check the URL, that the server runs, and in a browser that its \
         `origins` allow this page"
    )]
    NoReply,
    /// The connection was lost in the middle of it.
    #[error("cannot reach the server: its reply broke off")]
    BrokeOff,
    /// It took longer than one attempt may.
    #[error("cannot reach the server: it did not answer in time")]
    TimedOut,
}

/// How far a request got that has no whole reply.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Loss {
    NeverSent,
    MayHaveArrived,
}

#[cfg(not(target_arch = "wasm32"))]
fn was_never_sent(error: &reqwest::Error) -> bool {
    error.is_connect()
}

/// `fetch` does not say how far a request got.
#[cfg(target_arch = "wasm32")]
fn was_never_sent(_: &reqwest::Error) -> bool {
    false
}

fn causes(error: &reqwest::Error) -> String {
    let innermost = innermost_cause(error);
    let cure = if innermost.contains("InvalidContentType") {
        return "it does not speak TLS on this port; use http://, or the port for https".into();
    } else if innermost.contains("invalid HTTP version") {
        "; if it speaks TLS on this port, use https://"
    } else if innermost.contains("UnknownIssuer") {
        "; for a private certificate authority, give its certificate with `--ca-file`"
    } else if innermost.contains("CaUsedAsEndEntity") {
        "; its certificate is marked as an authority's, and has to be made with `CA:FALSE`"
    } else if error.is_body() || error.is_decode() {
        "; it was reached, but its reply broke off"
    } else if was_never_sent(error) {
        "; check the URL, and that the server runs"
    } else {
        ""
    };
    innermost + cure
}

impl Error {
    pub(super) fn unsupported(protocol: Protocol) -> Self {
        if protocol.properties().since > Release::V0_4 {
            Self::YaoUnsupported
        } else {
            Self::ProtocolUnsupported
        }
    }

    /// `None` unless the server has refused.
    pub(super) fn code(&self) -> Option<ErrorCode> {
        if let Self::ServerError(refusal) = self { refusal.code() } else { None }
    }

    /// `None` unless the network is at fault.
    pub(super) fn loss(&self) -> Option<Loss> {
        match self {
            Self::ReqwestError(error) if was_never_sent(error) => Some(Loss::NeverSent),
            Self::ReqwestError(_) => Some(Loss::MayHaveArrived),
            #[cfg(target_arch = "wasm32")]
            Self::Fetch(_) => Some(Loss::MayHaveArrived),
            _ => None,
        }
    }

    pub(super) fn is_timeout(&self) -> bool {
        match self {
            Self::ReqwestError(error) => error.is_timeout(),
            #[cfg(target_arch = "wasm32")]
            Self::Fetch(error) => *error == FetchError::TimedOut,
            _ => matches!(self, Self::TimedOut),
        }
    }

    /// A short, stable name. For a refusal it is the server's own, such as `QuotaExceeded`.
    pub fn name(&self) -> &str {
        match self {
            Self::ServerError(error) => &error.name,
            Self::ReqwestError(_) if self.is_timeout() => "Timeout",
            Self::ReqwestError(_) => "Connection",
            #[cfg(target_arch = "wasm32")]
            Self::Fetch(FetchError::TimedOut) => "Timeout",
            #[cfg(target_arch = "wasm32")]
            Self::Fetch(_) => "Connection",
            Self::JsonError(_) | Self::BincodeError | Self::MessageOffsetMismatch => {
                "UnexpectedReply"
            }
            Self::ParseError(_) | Self::Setting(_) => "InvalidSetting",
            Self::ValidationError(_) => "InvalidInput",
            Self::TandemError(_) | Self::Aborted(_) | Self::Output(OutputError::Malformed) => {
                "Aborted"
            }
            Self::Output(_) => "Panic",
            Self::ProtocolUnsupported | Self::YaoUnsupported => "ProtocolUnsupported",
            Self::NativeNotOffered => "NativeNotOffered",
            Self::ServerMayHaveResult(_) => "ServerMayHaveResult",
            Self::TimedOut => "Timeout",
            Self::Interrupted => "Interrupted",
        }
    }
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Self {
        // The URL holds the session's id.
        Self::ReqwestError(error.without_url())
    }
}

impl From<Abort> for Error {
    fn from(abort: Abort) -> Self {
        if let Abort::Tandem(error) = abort {
            Self::TandemError(error)
        } else {
            Self::Aborted(abort.into())
        }
    }
}

impl From<CompileError> for Error {
    fn from(error: CompileError) -> Self {
        Self::ValidationError(match error.kind() {
            CompileErrorKind::NotTwoParty => ValidationError::GarbleProgramIsNoTwoPartyFunction,
            _ => ValidationError::GarbleCompileTimeError(error.cause().into()),
        })
    }
}

impl From<LiteralError> for Error {
    fn from(error: LiteralError) -> Self {
        Self::ValidationError(ValidationError::GarbleCompileTimeError(format!(
            "the input is not valid: {error}"
        )))
    }
}

/// A mistake that was found before anything was sent.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ValidationError {
    /// The input was made for another program.
    #[error("the input does not have the type of the function's second parameter")]
    InvalidInput,
    /// The program or the literal has a mistake, which the text describes.
    #[error("{0}")]
    GarbleCompileTimeError(String),
    /// The function does not have exactly two parameters.
    #[error("the function must have exactly two parameters, the server's and then the client's")]
    GarbleProgramIsNoTwoPartyFunction,
}

/// A refusal by the server, or by a proxy before it. It dereferences to its message.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerError {
    /// The HTTP status.
    pub status: u16,
    /// The server's name for the error, or `Http502` and the like if it gave none.
    pub name: String,
    /// How long the server asks the client to wait.
    pub retry_after: Option<Duration>,
    /// The server's version, if it has refused the client's.
    pub server_version: Option<String>,
    /// What the server asks to learn, if it refuses with `ConsentRequired`. Show it to whoever
    /// decides, and never agree to it unread.
    pub server_learns: Option<Box<Consent>>,
    message: String,
}

impl ServerError {
    /// The server's text is made safe to print.
    pub(super) fn new(status: u16, retry_after: Option<Duration>, body: &[u8]) -> Self {
        let json: Value = serde_json::from_slice(body).unwrap_or_default();
        let is_name = |name: &&str| {
            (1..=64).contains(&name.len())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let name = json["error"]
            .as_str()
            .filter(is_name)
            .map_or_else(|| format!("Http{status}"), str::to_owned);
        let cause = match (ErrorCode::named(&name), &json["args"]) {
            (Some(ErrorCode::NoSuchEngineId), _) => "the server no longer has this session: it expired or gave \
                                      way to others, the server was restarted, or the request reached \
                                      another replica"
                .into(),
            (Some(ErrorCode::IncompatibleVersions), args) => format!(
                "the server has version {}, and refuses {}",
                args["server_version"], args["client_version"]
            ),
            _ if (300..400).contains(&status) => {
                "the reply is a redirect, and none is followed; check the URL and its scheme".into()
            }
            (_, Value::String(sentence)) => sentence.clone(),
            _ if json.is_null() && (502..=504).contains(&status) => {
                "a proxy could not reach the server; try again, or tell the operator".into()
            }
            _ if json.is_null() => {
                "the reply is not a Tandem server's; check the URL, its scheme and any proxy".into()
            }
            _ => json.to_string(),
        };
        let mut cause =
            cause.lines().take(40).map(|line| printable(line, 500)).collect::<Vec<_>>().join("\n");
        if let Some(wait) = retry_after.filter(|_| !cause.contains("try again")) {
            cause += &format!("; try again in {}", wait_in_words(wait.as_secs()));
        }
        let server_version =
            json["args"]["server_version"].as_str().map(|text| printable(text, 80));
        let asked = serde_json::from_value(json["server_learns"].clone()).ok();
        let server_learns = asked.map(|fields| Box::new(Consent { fields, reference: None }));
        Self {
            status,
            message: format!("{name}: {cause}"),
            name,
            retry_after,
            server_version,
            server_learns,
        }
    }

    /// A server takes the last part of a wrong path for a session's id.
    pub(super) fn of_opening(mut self) -> Self {
        if self.status == 404 {
            if self.code() == Some(ErrorCode::NoSuchEngineId) {
                self.name = ErrorCode::NotFound.to_string();
            }
            self.message = format!(
                "{}: no Tandem server answers at the URL's path; check it, or leave the path out",
                self.name
            );
        }
        self
    }

    pub(super) fn code(&self) -> Option<ErrorCode> {
        ErrorCode::named(&self.name)
    }

    /// The server's release, if it has refused the client's version.
    pub(super) fn refusing_release(&self) -> Option<Release> {
        let is_about_version = self.code() == Some(ErrorCode::IncompatibleVersions);
        self.server_version.as_deref().filter(|_| is_about_version).and_then(Release::of)
    }
}

impl std::ops::Deref for ServerError {
    type Target = str;

    fn deref(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for ServerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
