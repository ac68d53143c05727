//! The admin API for results that wait. It never shows a result's value.

use std::time::Duration;

use serde_json::{Value, json};
use uuid::Uuid;

use super::record::{Header, id_text, time_of, time_text};
use super::service::Results;
use crate::access::{AdminError, Key, Waiting};
use crate::support::mutex::lock;

const PAGE: usize = 100;

fn parse_id(text: &str) -> Result<Key, AdminError> {
    let invalid =
        |_| AdminError::Invalid("a result's id is a UUID, as `GET /admin/results` gives it".into());
    Uuid::try_parse(text).map(Uuid::into_bytes).map_err(invalid)
}

fn require(was_found: bool) -> Result<(), AdminError> {
    let missing =
        || AdminError::NotFound("no result with this id waits; it may have been delivered".into());
    was_found.then_some(()).ok_or_else(missing)
}

fn describe(Waiting { id, queue, attempts, wait, record }: &Waiting) -> Value {
    let header = Header::read(record).map(|(header, _)| header);
    json!({
        "id": id_text(*id),
        "time": time_text(time_of(*id)),
        "function": queue,
        "client": header.as_ref().map(|header| &header.client),
        "reference": header.as_ref().map(|header| &header.reference),
        "attempts": attempts,
        "due_in_seconds": wait.as_secs_f64().ceil() as u64,
    })
}

impl Results {
    /// The oldest first, from the one after `after`.
    pub(crate) async fn list(&self, after: Option<&str>) -> Result<Value, AdminError> {
        let after = after.map(parse_id).transpose()?.unwrap_or_default();
        let backlog = self.store.backlog().await?;
        let page = self.store.call(|outbox| outbox.list(after, PAGE + 1)).await?;
        Ok(json!({
            "waiting": backlog.queues.iter().map(|queue| queue.len).sum::<u64>(),
            "results": page.iter().take(PAGE).map(describe).collect::<Vec<_>>(),
            "next": (page.len() > PAGE).then(|| id_text(page[PAGE - 1].id)),
        }))
    }

    pub(crate) async fn retry(&self, id: &str) -> Result<Value, AdminError> {
        let id = parse_id(id)?;
        let before = u128::from_be_bytes(id).saturating_sub(1).to_be_bytes();
        let found = self.store.call(|outbox| outbox.list(before, 1)).await?;
        require(self.store.call(|outbox| outbox.reschedule(id, Duration::ZERO)).await?)?;
        for waiting in found.iter().filter(|waiting| waiting.id == id) {
            lock(&self.state).schedule.lift_throttle(&waiting.queue);
            self.note_due(&waiting.queue);
        }
        Ok(json!({"id": id_text(id), "due_in_seconds": 0}))
    }

    pub(crate) async fn discard(&self, id: &str) -> Result<Value, AdminError> {
        let id = parse_id(id)?;
        require(self.store.call(|outbox| outbox.remove(id)).await?)?;
        tracing::warn!(result = id_text(id), "the admin API dropped a result");
        Ok(json!({"dropped": id_text(id)}))
    }
}
