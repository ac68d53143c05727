//! What all sessions share.

use std::sync::Arc;
use std::time::Instant;

use super::driver::Driver;
use super::limits::Limits;
use super::metrics::Metrics;
use super::pool::Pool;
use crate::protocol::Protocol;

pub(super) struct Services {
    pub(super) limits: Limits,
    pub(super) driver: Arc<Driver>,
    pub(super) pool: Pool,
    pub(super) metrics: Metrics,
}

impl Services {
    pub(super) fn start(limits: Limits) -> std::io::Result<Arc<Self>> {
        let (pool, driver) = (Pool::start()?, Driver::start(&limits));
        Ok(Arc::new(Self { limits, driver, pool, metrics: Metrics::default() }))
    }

    /// Runs protocol work on the pool. It gives `None` if the work panics.
    pub(super) async fn compute<T: Send + 'static>(
        &self,
        protocol: Protocol,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let queued = Instant::now();
        let timed = move || {
            let (waited, started) = (queued.elapsed(), Instant::now());
            (work(), waited, started.elapsed())
        };
        let (result, waited, took) = self.pool.run(timed).await?;
        self.metrics.count_step(protocol, waited, took);
        Some(result)
    }
}
