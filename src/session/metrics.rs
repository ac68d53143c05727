//! What the sessions contribute to `/metrics`.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};

use crate::protocol::Protocol;

type Label = [(&'static str, &'static str); 1];

pub(super) struct Metrics {
    steps: Family<Label, Histogram>,
    waits: Family<Label, Histogram>,
    bytes: Family<Label, Counter>,
    open: Gauge,
    waiting: Gauge,
    reserved: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let times = || {
            Family::<_, _>::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.000_25, 2.0, 18))
            })
        };
        Self {
            steps: times(),
            waits: times(),
            bytes: Family::default(),
            open: Gauge::default(),
            waiting: Gauge::default(),
            reserved: Gauge::default(),
        }
    }
}

impl Metrics {
    pub(super) fn count_step(&self, protocol: Protocol, waited: Duration, took: Duration) {
        self.waits.get_or_create(&[("queue", "compute")]).observe(waited.as_secs_f64());
        self.count_computing(protocol, took);
    }

    pub(super) fn count_computing(&self, protocol: Protocol, took: Duration) {
        self.steps.get_or_create(&[("protocol", protocol.name())]).observe(took.as_secs_f64());
    }

    pub(super) fn count_wait_for_memory(&self, waited: Duration) {
        self.waits.get_or_create(&[("queue", "memory")]).observe(waited.as_secs_f64());
    }

    pub(super) fn count_received(&self, bytes: usize) {
        self.bytes.get_or_create(&[("direction", "received")]).inc_by(bytes as u64);
    }

    pub(super) fn count_sent(&self, bytes: usize) {
        self.bytes.get_or_create(&[("direction", "sent")]).inc_by(bytes as u64);
    }

    pub(super) fn register(&self, registry: &mut Registry, budget_bytes: usize) {
        let Self { steps, waits, bytes, open, waiting, reserved } = self;
        let budget: Gauge = Gauge::default();
        budget.set(budget_bytes as i64);
        registry.register("open_sessions", "Sessions that are not yet complete", open.clone());
        registry.register("waiting_sessions", "Sessions in the queue for memory", waiting.clone());
        registry.register_with_unit(
            "step",
            "Time spent computing one step",
            Unit::Seconds,
            steps.clone(),
        );
        registry.register_with_unit(
            "queue",
            "Time spent waiting for a core or for memory",
            Unit::Seconds,
            waits.clone(),
        );
        registry.register_with_unit(
            "dialog",
            "Bodies of the dialog's requests and replies",
            Unit::Bytes,
            bytes.clone(),
        );
        registry.register_with_unit(
            "memory_reserved",
            "The part of the budget that is taken",
            Unit::Bytes,
            reserved.clone(),
        );
        registry.register_with_unit(
            "memory_budget",
            "The memory that sessions may take together",
            Unit::Bytes,
            budget,
        );
    }

    pub(super) fn set_gauges(&self, open: usize, waiting: usize, reserved: usize) {
        self.waiting.set(waiting as i64);
        self.open.set(open as i64);
        self.reserved.set(reserved as i64);
    }
}
