//! The outbox that results wait in, with a timeout on every call.

use std::sync::Arc;
use std::time::Duration;

use crate::access::{Backlog, Key, MemoryOutbox, Outbox, Store, StoreError, TIMEOUT, within};

/// How long a result stays with one replica, unless that renews its lease.
pub(super) const LEASE: Duration = Duration::from_secs(6);

/// The record that is written only to test the store. A listing starts after an id, so none shows it.
const PROBE_ID: Key = [0; 16];
const PROBE_QUEUE: &str = "\0probe";

pub(super) struct ResultStore {
    store: Arc<dyn Store>,
    /// Used if the store has no outbox.
    fallback: MemoryOutbox,
}

impl ResultStore {
    pub(super) fn new(store: Arc<dyn Store>) -> Self {
        Self { store, fallback: MemoryOutbox::default() }
    }

    pub(super) fn is_durable(&self) -> bool {
        self.store.outbox().is_some() && self.store.is_durable()
    }

    pub(super) async fn call<'a, T, F>(
        &'a self,
        call: impl FnOnce(&'a dyn Outbox) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        within(TIMEOUT, call(self.store.outbox().unwrap_or(&self.fallback))).await
    }

    /// A cheap test, which does not notice a full disk.
    pub(super) async fn check_writable(&self) -> Result<(), StoreError> {
        if self.store.outbox().is_none() {
            return Ok(());
        }
        within(TIMEOUT, self.store.check_writable()).await
    }

    /// Writes a record and removes it again, which does notice a full disk.
    pub(super) async fn probe(&self) -> Result<(), StoreError> {
        let saved = self.call(|outbox| outbox.put(PROBE_ID, PROBE_QUEUE, &[0; 1024])).await;
        let removed = self.call(|outbox| outbox.remove(PROBE_ID)).await;
        saved.and(removed.map(drop))
    }

    /// What waits, leaving out a probe that another replica has just written.
    pub(super) async fn backlog(&self) -> Result<Backlog, StoreError> {
        let mut backlog = self.call(|outbox| outbox.backlog()).await?;
        backlog.queues.retain(|queue| queue.name != PROBE_QUEUE);
        if backlog.oldest == Some(PROBE_ID) {
            let mut oldest = self.call(|outbox| outbox.list(PROBE_ID, 1)).await?;
            backlog.oldest = oldest.pop().map(|waiting| waiting.id);
        }
        Ok(backlog)
    }
}
