//! Which of Redis's errors are transient. Only those let `on_store_error = "open"` admit
//! a client, so one that is not known here does not.

use redis::{ErrorKind, RedisError, ServerErrorKind};

use crate::access::store::error::StoreError;

/// Redis is starting, busy, read-only or failing over.
const TRANSIENT: [&str; 9] = [
    "LOADING",
    "BUSY",
    "READONLY",
    "NOREPLICAS",
    "MASTERDOWN",
    "CLUSTERDOWN",
    "TRYAGAIN",
    "MOVED",
    "ASK",
];

const LOGIN_REFUSED: [&str; 5] =
    ["NOAUTH", "WRONGPASS", "NOPERM", "NoPerm", "AuthenticationFailed"];

/// Only a Cluster's node gives these errors, and no client of a single Redis gets past them.
pub(super) fn without_cluster(error: RedisError) -> RedisError {
    use ServerErrorKind::{Ask, CrossSlot, Moved};
    match error.kind() {
        ErrorKind::Server(Ask | CrossSlot | Moved) => RedisError::from((
            ErrorKind::InvalidClientConfig,
            "this is a Cluster's node, so start the URL with redis+cluster://",
            error.code().unwrap_or_default().to_owned(),
        )),
        _ => error,
    }
}

impl From<RedisError> for StoreError {
    fn from(error: RedisError) -> Self {
        let text = error.to_string();
        // Redis repeats the arguments of a command that it does not know, a password among them.
        let text = text.split(", with args beginning with").next().unwrap_or_default();
        let cause = format!("Redis: {text}");
        // A Cluster's client, and a script before Redis 7, pass the code on only within a text.
        let has = |codes: &[&str]| {
            let words = text.split(|c: char| !c.is_ascii_alphabetic());
            error.code().into_iter().chain(words).any(|word| codes.contains(&word))
        };
        match error.kind() {
            _ if has(&["OOM"]) => Self::Full,
            _ if has(&["MISCONF"]) => Self::Faulty(cause),
            _ if has(&LOGIN_REFUSED) => Self::Unusable(cause),
            // Redis has no code for this.
            _ if text.contains("max number of clients") => Self::Unavailable(cause),
            ErrorKind::AuthenticationFailed | ErrorKind::InvalidClientConfig => {
                Self::Unusable(cause)
            }
            ErrorKind::Io | ErrorKind::Client | ErrorKind::ClusterConnectionNotFound => {
                Self::Unavailable(cause)
            }
            _ if has(&TRANSIENT) => Self::Unavailable(cause),
            _ => Self::Faulty(cause),
        }
    }
}
