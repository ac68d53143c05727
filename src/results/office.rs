//! What saving, delivering and the admin API share.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use prometheus_client::registry::Registry;
use tokio::sync::Notify;
use url::Url;

use super::destination::Destination;
use super::metrics::Metrics;
use super::throttle::Throttle;
use crate::access::{Backlog, Key, MemoryOutbox, Outbox, Store, StoreError, TIMEOUT, within};
use crate::support::system::lock;

/// Each function that gives the server a result, and where that goes.
pub(crate) type Routes = BTreeMap<String, Destination>;

/// The id and the queue of what is written only to try the store. No list starts below this id.
const PROBE: (Key, &str) = ([0; 16], "\0probe");

/// For each function, so that one slow receiver holds up no other.
const AT_ONCE: usize = 16;

#[derive(Default)]
pub(super) struct State {
    pub(super) routes: Routes,
    /// The routes have changed, so what has failed deserves another try.
    pub(super) are_routes_new: bool,
    /// By function: what the store last said, and what has happened here since.
    pub(super) waiting: HashMap<String, u64>,
    /// The functions that may have a result which is due.
    pub(super) due: BTreeSet<String>,
    pub(super) under_way: HashMap<String, usize>,
    /// The results whose sessions' last replies have yet to leave.
    pub(super) withheld: HashSet<Key>,
    /// How many have been saved here, and are still to be made due.
    pub(super) unreleased: usize,
    pub(super) throttles: HashMap<Url, Throttle>,
    /// The functions whose latest lease has failed.
    pub(super) stuck: BTreeSet<String>,
    /// The latest look at the store has failed.
    pub(super) is_store_down: bool,
    /// It has refused a result, and only a write that is real shows that it would take one now.
    pub(super) needs_probe: bool,
}

impl State {
    /// How many more of a function's results may be under way now.
    pub(super) fn room(&self, function: &str) -> usize {
        let Some(destination) = self.routes.get(function) else { return 0 };
        let throttle = destination.url().and_then(|url| self.throttles.get(url));
        let limit = throttle.map_or(AT_ONCE, |throttle| throttle.limit(AT_ONCE, Instant::now()));
        limit.saturating_sub(self.under_way.get(function).copied().unwrap_or(0))
    }
}

pub(crate) struct Results {
    pub(super) store: Arc<dyn Store>,
    /// For a store that knows nothing of results.
    in_memory: MemoryOutbox,
    /// The most that may wait for one function.
    pub(super) limit: u64,
    pub(super) state: Mutex<State>,
    pub(super) wake: Arc<Notify>,
    pub(super) metrics: Metrics,
}

impl Results {
    pub(crate) fn new(store: Arc<dyn Store>, limit: usize, registry: &mut Registry) -> Arc<Self> {
        Arc::new(Self {
            store,
            in_memory: MemoryOutbox::default(),
            limit: limit as u64,
            state: Mutex::default(),
            wake: Arc::default(),
            metrics: Metrics::register(registry),
        })
    }

    /// Results that already wait go where their function's go now. A receiver that was gone is tried
    /// again, but one that has asked for a pause keeps it.
    pub(crate) fn adopt(&self, routes: Routes) {
        let mut state = lock(&self.state);
        let is_used = |url: &Url| routes.values().any(|own| own.url() == Some(url));
        state.throttles.retain(|url, throttle| is_used(url) && !throttle.is_gone());
        (state.routes, state.are_routes_new) = (routes, true);
        self.wake.notify_one();
    }

    /// Whether results survive a restart.
    pub(crate) fn is_durable(&self) -> bool {
        self.store.outbox().is_some() && self.store.is_durable()
    }

    /// False while sessions are being refused for want of the store.
    pub(crate) fn is_ready(&self) -> bool {
        let state = lock(&self.state);
        state.routes.is_empty() || !state.is_store_down
    }

    pub(super) async fn call<'a, T, F>(
        &'a self,
        call: impl FnOnce(&'a dyn Outbox) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        within(TIMEOUT, call(self.store.outbox().unwrap_or(&self.in_memory))).await
    }

    pub(super) async fn probe(&self) -> Result<(), StoreError> {
        let saved = self.call(|outbox| outbox.put(PROBE.0, PROBE.1, &[0; 1024])).await;
        saved.and(self.call(|outbox| outbox.remove(PROBE.0)).await.map(drop))
    }

    /// Another replica's probe does not count.
    pub(super) async fn backlog(&self) -> Result<Backlog, StoreError> {
        let mut backlog = self.call(|outbox| outbox.backlog()).await?;
        backlog.queues.retain(|queue| queue.name != PROBE.1);
        if backlog.oldest == Some(PROBE.0) {
            backlog.oldest =
                self.call(|outbox| outbox.list(PROBE.0, 1)).await?.pop().map(|first| first.id);
        }
        Ok(backlog)
    }

    pub(super) fn lift_throttle(&self, function: &str) {
        let state = &mut *lock(&self.state);
        if let Some(url) = state.routes.get(function).and_then(Destination::url) {
            state.throttles.remove(url);
        }
    }

    pub(super) fn note_due(&self, function: &str) {
        lock(&self.state).due.insert(function.to_owned());
        self.wake.notify_one();
    }
}
