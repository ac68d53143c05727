//! A salted hash of a value.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::support::hex::Hex;

pub(crate) const SALT_BYTES: usize = 16;

/// Without it, a value could be found from its commitment by guessing.
pub(crate) type Salt = Zeroizing<[u8; SALT_BYTES]>;

/// The digest of a `Committed<T>`: SHA-256 of a secret salt and the value's bytes. It is public, and
/// is written as 64 hex digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Commitment(Hex<32>);

/// A text is no [`Commitment`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a commitment is 64 hex digits, as `tandem_http_server check` prints it")]
#[non_exhaustive]
pub struct ParseCommitmentError;

impl Commitment {
    pub(crate) const BYTES: usize = 32;

    pub(crate) fn of(salt: &Salt, value: &[u8]) -> Self {
        Self(Hex(Sha256::new().chain_update(&salt[..]).chain_update(value).finalize().into()))
    }

    /// The digest.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0.0
    }
}

impl FromStr for Commitment {
    type Err = ParseCommitmentError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Hex::parse(text.trim_start_matches('\u{feff}').trim()).map(Self).ok_or(ParseCommitmentError)
    }
}

impl fmt::Display for Commitment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Commitment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Commitment({self})")
    }
}
