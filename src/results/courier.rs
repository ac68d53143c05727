//! Takes results out of the store, at least once each.
//!
//! A result is leased while it is being delivered, and removed only afterwards. If its replica dies,
//! the lease runs out and any replica tries again.

use std::mem::take;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use zeroize::Zeroize;

use super::destination::{Destination, Failure};
use super::office::Results;
use super::record::{ServerResult, id_text};
use super::throttle::{Pushback, backoff};
use crate::access::{Key, StoreError, TIMEOUT, Waiting, within};
use crate::support::document::{Checked, ConfigError};
use crate::support::system::lock;

pub(super) const LEASE: Duration = Duration::from_secs(6);
const RENEW_EVERY: Duration = Duration::from_secs(2);

const SURVEY_EVERY: Duration = Duration::from_secs(1);
/// A server that learns nothing only counts what others have left.
const IDLE_SURVEY_EVERY: Duration = Duration::from_secs(60);

/// Results that come due within this time share a lease.
const GATHERING: Duration = Duration::from_millis(20);

impl Results {
    /// A store that is only down is no error.
    pub(crate) async fn start(self: &Arc<Self>) -> Checked<()> {
        let routes = lock(&self.state).routes.clone();
        if !routes.is_empty()
            && let Err(error @ StoreError::Unusable(_)) = self.survey().await
        {
            return Err(ConfigError(format!("the setting `store`: {error}")));
        }
        // After the store has made its file, so that no destination can be taken for that.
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
            let has_due = state.due.iter().any(|function| state.room(function) > 0);
            has_due || state.unreleased > 0 || state.under_way.values().any(|count| *count > 0)
        };
        let started = Instant::now();
        while is_busy() && started.elapsed() < Duration::from_secs(5) {
            sleep(GATHERING).await;
        }
    }

    async fn survey(&self) -> Result<(), StoreError> {
        let (is_needed, are_routes_new, needs_probe) = {
            let mut state = lock(&self.state);
            (
                !state.routes.is_empty(),
                take(&mut state.are_routes_new),
                take(&mut state.needs_probe),
            )
        };
        let prepare = async {
            // No sooner than a lease, so that nothing is taken from a replica that is at work.
            while is_needed && are_routes_new && self.call(|outbox| outbox.hasten(LEASE)).await? {}
            if is_needed && (are_routes_new || needs_probe) {
                self.probe().await?;
            }
            match is_needed && self.store.outbox().is_some() {
                true => within(TIMEOUT, self.store.check_writable()).await,
                false => Ok(()),
            }
        };
        // A store that is full takes no result, but can still give up those that it has.
        let (prepared, backlog) = (prepare.await, self.backlog().await);
        let (trouble, mut state) =
            (prepared.as_ref().err().or(backlog.as_ref().err()), lock(&self.state));
        let was_down = std::mem::replace(&mut state.is_store_down, is_needed && trouble.is_some());
        state.are_routes_new |= are_routes_new && state.is_store_down;
        state.needs_probe |= state.is_store_down;
        match trouble {
            Some(error) if state.is_store_down && !was_down => {
                tracing::error!(
                    cause = error.to_string(),
                    "results cannot be kept, so their sessions are refused"
                );
            }
            None if was_down => tracing::info!("results can be kept again"),
            _ => {}
        }
        self.metrics.show(backlog.as_ref().ok());
        let backlog = backlog?;
        let is_settled = are_routes_new && !state.are_routes_new;
        for queue in backlog
            .queues
            .iter()
            .filter(|queue| is_settled && !state.routes.contains_key(&queue.name))
        {
            let (function, waiting) = (&queue.name, queue.len);
            tracing::warn!(
                function,
                waiting,
                "results wait for a function that has nowhere to send them"
            );
        }
        state.waiting =
            backlog.queues.iter().map(|queue| (queue.name.clone(), queue.len)).collect();
        state.due.extend(
            backlog.queues.into_iter().filter(|queue| queue.is_due).map(|queue| queue.name),
        );
        prepared
    }

    /// Takes a function with due results off the list, and reserves the room that it has for them.
    fn next_round(&self, after: Option<&String>) -> Option<(String, Destination, usize)> {
        let mut state = lock(&self.state);
        let (function, destination, room) =
            state.due.iter().filter(|own| Some(*own) > after).find_map(|function| {
                let room = state.room(function);
                Some((function.clone(), state.routes.get(function)?.clone(), room))
                    .filter(|_| room > 0)
            })?;
        state.due.remove(&function);
        *state.under_way.entry(function.clone()).or_default() += room;
        Some((function, destination, room))
    }

    fn give_back(&self, function: &str, room: usize) {
        lock(&self.state).under_way.get_mut(function).into_iter().for_each(|count| *count -= room);
    }

    /// After a failure, the next survey finds the results again.
    async fn lease(&self, function: &str, room: usize) -> Vec<Waiting> {
        let leased = self.call(|outbox| outbox.lease(function, room, LEASE)).await;
        let stuck = &mut lock(&self.state).stuck;
        match &leased {
            Err(error) if stuck.insert(function.to_owned()) => {
                let cause = error.to_string();
                tracing::error!(function, cause, "results cannot be taken from the store");
            }
            Ok(_) if stuck.remove(function) => {
                tracing::info!(function, "results can be taken from the store again");
            }
            _ => {}
        }
        leased.unwrap_or_default()
    }

    async fn dispatch(self: &Arc<Self>) {
        let mut last = None;
        while let Some((function, destination, room)) = self.next_round(last.as_ref()) {
            let leased = self.lease(&function, room).await;
            self.give_back(&function, room.saturating_sub(leased.len()));
            if leased.len() >= room {
                lock(&self.state).due.insert(function.clone());
            }
            for waiting in leased.into_iter().take(room) {
                let (results, function, destination) =
                    (self.clone(), function.clone(), destination.clone());
                tokio::spawn(async move {
                    results.deliver(waiting, destination).await;
                    results.give_back(&function, 1);
                    results.wake.notify_one();
                });
            }
            last = Some(function);
        }
    }

    /// No renewal is dropped half-way, so none can land after a later call.
    async fn while_leased<T>(&self, id: Key, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            match timeout(RENEW_EVERY, &mut work).await {
                Ok(done) => return done,
                Err(_) => _ = self.call(|outbox| outbox.reschedule(id, LEASE)).await,
            }
        }
    }

    async fn deliver(&self, mut waiting: Waiting, destination: Destination) {
        // A store that cannot delay a result in one step. It is made due again after the reply.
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
            lock(&self.state).throttles.entry(url).or_default().note(pushback, Instant::now());
        }
        // If either call fails, the lease runs out and it is sent again.
        match outcome {
            Ok(()) => {
                if self.call(|outbox| outbox.remove(id)).await == Ok(true) {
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
                let _ = self.call(|outbox| outbox.reschedule(id, wait)).await;
            }
        }
    }

    fn note_removal(&self, function: &str) {
        lock(&self.state)
            .waiting
            .get_mut(function)
            .into_iter()
            .for_each(|count| *count = count.saturating_sub(1));
    }
}

async fn run(results: Weak<Results>, wake: Arc<Notify>) {
    let mut next_survey = Instant::now();
    while let Some(results) = results.upgrade() {
        let has_news = {
            let state = lock(&results.state);
            state.are_routes_new && !state.is_store_down
        };
        if has_news || Instant::now() >= next_survey {
            // It has logged any failure.
            let _ = results.survey().await;
            let is_idle = lock(&results.state).routes.is_empty();
            next_survey = Instant::now() + if is_idle { IDLE_SURVEY_EVERY } else { SURVEY_EVERY };
        }
        results.dispatch().await;
        drop(results);
        if timeout(next_survey.saturating_duration_since(Instant::now()), wake.notified())
            .await
            .is_ok()
        {
            sleep(GATHERING).await;
        }
    }
}
