//! What enqueueing, polling, delivery and the admin API share.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use prometheus_client::registry::Registry;
use tokio::sync::Notify;

use super::health::StoreHealth;
use super::metrics::Metrics;
use super::schedule::{Routes, Schedule};
use super::store::ResultStore;
use crate::access::{Key, Store};
use crate::support::mutex::lock;

#[derive(Default)]
pub(super) struct State {
    pub(super) schedule: Schedule,
    pub(super) health: StoreHealth,
    /// Each function's results in the store: the last poll's count, with this replica's changes since.
    pub(super) waiting: HashMap<String, u64>,
    /// The results that must not be decoded yet, since their clients still wait for the last reply.
    pub(super) withheld: HashSet<Key>,
    /// How many results this replica has saved and not yet made due.
    pub(super) unreleased: usize,
}

pub(crate) struct Results {
    pub(super) store: ResultStore,
    /// The most that may wait for one function.
    pub(super) limit: u64,
    /// It is never held across a call of the store.
    pub(super) state: Mutex<State>,
    /// Wakes the delivery task.
    pub(super) wake: Arc<Notify>,
    pub(super) metrics: Metrics,
}

impl Results {
    pub(crate) fn new(store: Arc<dyn Store>, limit: usize, registry: &mut Registry) -> Arc<Self> {
        Arc::new(Self {
            store: ResultStore::new(store),
            limit: limit as u64,
            state: Mutex::default(),
            wake: Arc::default(),
            metrics: Metrics::register(registry),
        })
    }

    /// Replaces the routes, for the results that already wait too.
    pub(crate) fn adopt(&self, routes: Routes) {
        let mut state = lock(&self.state);
        state.schedule.set_routes(routes);
        state.health.note_new_routes();
        self.wake.notify_one();
    }

    /// Whether results survive a restart.
    pub(crate) fn is_durable(&self) -> bool {
        self.store.is_durable()
    }

    /// False while sessions are refused because the store is down.
    pub(crate) fn is_ready(&self) -> bool {
        let state = lock(&self.state);
        state.schedule.routes().is_empty() || !state.health.is_down()
    }

    pub(super) fn note_due(&self, function: &str) {
        lock(&self.state).schedule.mark_due(function);
        self.wake.notify_one();
    }
}
