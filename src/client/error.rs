//! What can go wrong for the evaluator. The first variants are those of the 0.3 client.

use super::connection_error::{self, was_never_sent};
use super::refusal::ServerError;
use crate::circuit::{CompileError, CompileErrorKind};
use crate::dialog::ErrorCode;
use crate::dialog::advice::{Advice, Argument, Spelling, explain_compile_error};
use crate::protocol::{Abort, Aborted, Protocol, Release};
use crate::support::text::byte_size;
use crate::value::{Commitment, LiteralError, OutputError};

const MAY_HAVE_RESULT: &str =
    "the server may have its result, but you have none, so ask it before you try again";

/// A computation gave no result. No message holds the input, the key or the session's id.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server refused a request.
    #[error("{0}")]
    ServerError(ServerError),
    /// The server could not be reached, even after retries.
    #[error("{}", self.message(Argument::into_flag))]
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
    #[error("{}", self.message(Argument::into_flag))]
    ProtocolUnsupported,
    /// The client asked for `yao`, and the server is older than 0.5.
    #[error("{}", self.message(Argument::into_flag))]
    YaoUnsupported,
    /// The server does not offer `native`, and the program has no other circuit to fall back on.
    #[error(
        "the server does not offer this function as `native`, and no other compiler was allowed or \
         accepts the program. The server is older than 0.5 or is set to use an old compiler, or \
         else the URL's path is wrong"
    )]
    NativeNotOffered,
    /// The session failed once the message that gives the server its result may have left. A
    /// server that cheats can take its result, withhold yours, and change its input for the next
    /// try, so never try again without thought.
    #[error("{MAY_HAVE_RESULT}: {0}")]
    ServerMayHaveResult(Box<Error>),
    /// The function's sealed tables take more traffic than [`ClientBuilder::max_download`](super::ClientBuilder::max_download) allows.
    #[error("{}", self.message(Argument::into_flag))]
    DownloadTooLarge {
        /// What this call would take.
        bytes: u64,
        /// What it may.
        limit: u64,
    },
    /// A sealed table or its hint did not arrive as the server has described it.
    #[error("a download is not what the server has described; try again, or tell the operator")]
    DamagedDownload,
    /// The server's commitments are not [the pinned ones](super::Client::with_pins). No session
    /// was opened.
    #[error("{}", self.message(Argument::into_flag))]
    PinMismatch {
        /// What the server has stated in their place.
        stated: Vec<Commitment>,
    },
    /// The URL, the key, the consent, the pins or the certificates cannot be used.
    #[error("{0}")]
    Setting(String),
    /// The computation took longer than its time limit.
    #[error("{}", self.message(Argument::into_flag))]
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

impl Error {
    pub(super) fn of_compiler(error: &CompileError, spelling: Spelling) -> Self {
        Self::ValidationError(match error.kind() {
            CompileErrorKind::NotTwoParty => ValidationError::GarbleProgramIsNoTwoPartyFunction,
            _ => ValidationError::GarbleCompileTimeError(explain_compile_error(error, spelling)),
        })
    }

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

    /// What `Display` gives, with a front end's own arguments in place of the command's flags.
    #[doc(hidden)]
    pub fn message(&self, spelling: Spelling) -> String {
        match self {
            Self::ServerError(refusal) => {
                format!("{}: {}", refusal.name, refusal.explain(spelling))
            }
            Self::ReqwestError(error) => {
                format!("cannot reach the server: {}", connection_error::describe(error, spelling))
            }
            Self::ProtocolUnsupported => Advice::TrustOlderProtocol(Protocol::IMPLIED)
                .after("the server does not speak krrw18", spelling),
            Self::YaoUnsupported => Advice::LeaveOutProtocol(Protocol::Yao)
                .after("the server is older than 0.5, and does not speak yao", spelling),
            Self::ServerMayHaveResult(error) => {
                format!("{MAY_HAVE_RESULT}: {}", error.message(spelling))
            }
            Self::DownloadTooLarge { bytes, limit } => {
                let [bytes, limit] = [*bytes, *limit].map(byte_size);
                let cause = format!(
                    "the function's tables take {bytes} of traffic, and the limit is {limit}"
                );
                Advice::RaiseMaxDownload.after(&cause, spelling)
            }
            Self::PinMismatch { stated } => {
                let shown: Vec<_> = stated.iter().take(4).map(Commitment::to_string).collect();
                let shown = if shown.is_empty() { "none".into() } else { shown.join(", ") };
                format!(
                    "the server's commitment is not the one in `{}`, and your input was not used. \
                     The pin is out of order, or for another function, metadata or caller, or else \
                     the server has changed its input or its sealing key. It states {shown}; take a \
                     new pin only from whoever vouched for the old one",
                    spelling(Argument::Pin)
                )
            }
            Self::TimedOut => {
                Advice::RaiseTimeout.after("there was no result within the time limit", spelling)
            }
            _ => self.to_string(),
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
            Self::JsonError(_)
            | Self::BincodeError
            | Self::MessageOffsetMismatch
            | Self::DamagedDownload => "UnexpectedReply",
            Self::ParseError(_) | Self::Setting(_) => "InvalidSetting",
            Self::ValidationError(_) => "InvalidInput",
            Self::TandemError(_) | Self::Aborted(_) | Self::Output(OutputError::Malformed) => {
                "Aborted"
            }
            Self::Output(_) => "Panic",
            Self::ProtocolUnsupported | Self::YaoUnsupported => "ProtocolUnsupported",
            Self::NativeNotOffered => "NativeNotOffered",
            Self::DownloadTooLarge { .. } => "DownloadTooLarge",
            Self::PinMismatch { .. } => "PinMismatch",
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
        Self::of_compiler(&error, Argument::into_flag)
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
