//! Takes results out of the store, at least once each.
//!
//! A result is leased while it is being delivered, and removed only afterwards. If its replica dies,
//! the lease runs out and any replica tries again.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use zeroize::Zeroize;

use super::destination::Destination;
use super::failure::Failure;
use super::record::{ServerResult, id_text};
use super::schedule::Batch;
use super::service::Results;
use super::store::LEASE;
use super::throttle::{Pushback, backoff};
use crate::access::{Key, StoreError, Waiting};
use crate::support::document::{Checked, ConfigError};
use crate::support::mutex::lock;

const RENEW_EVERY: Duration = Duration::from_secs(2);

const POLL_EVERY: Duration = Duration::from_secs(1);
/// A server without routes polls only to keep its metrics current.
const IDLE_POLL_EVERY: Duration = Duration::from_secs(60);

/// Results that come due within this time share a lease.
const BATCH_WINDOW: Duration = Duration::from_millis(20);

impl Results {
    /// Starts the delivery task. It fails for an unusable store, but not for one that is only down.
    pub(crate) async fn start(self: &Arc<Self>) -> Checked<()> {
        let routes = lock(&self.state).schedule.routes().clone();
        if !routes.is_empty()
            && let Err(error @ StoreError::Unusable(_)) = self.poll().await
        {
            return Err(ConfigError(format!("the setting `store`: {error}")));
        }
        // By now a SQLite store has made its file, so a destination that names that file is refused.
        for destination in routes.values() {
            destination.prepare().await?;
        }
        tokio::spawn(run(Arc::downgrade(self), self.wake.clone()));
        Ok(())
    }

    /// Gives what is due a moment to leave, since the memory store would lose it. That outlasts the
    /// time for which a result waits for its client's reply to leave.
    pub(crate) async fn stop(&self) {
        let is_busy = || {
            let state = lock(&self.state);
            state.unreleased > 0 || state.schedule.is_busy(Instant::now())
        };
        let started = Instant::now();
        while is_busy() && started.elapsed() < Duration::from_secs(5) {
            sleep(BATCH_WINDOW).await;
        }
    }

    /// If this fails, the next poll finds the results again.
    async fn lease(&self, function: &str, count: usize) -> Vec<Waiting> {
        let leased = self.store.call(|outbox| outbox.lease(function, count, LEASE)).await;
        lock(&self.state).health.note_lease(function, leased.as_ref().err());
        leased.unwrap_or_default()
    }

    /// Starts one batch for each function that is due.
    async fn dispatch(self: &Arc<Self>) {
        let mut last = None;
        loop {
            let batch = lock(&self.state).schedule.next_batch(last.as_ref(), Instant::now());
            let Some(Batch { function, destination, slots }) = batch else { return };
            let leased = self.lease(&function, slots).await;
            if leased.len() < slots {
                lock(&self.state).schedule.release(&function, slots - leased.len());
            } else {
                lock(&self.state).schedule.mark_due(&function);
            }
            for waiting in leased.into_iter().take(slots) {
                let (results, function, destination) =
                    (self.clone(), function.clone(), destination.clone());
                tokio::spawn(async move {
                    results.deliver(waiting, destination).await;
                    lock(&results.state).schedule.release(&function, 1);
                    results.wake.notify_one();
                });
            }
            last = Some(function);
        }
    }

    /// Renews the lease until `work` is done. Each renewal is awaited in full, since a cancelled one
    /// could reach the store after the call that schedules the retry.
    async fn while_leased<T>(&self, id: Key, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            match timeout(RENEW_EVERY, &mut work).await {
                Ok(done) => return done,
                Err(_) => _ = self.store.call(|outbox| outbox.reschedule(id, LEASE)).await,
            }
        }
    }

    async fn deliver(&self, mut waiting: Waiting, destination: Destination) {
        // With the default `Outbox::put_delayed`, a result can be leased before its client has the
        // last reply. `save` makes it due again afterwards.
        if lock(&self.state).withheld.contains(&waiting.id) {
            return waiting.record.zeroize();
        }
        let result = ServerResult::read(&waiting);
        waiting.record.zeroize();
        let Waiting { id, queue: function, attempts, .. } = waiting;
        let url = destination.url().cloned();
        // A task of its own, so that a handler which blocks or is slow keeps its lease.
        let attempt = tokio::spawn(async move {
            destination
                .deliver(result.ok_or("its record is damaged, or from a later release")?)
                .await
        });
        let outcome = self
            .while_leased(id, attempt)
            .await
            .map_err(|_| "delivering it panicked".into())
            .flatten();
        self.metrics.count_delivery(outcome.is_ok());
        if let Some(url) = url {
            let pushback = outcome.as_ref().err().and_then(|failure| failure.pushback);
            lock(&self.state).schedule.note_attempt(url, pushback, Instant::now());
        }
        // If either call fails, the lease runs out and it is sent again.
        match outcome {
            Ok(()) => {
                if self.store.call(|outbox| outbox.remove(id)).await == Ok(true) {
                    self.note_removal(&function);
                }
            }
            Err(Failure { cause, pushback }) => {
                tracing::warn!(
                    function,
                    result = id_text(id),
                    attempts,
                    cause,
                    "a result was not delivered"
                );
                let wait =
                    backoff(attempts).max(pushback.and_then(Pushback::wait).unwrap_or_default());
                let _ = self.store.call(|outbox| outbox.reschedule(id, wait)).await;
            }
        }
    }

    fn note_removal(&self, function: &str) {
        if let Some(count) = lock(&self.state).waiting.get_mut(function) {
            *count = count.saturating_sub(1);
        }
    }
}

async fn run(results: Weak<Results>, wake: Arc<Notify>) {
    let mut next_poll = Instant::now();
    while let Some(results) = results.upgrade() {
        let has_new_routes = {
            let state = lock(&results.state);
            state.health.has_new_routes() && !state.health.is_down()
        };
        if has_new_routes || Instant::now() >= next_poll {
            // `poll` has logged any failure.
            let _ = results.poll().await;
            let is_idle = lock(&results.state).schedule.routes().is_empty();
            next_poll = Instant::now() + if is_idle { IDLE_POLL_EVERY } else { POLL_EVERY };
        }
        results.dispatch().await;
        drop(results);
        if timeout(next_poll.saturating_duration_since(Instant::now()), wake.notified())
            .await
            .is_ok()
        {
            sleep(BATCH_WINDOW).await;
        }
    }
}
