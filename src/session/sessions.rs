//! The table of open sessions, and all that the server asks of them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::io::AsyncRead;
use uuid::Uuid;

use super::cost::bytes_between_steps;
use super::driver::{Loan, Reservation};
use super::error::SessionError;
use super::hooks::Hooks;
use super::limits::{BudgetSplit, Limits};
use super::outcome::Outcome;
use super::progress::Progress;
use super::reply::Reply;
use super::scheduler::{CircuitKey, Refusal};
use super::services::Services;
use super::session::{Session, Terms};
use super::task::{CircuitOrigin, Task};
use super::turn::{self, Request};
use super::upload::{self, OpeningLimit, Upload};
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;
use crate::protocol::{Party, voprf};
use crate::support::mutex::lock;
use crate::support::owner::Owner;

/// How often a drain looks whether it is over.
const DRAIN_POLL: Duration = Duration::from_millis(50);

/// Room for a session. Dropping it frees the room, and evicts nobody.
pub(crate) struct SessionPermit {
    terms: Terms,
    task: Task,
    reservation: Reservation,
}

pub(crate) struct Sessions {
    services: Arc<Services>,
    split: BudgetSplit,
    table: Arc<Mutex<HashMap<Uuid, Arc<Session>>>>,
    /// Circuits from outside the policy are charged once, so their sessions must share one copy.
    circuits: Mutex<HashMap<CircuitKey, Weak<Circuit>>>,
}

impl Sessions {
    pub(crate) fn start(limits: Limits) -> std::io::Result<Arc<Self>> {
        Ok(Arc::new(Self {
            services: Services::start(limits)?,
            split: BudgetSplit::of(limits.memory),
            table: Arc::default(),
            circuits: Mutex::default(),
        }))
    }

    /// Reads a body that belongs to no session. A client who is not known gets a small one only.
    pub(crate) async fn read_opening(
        &self,
        sender: (Owner, bool),
        declared: Option<u64>,
        limit: OpeningLimit,
        body: impl AsyncRead + Unpin,
    ) -> Result<Upload, SessionError> {
        upload::read_opening(&self.services, sender, limit, declared, body).await
    }

    /// The copy of a circuit that open sessions already share.
    pub(crate) fn shared_circuit(&self, hash: &[u8; 32], outputs: usize) -> Option<Arc<Circuit>> {
        lock(&self.circuits).get(&(*hash, outputs))?.upgrade()
    }

    /// Waits in the dialogs' queue for memory that other work needs for a moment. It gives no more
    /// than there is.
    pub(crate) async fn borrow(&self, owner: Owner, bytes: u64) -> Loan {
        self.services.driver.borrow(owner, usize::try_from(bytes).unwrap_or(usize::MAX)).await
    }

    pub(crate) fn reserve(
        &self,
        owner: Owner,
        mut task: Task,
    ) -> Result<SessionPermit, SessionError> {
        let cost = task.cost();
        let needs = task.needs(owner, &cost, &self.split).map_err(SessionError::TooLarge)?;
        let driver = &self.services.driver;
        let handle = driver.update(|scheduler, now| scheduler.reserve(needs, now));
        let handle = handle.map_err(|refusal| match refusal {
            Refusal::Draining => SessionError::Unavailable("the server is shutting down"),
            Refusal::NoSlot => {
                SessionError::Crowded("the server has `max_sessions` dialogs under way")
            }
            Refusal::NoMemory => SessionError::Crowded("the server's `memory_budget` is full"),
        })?;
        let reservation = driver.guard(handle);
        if task.origin != CircuitOrigin::Policy {
            task.circuit = self.share(&task.circuit);
        }
        let terms = Terms {
            handle,
            owner,
            protocol: task.protocol,
            cost,
            read_steps: task.steps_before_flights(),
        };
        Ok(SessionPermit { terms, task, reservation })
    }

    /// Call it once the opening has been charged. It gives the session's id and its message 0.
    pub(crate) async fn open(
        &self,
        SessionPermit { terms, task, reservation }: SessionPermit,
        input: Input,
        hooks: Hooks,
    ) -> Result<(Uuid, Bytes), SessionError> {
        let (driver, handle) = (&self.services.driver, terms.handle);
        driver.update(|scheduler, now| scheduler.commit(handle, now));
        let (party, message) = self.start_protocol(task, input).await?;

        let bytes = bytes_between_steps(&terms.cost, 0);
        let progress = Progress::new(party, message.clone(), reservation);
        let session = Session::new(terms, self.services.clone(), progress, hooks);
        let (id, table) = (Uuid::new_v4(), Arc::downgrade(&self.table));
        lock(&self.table).insert(id, Arc::new(session));
        let close = move |outcome| {
            let session = table.upgrade().and_then(|table| lock(&table).remove(&id));
            session.inspect(|session| session.close(outcome));
        };
        driver.open(handle, bytes, Box::new(close));
        Ok((id, message))
    }

    pub(crate) async fn turn(
        &self,
        id: Uuid,
        request: Request<impl AsyncRead + Unpin>,
    ) -> Result<Reply, SessionError> {
        turn::take(&self.get(id)?, request).await
    }

    pub(crate) fn delete(&self, id: Uuid) -> Result<(), SessionError> {
        self.get(id)?.end(Outcome::Deleted, None).then_some(()).ok_or(SessionError::NoSuchSession)
    }

    pub(crate) fn contains(&self, id: Uuid) -> bool {
        self.get(id).is_ok()
    }

    /// Sessions that are not yet complete.
    pub(crate) fn open_count(&self) -> usize {
        self.services.driver.update(|scheduler, _| scheduler.usage().open)
    }

    /// Complete sessions will soon let go of the circuits of the policy that was replaced.
    pub(crate) fn note_reload(&self) {
        self.services.driver.update(|scheduler, _| scheduler.note_reload());
    }

    /// Refuses new sessions, and waits for as long as open ones make progress or a last reply may be
    /// needed. Gives what is left of `session_ttl`.
    pub(crate) async fn drain(&self) -> Duration {
        let (driver, started) = (&self.services.driver, Instant::now());
        driver.update(|scheduler, _| scheduler.begin_drain());
        while !driver.update(|scheduler, now| scheduler.is_idle(now)) {
            tokio::time::sleep(DRAIN_POLL).await;
        }
        self.services.limits.ttl.saturating_sub(started.elapsed())
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.services.driver.update(|scheduler, _| scheduler.is_draining())
    }

    pub(crate) fn register_metrics(&self, registry: &mut prometheus_client::registry::Registry) {
        self.services.metrics.register(registry, self.split.pending + self.split.active);
    }

    pub(crate) fn update_gauges(&self) {
        let usage = self.services.driver.update(|scheduler, _| scheduler.usage());
        self.services.metrics.set_gauges(usage.open, usage.waiting, usage.bytes);
    }

    fn get(&self, id: Uuid) -> Result<Arc<Session>, SessionError> {
        lock(&self.table).get(&id).cloned().ok_or(SessionError::NoSuchSession)
    }

    fn share(&self, circuit: &Arc<Circuit>) -> Arc<Circuit> {
        let key = (*circuit.hash(), circuit.outputs());
        let mut circuits = lock(&self.circuits);
        circuits.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            circuits.retain(|_, circuit| circuit.strong_count() > 0);
            circuits.insert(key, Arc::downgrade(circuit));
            circuit.clone()
        })
    }

    async fn start_protocol(
        &self,
        Task { protocol, circuit, server_result, reads, match_key, .. }: Task,
        input: Input,
    ) -> Result<(Box<dyn Party>, Bytes), SessionError> {
        let random = Randomness::from_os()
            .map_err(|_| SessionError::Internal("the system has no randomness"))?;
        if let Some((key, keys)) = match_key.zip(circuit.match_keys()) {
            return Ok(voprf::contributor(key, keys, reads, random));
        }
        let start = move || match server_result {
            Some(result) => Ok(result.wires.contributor(circuit, input, random)),
            None => protocol.contributor(circuit, input, random),
        };
        let started = if protocol.properties().starts_cheaply {
            Some(start())
        } else {
            self.services.compute(protocol, start).await
        };
        let started = started.and_then(Result::ok);
        let (party, message) =
            started.ok_or(SessionError::Internal("the protocol could not start"))?;
        Ok((reads.before(party), message))
    }
}
