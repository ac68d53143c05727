//! The JSON that opens a session.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use crate::compiler::Constant;
use crate::sealed::Version;
use crate::value::{Commitment, Selection};

/// The version of the wire interface that this package speaks.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The most bytes in a `reference`.
pub(crate) const MAX_REFERENCE: usize = 256;

/// The reply to `GET /capabilities`. Releases before 0.5 answer with a 404, and do not count it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Capabilities {
    pub(crate) server_version: String,
    pub(crate) compilers: Vec<String>,
    /// The handler gives one circuit without knowing the client's compiler. An opening with both
    /// hashes spares it a second call.
    pub(crate) wants_both_hashes: bool,
    /// An opening that is sent again with its `opening_id` is charged once.
    #[serde(default)]
    pub(crate) knows_opening_ids: bool,
    /// An opening of more bytes should leave out the program's text. Only a server whose policy
    /// serves functions says this, since it needs no more of those than the hash.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) omit_program_above: Option<u64>,
}

/// The body of `POST /`.
#[derive(Serialize, Deserialize)]
pub(crate) struct OpenRequest {
    pub(crate) plaintext_metadata: String,
    pub(crate) program: String,
    /// `program` is empty only to save space. A server that needs it answers `ProgramRequired`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) omits_program: bool,
    pub(crate) function: String,
    pub(crate) circuit_hash: [u8; 32],
    pub(crate) client_version: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) protocol: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) compiler: Option<String>,
    /// The hash of the client's `native` circuit, where `circuit_hash` is that of its fallback.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) native_hash: Option<[u8; 32]>,
    /// 128 random bits in hex, the same each time that this opening is sent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) opening_id: Option<String>,
    /// The client's constants.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) constants: BTreeMap<String, Constant>,
    /// The server's constants, as the client has compiled with them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) server_constants: BTreeMap<String, Constant>,
    /// What the client agrees that the server learns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) server_learns: Option<Selection>,
    /// It comes back in the server's record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reference: Option<String>,
    /// One for each sealed field, once the server has described them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) tables: Vec<HeldTable>,
    /// The token of each of the client's credentials.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) credentials: Vec<String>,
    /// The server's, as the client will put them on its wires.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) commitments: Vec<Commitment>,
}

/// A table that the client is ready to look keys up in.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct HeldTable {
    pub(crate) version: Version,
    /// It will make private reads, and does not have the whole table.
    pub(crate) reads: bool,
}

/// The reply to it.
#[derive(Serialize, Deserialize)]
pub(crate) struct OpenReply {
    pub(crate) engine_id: String,
    pub(crate) request_headers: HashMap<String, String>,
    pub(crate) server_version: String,
    #[serde(default)]
    pub(crate) protocol: Option<String>,
    #[serde(default)]
    pub(crate) compiler: Option<String>,
    /// The server's message 0, in base64.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) first_message: Option<String>,
    /// Only where the server learns a result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) client_learns: Option<Selection>,
    /// How many more sessions of this cost the client's quotas have room for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) remaining: Option<u64>,
}
