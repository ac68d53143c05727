//! How many results wait, and how their delivery goes.

use std::sync::Mutex;
use std::time::SystemTime;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::record::time_of;
use crate::access::Backlog;
use crate::support::mutex::lock;

pub(super) struct Metrics {
    waiting: Gauge,
    oldest: Gauge,
    oldest_since: Mutex<Option<SystemTime>>,
    deliveries: Family<[(&'static str, &'static str); 1], Counter>,
}

impl Metrics {
    pub(super) fn register(registry: &mut Registry) -> Self {
        let (waiting, oldest, deliveries) = (Gauge::default(), Gauge::default(), Family::default());
        registry.register(
            "waiting_results",
            "Results in the store, of all replicas",
            waiting.clone(),
        );
        registry.register(
            "oldest_result_age_seconds",
            "How long the oldest has waited",
            oldest.clone(),
        );
        registry.register("result_deliveries", "Attempts to deliver a result", deliveries.clone());
        Self { waiting, oldest, oldest_since: Mutex::default(), deliveries }
    }

    /// While the store does not answer, its oldest result still ages.
    pub(super) fn show(&self, backlog: Option<&Backlog>) {
        let mut since = lock(&self.oldest_since);
        if let Some(backlog) = backlog {
            *since = backlog.oldest.map(time_of);
            self.waiting.set(backlog.queues.iter().map(|queue| queue.len as i64).sum());
        }
        let age = since.and_then(|since| since.elapsed().ok());
        self.oldest.set(age.unwrap_or_default().as_secs() as i64);
    }

    pub(super) fn count_delivery(&self, has_worked: bool) {
        self.deliveries
            .get_or_create(&[("outcome", if has_worked { "delivered" } else { "failed" })])
            .inc();
    }
}
