//! A credential's token: a JWT in which an issuer signs a commitment.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use super::commitment::Commitment;
use crate::support::hex::Hex;

/// The `typ` in its header.
pub(crate) const TOKEN_TYPE: &str = "tandem-credential+jwt";

/// The `version` of a credential's file.
pub(crate) const FILE_VERSION: u8 = 1;

pub(crate) const MAX_SUBJECT: usize = 256;

/// The claims that a credential's token has, and a login's does not, with their issuer.
#[derive(Serialize, Deserialize)]
pub(crate) struct Claims {
    pub(crate) iss: String,
    pub(crate) digest: Commitment,
    pub(crate) type_hash: Hex<32>,
}

impl Claims {
    /// What a token says, whoever has signed it.
    pub(crate) fn unverified(token: &str) -> Option<Self> {
        let [_, payload, _] = token.splitn(4, '.').collect::<Vec<_>>()[..] else { return None };
        serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(payload).ok()?).ok()
    }
}
