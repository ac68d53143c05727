//! The `error` field of a refusal.

use std::fmt;

use serde::de::value::{Error, StrDeserializer};
use serde::{Deserialize, Serialize};

/// These names are part of the interface, and are sent as they are written here.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ErrorCode {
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
    ProgramRequired,
    Unauthorized,
    Forbidden,
    NoSuchEngineId,
    NotFound,
    Timeout,
    MessageConflict,
    OpeningUsed,
    ConstantsChanged,
    TablesRequired,
    TablesChanged,
    CommitmentsChanged,
    CredentialRefused,
    TooLarge,
    QuotaExceeded,
    BudgetSpent,
    ReloadFailed,
    Internal,
    Unavailable,
}

impl ErrorCode {
    /// `None` for a name from a proxy, a library caller or a later release.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::deserialize(StrDeserializer::<Error>::new(name)).ok()
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
