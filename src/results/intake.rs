//! A session's side: room for its result, and saving it.

use std::sync::{Arc, OnceLock};

use rocket::futures::FutureExt;
use zeroize::Zeroizing;

use super::office::Results;
use super::record::new_id;
use crate::access::Key;
use crate::session::{SaveResult, SessionError};
use crate::support::system::lock;

const STORE_IS_DOWN: SessionError = SessionError::Unavailable("the server's store is down or full");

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
            async move { results.save(id, &function, &record).await }.boxed()
        })
    }

    async fn save(&self, id: Key, function: &str, record: &[u8]) -> Result<(), SessionError> {
        if let Err(error) = self.call(|outbox| outbox.put(id, function, record)).await {
            tracing::error!(function, cause = error.to_string(), "a result could not be saved");
            let mut state = lock(&self.state);
            (state.is_store_down, state.needs_probe) = (true, true);
            return Err(STORE_IS_DOWN);
        }
        let mut state = lock(&self.state);
        *state.waiting.entry(function.to_owned()).or_default() += 1;
        if !state.routes.contains_key(function) {
            tracing::warn!(function, "a result waits for a function that has nowhere to send it");
        }
        drop(state);
        self.note_due(function);
        Ok(())
    }
}
