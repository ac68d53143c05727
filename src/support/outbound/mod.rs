//! The server's calls to URLs that its policy names.
//!
//! All go to `https`, or to `http` on this machine, and follow no redirect. An error names a URL's
//! origin alone, and quotes nothing of a reply but its status.

#![cfg_attr(not(feature = "webhook"), allow(dead_code, reason = "no endpoint is ever made"))]

#[cfg_attr(not(feature = "webhook"), path = "unavailable.rs")]
mod endpoint;

use std::time::Duration;

use zeroize::Zeroizing;

pub(crate) use self::endpoint::{Endpoint, SignedEndpoint};

#[derive(Clone, Copy)]
pub(crate) struct CallLimits {
    /// For the whole call, from looking up the host to the reply's last byte.
    pub(crate) timeout: Duration,
    pub(crate) max_bytes: u64,
}

/// The body of a 200. It may be a secret.
pub(crate) type Body = Zeroizing<Vec<u8>>;

pub(crate) struct CallError {
    /// The reply's status, if that is what was wrong.
    pub(crate) status: Option<u16>,
    /// For the log.
    pub(crate) cause: String,
}

impl From<String> for CallError {
    fn from(cause: String) -> Self {
        Self { status: None, cause }
    }
}
