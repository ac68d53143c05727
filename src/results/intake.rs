//! A session's side: room for its result, and saving it.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rocket::futures::FutureExt;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use zeroize::Zeroizing;

use super::courier::LEASE;
use super::office::Results;
use super::record::new_id;
use crate::access::Key;
use crate::session::{ReplyGuard, SaveResult, SessionError};
use crate::support::system::lock;

const STORE_IS_DOWN: SessionError = SessionError::Unavailable("the server's store is down or full");

/// A client that does not take its reply delays the server's result no longer. With the time that
/// saving may take, this is within a [`LEASE`].
const LONGEST_REPLY: Duration = Duration::from_secs(3);

/// The HTTP layer does not tell when it has written what it has taken.
const WRITING: Duration = Duration::from_millis(20);

/// While this lives, this replica does not decode the result.
struct Withheld(Arc<Results>, Key);

impl Withheld {
    fn new(results: &Arc<Results>, id: Key) -> Self {
        lock(&results.state).withheld.insert(id);
        Self(results.clone(), id)
    }
}

impl Drop for Withheld {
    fn drop(&mut self) {
        lock(&self.0.state).withheld.remove(&self.1);
    }
}

impl Results {
    /// Refuses a session before it is charged. Those that are open still get their results saved.
    pub(crate) fn check_room(&self, function: &str) -> Result<(), SessionError> {
        let state = lock(&self.state);
        if state.is_store_down {
            return Err(STORE_IS_DOWN);
        }
        match state.waiting.get(function).is_some_and(|waiting| *waiting >= self.limit) {
            true => Err(SessionError::Unavailable(
                "the server has `max_waiting_results` that it could not deliver",
            )),
            false => Ok(()),
        }
    }

    /// `header` is from [`Header::to_bytes`](super::Header::to_bytes). The bits are saved unread, so the
    /// size of what is written follows from their number alone.
    pub(crate) fn saver(self: &Arc<Self>, function: &str, header: Vec<u8>) -> SaveResult {
        let (results, function, id) = (self.clone(), Arc::<str>::from(function), OnceLock::new());
        Box::new(move |bits| {
            // An attempt that seemed to fail may have worked, so all have one id.
            let (id, record) =
                (*id.get_or_init(new_id), Zeroizing::new([&header[..], bits].concat()));
            let (results, function) = (results.clone(), function.clone());
            async move { results.save(id, function, &record).await }.boxed()
        })
    }

    /// The result is not due until its reply has left, so that decoding it cannot delay that. If this
    /// replica dies first, it is due like one whose lease has run out.
    async fn save(
        self: Arc<Self>,
        id: Key,
        function: Arc<str>,
        record: &[u8],
    ) -> Result<ReplyGuard, SessionError> {
        let withheld = Withheld::new(&self, id);
        if let Err(error) =
            self.call(|outbox| outbox.put_delayed(id, &function, record, LEASE)).await
        {
            tracing::error!(
                function = &*function,
                cause = error.to_string(),
                "a result could not be saved"
            );
            let mut state = lock(&self.state);
            (state.is_store_down, state.needs_probe) = (true, true);
            return Err(STORE_IS_DOWN);
        }
        let mut state = lock(&self.state);
        *state.waiting.entry(function.to_string()).or_default() += 1;
        state.unreleased += 1;
        if !state.routes.contains_key(&*function) {
            tracing::warn!(
                function = &*function,
                "a result waits for a function that has nowhere to send it"
            );
        }
        drop(state);
        let (guard, replied) = oneshot::channel();
        tokio::spawn(async move {
            let _ = timeout(LONGEST_REPLY, replied).await;
            sleep(WRITING).await;
            drop(withheld);
            let _ = self.call(|outbox| outbox.reschedule(id, Duration::ZERO)).await;
            self.note_due(&function);
            lock(&self.state).unreleased -= 1;
        });
        Ok(guard)
    }
}
