//! Where spending is kept.

mod memory;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod sql;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

pub use self::memory::MemoryStore;
use super::quota::{Charge, Decision, Key};

/// The longest that any call of a store may take.
pub(super) const TIMEOUT: Duration = Duration::from_secs(1);

/// Drops `call` after `limit`, which is [`TIMEOUT`] or a little less.
pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    let timed_out = |_| Err(StoreError::Unavailable("no answer within a second".into()));
    tokio::time::timeout(limit, call).await.unwrap_or_else(timed_out)
}

/// Whether a charge is made or only tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Make all the charges if all fit, and otherwise none.
    Commit,
    /// Change nothing.
    Peek,
}

/// A store could not answer. The message is logged, so it must hold no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// It may answer later.
    #[error("{0}")]
    Unavailable(String),
    /// It never will, as when its data has a newer format. This stops start-up.
    #[error("{0}")]
    Unusable(String),
    /// It has no room for another key. This refuses the session, whatever `on_store_error` says.
    #[error("the store has no room for another key")]
    Full,
}

/// Keeps what each key has spent, and the rules that the admin API adds.
///
/// Write an implementation under [`async_trait`](crate::async_trait), and leave the arithmetic to
/// [`decide`](super::decide). The server drops any call after one second.
#[rocket::async_trait]
pub trait Store: Send + Sync {
    /// Decides `charges` in one atomic step, on the store's own clock, and answers each in order.
    /// No key appears twice.
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError>;

    /// Forgets what `key` has spent.
    async fn reset(&self, key: Key) -> Result<(), StoreError>;

    /// The number of keys held.
    async fn tracked_keys(&self) -> Result<u64, StoreError>;

    /// Every saved rule, as name and text. It is called each second, and serves as a health check.
    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError>;

    /// Saves a rule's text under its name, or deletes the rule if there is no text.
    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError>;

    /// Deletes expired keys, if the store does not do so by itself. It is called now and then.
    async fn sweep(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Whether spending survives a restart, as a lifetime budget requires.
    fn is_durable(&self) -> bool;
}

/// Opens the store that the setting `store` names. It connects on first use.
///
/// Call it within a Tokio runtime.
pub fn open_store(url: &str) -> Result<Arc<dyn Store>, StoreError> {
    let missing = |feature: &str| {
        Err(StoreError::Unusable(format!("this build lacks the `{feature}` feature")))
    };
    match url.split_once("://").map_or(url, |(scheme, _)| scheme) {
        "memory" => Ok(Arc::new(MemoryStore::default())),
        #[cfg(feature = "sqlite")]
        "sqlite" if url.len() > "sqlite://".len() => {
            Ok(Arc::new(sql::SqlStore::sqlite(url["sqlite://".len()..].as_ref())))
        }
        #[cfg(feature = "postgres")]
        "postgres" | "postgresql" => Ok(Arc::new(sql::SqlStore::postgres(url)?)),
        #[cfg(feature = "redis")]
        "redis" | "rediss" | "redis+cluster" | "rediss+cluster" => {
            Ok(Arc::new(redis::RedisStore::new(url)?))
        }
        "sqlite" if !cfg!(feature = "sqlite") => missing("sqlite"),
        scheme if scheme.starts_with("postgres") && !cfg!(feature = "postgres") => {
            missing("postgres")
        }
        scheme if scheme.starts_with("redis") && !cfg!(feature = "redis") => missing("redis"),
        _ => Err(StoreError::Unusable(
            "expected \"memory\", or a sqlite://, redis://, rediss://, redis+cluster:// or \
             postgres:// URL"
                .into(),
        )),
    }
}

/// Microseconds since 1970.
#[inline]
fn system_time() -> u64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_secs() * 1_000_000 + u64::from(elapsed.subsec_micros())
}

#[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
mod remote {
    use super::{StoreError, TIMEOUT};

    /// The version of the keys, states and rules in a store.
    pub(super) const FORMAT: i64 = 1;

    pub(super) fn check_format(found: i64) -> Result<(), StoreError> {
        match found {
            FORMAT => Ok(()),
            _ => Err(StoreError::Unusable(format!(
                "the stored data has format version {found}, and this server reads only version \
                 {FORMAT}; upgrade the server"
            ))),
        }
    }

    /// Gives up a little before the caller does, so that there is time to drop a dead connection.
    pub(super) async fn in_time<T>(
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        super::within(TIMEOUT.mul_f32(0.98), call).await
    }
}
