//! What all sessions share.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use uuid::Uuid;

use super::arrivals::Arrivals;
use super::budget::{Account, Shares};
use super::circuits::Circuits;
use super::error::SessionError;
use super::metrics::Metrics;
use super::pace::TTLS_PER_STEP;
use super::pool::Pool;
use super::state::{Outcome, Session};
use super::table::Table;
use super::work::{DialogMemory, Want, Work};
use crate::circuit::Circuit;
use crate::protocol::Protocol;
use crate::support::owner::Owner;
use crate::support::system::lock;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) ttl: Duration,
    pub(crate) max_sessions: usize,
    pub(crate) memory: u64,
}

impl Limits {
    /// Well over the time that a session can take to its first message, and a client to repeat its
    /// opening.
    pub(crate) fn opening_lifetime(&self) -> Duration {
        (self.ttl * (TTLS_PER_STEP + 1)).max(Duration::from_secs(15 * 60))
    }
}

pub(crate) struct Sessions {
    pub(super) limits: Limits,
    pub(super) shares: Shares,
    /// Dialogs under way.
    pub(super) work: Work,
    /// Sessions that have not had their first step, and their circuits.
    pub(super) seated: Account,
    /// Bodies that no session has room for.
    pub(super) arrivals: Arrivals,
    /// Last replies, and the buffers that make a large reply quick.
    pub(super) spare: Account,
    pub(super) table: Arc<Mutex<Table>>,
    pub(super) circuits: Circuits,
    /// Complete sessions that are still charged for a circuit, the oldest first.
    pub(super) keepers: Mutex<VecDeque<Weak<Session>>>,
    pub(super) pool: Pool,
    pub(super) metrics: Metrics,
}

impl Sessions {
    pub(crate) fn start(limits: Limits) -> std::io::Result<Arc<Self>> {
        let shares = Shares::of(limits.memory);
        let sessions = Arc::new(Self {
            limits,
            shares,
            work: Work::new(shares.work),
            seated: Account::default(),
            arrivals: Arrivals::default(),
            spare: Account::default(),
            table: Arc::default(),
            circuits: Circuits::default(),
            keepers: Mutex::default(),
            pool: Pool::start()?,
            metrics: Metrics::default(),
        });
        sessions.start_watching();
        Ok(sessions)
    }

    /// The copy of a circuit that open sessions already share.
    pub(crate) fn shared_circuit(&self, hash: &[u8; 32], outputs: usize) -> Option<Arc<Circuit>> {
        self.circuits.find(hash, outputs).map(|held| held.circuit.clone())
    }

    /// Waits in the dialogs' queue for memory that other work needs for a moment. It gives no more
    /// than there is.
    pub(crate) async fn borrow(&self, owner: Owner, bytes: u64) -> DialogMemory {
        let (number, bytes) = (lock(&self.table).next_number(), bytes.min(self.shares.work as u64));
        let want = Want { id: Uuid::new_v4(), owner, number, bytes: bytes as usize };
        let (memory, granted) = self.work.join_queue(want);
        self.make_way();
        let _ = granted.await;
        memory
    }

    pub(crate) fn contains(&self, id: Uuid) -> bool {
        lock(&self.table).get(id).is_some()
    }

    pub(crate) fn delete(&self, id: Uuid) -> Result<(), SessionError> {
        self.end(id, Outcome::Deleted, None).then_some(()).ok_or(SessionError::NoSuchSession)
    }

    /// Sessions that are not yet complete.
    pub(crate) fn open_count(&self) -> usize {
        lock(&self.table).open_count()
    }

    pub(crate) fn is_draining(&self) -> bool {
        lock(&self.table).is_draining
    }

    pub(crate) fn register_metrics(&self, registry: &mut prometheus_client::registry::Registry) {
        self.metrics.register(registry, self.shares.lobby + self.shares.work);
    }

    pub(crate) fn update_gauges(&self) {
        let reserved =
            self.work.used() + self.seated.used() + self.arrivals.used() + self.spare.used();
        self.metrics.set_gauges(self.open_count(), self.work.waiting(), reserved);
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

    pub(super) fn end(&self, id: Uuid, outcome: Outcome, detail: Option<String>) -> bool {
        let removed = lock(&self.table).remove(id);
        removed.map(|session| session.end(outcome, detail)).is_some()
    }
}
