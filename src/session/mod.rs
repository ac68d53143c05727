//! Open sessions: their table, their memory, their expiry and the threads that compute them.

mod budget;
mod circuits;
mod metrics;
mod places;
mod pool;
mod reply;
mod state;
mod table;
mod turn;
mod upload;

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use uuid::Uuid;

pub(crate) use self::budget::Shares;
use self::budget::{Budget, Reservation};
use self::circuits::{Circuits, HeldCircuit};
use self::metrics::Metrics;
use self::places::Place;
use self::pool::Pool;
pub(crate) use self::reply::Reply;
pub(crate) use self::state::{Outcome, Summary};
use self::state::{Progress, Session};
use self::table::Table;
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;
use crate::dialog::DialogError;
use crate::protocol::{Cost, Protocol};
use crate::support::system::lock;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) ttl: Duration,
    pub(crate) max_sessions: usize,
    pub(crate) memory: u64,
}

#[derive(Debug)]
pub(crate) enum SessionError {
    NoSuchSession,
    /// Names the limit and its setting.
    TooLarge(String),
    Unavailable(&'static str),
    Stalled,
    BrokenOff,
    Envelope,
    Dialog(DialogError),
    PastTheEnd,
    Aborted,
    Internal(&'static str),
}

pub(crate) struct Sessions {
    limits: Limits,
    budget: Budget,
    table: Mutex<Table>,
    circuits: Circuits,
    pool: Pool,
    metrics: Metrics,
}

/// All that a session needs in order to open, set aside before its quotas are charged.
pub(crate) struct Seat {
    protocol: Protocol,
    cost: Cost,
    circuit: Arc<HeldCircuit>,
    memory: Reservation,
    place: Place,
}

impl Sessions {
    pub(crate) fn start(limits: Limits) -> std::io::Result<Arc<Self>> {
        let sessions = Arc::new(Self {
            limits,
            budget: Budget::new(Shares::of(limits.memory)),
            table: Mutex::new(Table::new(limits.max_sessions)),
            circuits: Circuits::default(),
            pool: Pool::start()?,
            metrics: Metrics::default(),
        });
        tokio::spawn(expire_idle(Arc::downgrade(&sessions), limits.ttl));
        Ok(sessions)
    }

    /// The copy of a circuit that open sessions already share.
    pub(crate) fn shared_circuit(&self, hash: &[u8; 32], outputs: usize) -> Option<Arc<Circuit>> {
        self.circuits.find(hash, outputs).map(|held| held.circuit.clone())
    }

    /// A circuit that `is_configured` lives as long as the policy, and is not charged for.
    pub(crate) fn seat(
        &self,
        protocol: Protocol,
        circuit: Arc<Circuit>,
        is_configured: bool,
    ) -> Result<Seat, SessionError> {
        let (cost, shares) = (protocol.cost(&circuit), self.budget.shares);
        let opening = budget::opening_memory(&cost) + circuit.contributor_inputs();
        let circuit_memory = if is_configured { 0 } else { circuit.memory() };
        shares.check(protocol, &cost, opening + circuit_memory).map_err(SessionError::TooLarge)?;

        let place = self.making_room("the server has `max_sessions` dialogs under way", || {
            lock(&self.table).take_place()
        })?;
        // Read under the same lock as the places, so that a drain cannot miss a session.
        if self.is_draining() {
            return Err(SessionError::Unavailable("the server is shutting down"));
        }
        let circuit = match self.circuits.find(circuit.hash(), circuit.outputs()) {
            Some(held) => held,
            None => self.circuits.hold(circuit, self.reserve_in_lobby(circuit_memory)?),
        };
        Ok(Seat { protocol, cost, circuit, memory: self.reserve_in_lobby(opening)?, place })
    }

    /// Gives the session's id and its message 0. `on_end` is called once, however it ends.
    pub(crate) async fn open(
        &self,
        seat: Seat,
        input: Input,
        on_end: Box<dyn FnOnce(Summary) + Send>,
    ) -> Result<(Uuid, Bytes), SessionError> {
        let (protocol, circuit) = (seat.protocol, seat.circuit.circuit.clone());
        let random = Randomness::from_os()
            .map_err(|_| SessionError::Internal("the system has no randomness"))?;
        let start = move || protocol.contributor(circuit, input, random);
        let started = match protocol {
            // Its first message is only a nonce, which is not worth a place in the queue.
            Protocol::Krrw18 => Some(start()),
            Protocol::Tandem => self.compute(protocol, start).await,
        };
        let (party, message) = started
            .and_then(Result::ok)
            .ok_or(SessionError::Internal("the protocol could not start"))?;

        let id = Uuid::new_v4();
        let session = Session::new(seat, Progress::new(party, message.clone()), on_end);
        lock(&self.table).insert(id, session);
        Ok((id, message))
    }

    pub(crate) fn contains(&self, id: Uuid) -> bool {
        lock(&self.table).get(id).is_some()
    }

    pub(crate) fn delete(&self, id: Uuid) -> Result<(), SessionError> {
        self.end(id, Outcome::Deleted, None).then_some(()).ok_or(SessionError::NoSuchSession)
    }

    /// Sessions that have not yet had their last step.
    pub(crate) fn open_count(&self) -> usize {
        lock(&self.table).open_count()
    }

    pub(crate) fn is_draining(&self) -> bool {
        lock(&self.table).is_draining
    }

    /// Refuses new sessions, and waits for the open ones for at most `session_ttl`.
    /// Gives what is left of that time.
    pub(crate) async fn drain(&self) -> Duration {
        lock(&self.table).is_draining = true;
        let started = Instant::now();
        while self.open_count() > 0 && started.elapsed() < self.limits.ttl {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        self.end_where(|session| !session.is_finished());
        self.limits.ttl.saturating_sub(started.elapsed())
    }

    fn reserve_in_lobby(&self, bytes: usize) -> Result<Reservation, SessionError> {
        self.making_room("the server's `memory_budget` is full", || {
            self.budget.lobby.try_reserve(bytes)
        })
    }

    /// Sessions that were opened and left give way, the oldest first.
    fn making_room<T>(
        &self,
        if_full: &'static str,
        take: impl Fn() -> Option<T>,
    ) -> Result<T, SessionError> {
        loop {
            if let Some(taken) = take() {
                return Ok(taken);
            }
            let oldest = lock(&self.table)
                .pop_oldest_unstarted()
                .ok_or(SessionError::Unavailable(if_full))?;
            self.end(oldest, Outcome::Evicted, None);
        }
    }

    /// Runs protocol work on the pool. It gives `None` if the work panics.
    async fn compute<T: Send + 'static>(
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

    fn end(&self, id: Uuid, outcome: Outcome, detail: Option<String>) -> bool {
        let removed = lock(&self.table).remove(id);
        removed.map(|session| session.end(outcome, detail)).is_some()
    }

    fn end_where(&self, is_over: impl Fn(&Session) -> bool) {
        let all = lock(&self.table).snapshot();
        for (id, _) in all.iter().filter(|(_, session)| is_over(session)) {
            self.end(*id, Outcome::Expired, None);
        }
    }
}

async fn expire_idle(sessions: Weak<Sessions>, ttl: Duration) {
    loop {
        tokio::time::sleep((ttl / 8).clamp(Duration::from_millis(10), Duration::from_secs(1)))
            .await;
        let Some(sessions) = sessions.upgrade() else { return };
        let now = Instant::now();
        sessions.end_where(|session| session.has_expired(now, ttl));
    }
}
