//! Room for a new session.
//!
//! It is found before the quotas are charged, so that nobody pays for a session that cannot open.
//! Those who must give way are only pledged until then, so that a refusal costs them nothing.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bytes::Bytes;
use uuid::Uuid;

use super::budget::opening_memory;
use super::error::SessionError;
use super::sessions::Sessions;
use super::state::{Hooks, Outcome, Progress, Room, Session};
use super::table::Table;
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;
use crate::protocol::{OutputWires, Protocol};
use crate::support::owner::Owner;
use crate::support::system::lock;

/// What a session computes.
pub(crate) struct Task {
    pub(crate) protocol: Protocol,
    pub(crate) circuit: Arc<Circuit>,
    /// A circuit that lives as long as the policy is not charged for.
    pub(crate) is_configured: bool,
    /// If the server learns a result, which is only on `krrw18`, and the bytes of its record.
    pub(crate) learners: Option<(OutputWires, usize)>,
}

/// All that a session needs in order to open.
pub(crate) struct Seat {
    room: Room,
    learners: Option<OutputWires>,
    pledge: Pledge,
}

/// The sessions that give way to a seat. If it is dropped unused, they stay.
struct Pledge {
    table: Arc<Mutex<Table>>,
    sessions: Vec<Arc<Session>>,
    /// What the seat takes in the lobby, while it counts as undecided.
    bytes: Option<usize>,
}

impl Pledge {
    fn withdraw(&mut self, table: &mut Table) {
        self.sessions.drain(..).for_each(|session| table.unpledge(&session));
        if let Some(bytes) = self.bytes.take() {
            table.undecided = (table.undecided.0 - 1, table.undecided.1 - bytes);
        }
    }
}

impl Drop for Pledge {
    fn drop(&mut self) {
        if self.bytes.is_some() {
            self.withdraw(&mut lock(&self.table.clone()));
        }
    }
}

impl Sessions {
    pub(crate) fn seat(&self, owner: Owner, task: Task) -> Result<Seat, SessionError> {
        let Task { protocol, circuit, is_configured, learners } = task;
        let (learners, record) = learners.unzip();
        let mut cost =
            learners.as_ref().map_or_else(|| protocol.cost(&circuit), |own| own.cost(&circuit));
        // Saving it takes a copy, and one in hex.
        cost.opening_state += record.unwrap_or(0);
        cost.contributor_state += 4 * record.unwrap_or(0);
        let opening = opening_memory(&cost) + circuit.contributor_inputs();
        let circuit_memory = if is_configured { 0 } else { circuit.memory() };
        let has_plan = protocol == Protocol::Yao && !is_configured;
        let in_lobby = opening + circuit_memory + if has_plan { circuit.plan_memory() } else { 0 };
        self.shares.check(protocol, &cost, in_lobby).map_err(SessionError::TooLarge)?;
        let held = self.circuits.find(circuit.hash(), circuit.outputs());
        self.release_kept_circuits(
            in_lobby.saturating_sub(held.as_ref().map_or(0, |held| held.memory())),
        );
        let left = self.shares.lobby.saturating_sub(self.seated.used() + in_lobby);
        self.arrivals.shed(owner, left + self.shares.margin());

        let mut pledge = Pledge { table: self.table.clone(), sessions: Vec::new(), bytes: None };
        let mut table = lock(&self.table);
        // Read under the same lock as the places, so that a drain cannot miss a session.
        if table.is_draining {
            return Err(SessionError::Unavailable("the server is shutting down"));
        }
        let before = self.seated.used();
        let circuit = match self.circuits.find(circuit.hash(), circuit.outputs()) {
            Some(held) => held,
            None => self.circuits.hold(circuit, self.seated.reserve(circuit_memory)),
        };
        drop(held);
        if protocol == Protocol::Yao {
            circuit.charge_plan(&self.seated);
        }
        let ((place, number), memory) = (table.take_place(), self.seated.reserve(opening));
        let room = Room { owner, number, protocol, cost, circuit, memory, place };
        let bytes = *pledge.bytes.insert(self.seated.used().saturating_sub(before));
        table.undecided = (table.undecided.0 + 1, table.undecided.1 + bytes);
        let promised = table.pledged();
        self.pledge_what_is_missing(&mut table, owner, promised, &mut pledge.sessions)
            .map_err(SessionError::Crowded)?;
        Ok(Seat { room, learners, pledge })
    }

    /// `places` and `bytes` are taken, but do not count.
    fn pledge_what_is_missing(
        &self,
        table: &mut Table,
        owner: Owner,
        (mut places, mut bytes): (usize, usize),
        pledged: &mut Vec<Arc<Session>>,
    ) -> Result<(), &'static str> {
        let (mut sharers, now) = (HashMap::new(), Instant::now());
        let limit = self.shares.for_seats(self.arrivals.used());
        loop {
            let lacks_place = table.open_count() > self.limits.max_sessions + places;
            if !lacks_place && self.seated.used() <= limit + bytes {
                return Ok(());
            }
            let may_go = |session: &Session| {
                let frees = session.in_lobby(|own, circuit| own + circuit.memory());
                (lacks_place || frees > Some(0))
                    && (!self.work.holds(session.id) || session.pace(|pace| pace.is_slow(now)))
            };
            let session = table.next_to_give_way(owner, may_go).ok_or(match lacks_place {
                true => "the server has `max_sessions` dialogs under way",
                false => "the server's `memory_budget` is full",
            })?;
            // A circuit goes with the last session that has it.
            let frees = session.in_lobby(|own, circuit| {
                let going = sharers.entry(Arc::as_ptr(circuit)).or_insert(0);
                *going += 1;
                own + if *going == Arc::strong_count(circuit) { circuit.memory() } else { 0 }
            });
            table.pledge(&session, frees.unwrap_or(0));
            (places, bytes) = (places + 1, bytes + frees.unwrap_or(0));
            pledged.push(session);
        }
    }

    /// Decides anew who gives way, since room may have come free and those pledged may have begun.
    /// If nobody can, the server is over its limits for a while: the newcomer has been charged.
    fn evict(&self, owner: Owner, mut pledge: Pledge) {
        let (mut table, mut going) = (lock(&self.table), Vec::new());
        pledge.withdraw(&mut table);
        let undecided = table.undecided;
        let _ = self.pledge_what_is_missing(&mut table, owner, undecided, &mut going);
        going.iter().for_each(|session| _ = table.remove(session.id));
        drop(table);
        going.iter().for_each(|session| session.end(Outcome::Evicted, None));
    }

    /// Gives the session's id and its message 0.
    pub(crate) async fn open(
        &self,
        Seat { room, learners, pledge }: Seat,
        input: Input,
        hooks: Hooks,
    ) -> Result<(Uuid, Bytes), SessionError> {
        self.evict(room.owner, pledge);
        let (protocol, circuit) = (room.protocol, room.circuit.circuit.clone());
        let random = Randomness::from_os()
            .map_err(|_| SessionError::Internal("the system has no randomness"))?;
        let start = move || match learners {
            Some(learners) => Ok(learners.contributor(circuit, input, random)),
            None => protocol.contributor(circuit, input, random),
        };
        let started = match protocol {
            // Its first message is only a nonce, which is not worth a place in the queue.
            Protocol::Krrw18 => Some(start()),
            Protocol::Tandem | Protocol::Yao => self.compute(protocol, start).await,
        };
        let (party, message) = started
            .and_then(Result::ok)
            .ok_or(SessionError::Internal("the protocol could not start"))?;

        let session = Session::new(room, Progress::new(party, message.clone()), hooks);
        lock(&self.table).insert(session.clone());
        Ok((session.id, message))
    }
}
