//! What the stores outside this process have in common.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tokio::task::JoinHandle;

use super::contract::{TIMEOUT, within};
use super::error::StoreError;

/// The version of the keys, states and rules in a store.
pub(super) const FORMAT: i64 = 1;

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) fn check_format(found: i64) -> Result<(), StoreError> {
    match found {
        FORMAT => Ok(()),
        _ => Err(StoreError::Unusable(format!(
            "the stored data has format version {found}, and this server reads only version \
             {FORMAT}; upgrade the server"
        ))),
    }
}

/// The cause is left out, since it could quote the result.
pub(super) fn damaged_result<E>(_: E) -> StoreError {
    StoreError::Unusable(
        "a waiting result has an id or a queue that this server did not write".into(),
    )
}

/// Gives up a little before the caller does, so that there is time to drop a dead connection.
pub(super) async fn in_time<T>(
    call: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    within(TIMEOUT.mul_f32(0.98), call).await
}

/// Makes a connection on a task of its own. A far or partly frozen store can take longer to
/// connect to than any call waits, and the next call then finds the connection made.
pub(super) struct Dialer<C>(Option<JoinHandle<Result<C, StoreError>>>);

impl<C> Default for Dialer<C> {
    fn default() -> Self {
        Self(None)
    }
}

impl<C: Send + 'static> Dialer<C> {
    pub(super) async fn dial<F>(&mut self, connect: impl FnOnce() -> F) -> Result<C, StoreError>
    where
        F: Future<Output = Result<C, StoreError>> + Send + 'static,
    {
        // An attempt that failed while nobody waited says nothing of the store now.
        if let Some(attempt) = self.0.take_if(|attempt| attempt.is_finished())
            && let Ok(Ok(connection)) = attempt.await
        {
            return Ok(connection);
        }
        let result =
            self.0.get_or_insert_with(|| tokio::spawn(within(CONNECT_TIMEOUT, connect()))).await;
        self.0 = None;
        result.unwrap_or_else(|_| Err(StoreError::Unavailable("connecting was cut short".into())))
    }
}

/// Logs it when a store turns out to be empty, since that refills every budget.
#[derive(Default)]
pub(super) struct History {
    had_data: AtomicBool,
}

impl History {
    pub(super) fn found_data(&self) {
        self.had_data.store(true, Relaxed);
    }

    pub(super) fn started_afresh(&self) {
        if self.had_data.swap(true, Relaxed) {
            tracing::error!(
                "the quota store has lost its data: every budget is full again, and the rules that \
                 the admin API added are gone"
            );
        } else {
            tracing::warn!("the quota store is new, so every budget starts full");
        }
    }
}
