//! What a session calls: checking that its result will have room, and saving it.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rocket::futures::FutureExt;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use zeroize::Zeroizing;

use super::record::new_id;
use super::service::Results;
use super::store::LEASE;
use crate::access::Key;
use crate::session::{ReplyGuard, SaveResult, SessionError};
use crate::support::mutex::lock;

const STORE_IS_DOWN: SessionError = SessionError::Unavailable("the server's store is down or full");

/// The longest that a result waits for its client to take the last reply. Added to the time that
/// saving may take, this is less than a [`LEASE`].
const LONGEST_REPLY: Duration = Duration::from_secs(3);

/// Time for the HTTP layer to write the reply, since it does not report when it has.
const WRITE_DELAY: Duration = Duration::from_millis(20);

/// While this lives, this replica does not decode the result.
struct Withheld {
    results: Arc<Results>,
    id: Key,
}

impl Withheld {
    fn new(results: &Arc<Results>, id: Key) -> Self {
        lock(&results.state).withheld.insert(id);
        Self { results: results.clone(), id }
    }
}

impl Drop for Withheld {
    fn drop(&mut self) {
        lock(&self.results.state).withheld.remove(&self.id);
    }
}

impl Results {
    /// Refuses a session before it is charged. Those that are open still get their results saved.
    pub(crate) fn check_room(&self, function: &str) -> Result<(), SessionError> {
        let state = lock(&self.state);
        if state.health.is_down() {
            return Err(STORE_IS_DOWN);
        }
        if state.waiting.get(function).is_some_and(|waiting| *waiting >= self.limit) {
            return Err(SessionError::Unavailable(
                "the server has `max_waiting_results` that it could not deliver",
            ));
        }
        Ok(())
    }

    /// `header` is from [`Header::to_bytes`](super::Header::to_bytes). The bits are saved unread, so the
    /// size of what is written follows from their number alone.
    pub(crate) fn saver(self: &Arc<Self>, function: &str, header: Vec<u8>) -> SaveResult {
        let results = self.clone();
        let function = Arc::<str>::from(function);
        let id = OnceLock::new();
        Box::new(move |bits| {
            // A save that timed out may have worked, so every retry uses the same id.
            let id = *id.get_or_init(new_id);
            let record = Zeroizing::new([&header[..], bits].concat());
            let (results, function) = (results.clone(), function.clone());
            async move { results.save(id, function, &record).await }.boxed()
        })
    }

    /// The result is not due until the client's reply has left, so that decoding cannot affect the
    /// reply's timing. If this replica dies first, the result comes due after a [`LEASE`].
    async fn save(
        self: Arc<Self>,
        id: Key,
        function: Arc<str>,
        record: &[u8],
    ) -> Result<ReplyGuard, SessionError> {
        let withheld = Withheld::new(&self, id);
        if let Err(error) =
            self.store.call(|outbox| outbox.put_delayed(id, &function, record, LEASE)).await
        {
            tracing::error!(
                function = &*function,
                cause = error.to_string(),
                "a result could not be saved"
            );
            lock(&self.state).health.note_failed_save();
            return Err(STORE_IS_DOWN);
        }
        let mut state = lock(&self.state);
        *state.waiting.entry(function.to_string()).or_default() += 1;
        state.unreleased += 1;
        if !state.schedule.routes().contains_key(&*function) {
            tracing::warn!(
                function = &*function,
                "a result waits for a function that has nowhere to send it"
            );
        }
        drop(state);
        let (guard, replied) = oneshot::channel();
        tokio::spawn(async move {
            let _ = timeout(LONGEST_REPLY, replied).await;
            sleep(WRITE_DELAY).await;
            drop(withheld);
            let _ = self.store.call(|outbox| outbox.reschedule(id, Duration::ZERO)).await;
            self.note_due(&function);
            lock(&self.state).unreleased -= 1;
        });
        Ok(guard)
    }
}
