//! The store that replicas share: a timeout on every call, and whether the store works.

use std::mem::discriminant;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};

use crate::access::store::{Opened, Store, StoreError, TIMEOUT, within};
use crate::support::mutex::lock;

/// A request gives a store that has just failed only this long.
const TIMEOUT_WHILE_DOWN: Duration = Duration::from_secs(1);

pub(in crate::access) struct SharedStore {
    opened: Opened,
    /// The last failure, until [`SharedStore::note_recovery`].
    failure: Mutex<Option<StoreError>>,
    errors: Counter,
    latency: Histogram,
}

impl SharedStore {
    pub(super) fn new(opened: Opened) -> Self {
        Self {
            opened,
            failure: Mutex::default(),
            errors: Counter::default(),
            latency: Histogram::new(exponential_buckets(0.000_25, 2.0, 13)),
        }
    }

    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        registry.register(
            "store_errors",
            "Calls of the quota store that failed",
            self.errors.clone(),
        );
        registry.register_with_unit(
            "store_call",
            "Time taken by calls of the quota store",
            Unit::Seconds,
            self.latency.clone(),
        );
    }

    /// The store itself. A call through it has no timeout, and its failure goes unnoticed.
    pub(super) fn inner(&self) -> &Arc<dyn Store> {
        &self.opened.store
    }

    pub(super) fn name(&self) -> &str {
        &self.opened.name
    }

    /// Warnings about the setting `store`.
    pub(super) fn warnings(&self) -> &[String] {
        &self.opened.warnings
    }

    pub(super) fn failure(&self) -> Option<StoreError> {
        lock(&self.failure).clone()
    }

    pub(super) fn is_failing(&self) -> bool {
        lock(&self.failure).is_some()
    }

    /// Call it only after a write has worked. A store that refuses writes still answers reads.
    pub(super) fn note_recovery(&self) {
        if lock(&self.failure).take().is_some() {
            tracing::info!("the quota store is back");
        }
    }

    /// Makes one call with a timeout, counts it in the metrics, and logs a new kind of failure.
    pub(in crate::access) async fn call<'a, T, F>(
        &'a self,
        call: impl FnOnce(&'a dyn Store) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        self.call_within(TIMEOUT, call(&*self.opened.store)).await
    }

    /// Like [`SharedStore::call`], with a shorter timeout while the store is failing.
    pub(super) async fn call_for_request<'a, T, F>(
        &'a self,
        call: impl FnOnce(&'a dyn Store) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let limit = if self.is_failing() { TIMEOUT_WHILE_DOWN } else { TIMEOUT };
        self.call_within(limit, call(&*self.opened.store)).await
    }

    async fn call_within<T>(
        &self,
        limit: Duration,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let started = Instant::now();
        let result = within(limit, call).await;
        self.latency.observe(started.elapsed().as_secs_f64());
        if let Err(error) = &result {
            self.errors.inc();
            let before = lock(&self.failure).replace(error.clone());
            if before.as_ref().map(discriminant) != Some(discriminant(error)) {
                tracing::error!(cause = error.to_string(), "the quota store failed");
            }
        }
        result
    }
}
