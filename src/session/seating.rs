//! Room for a new session.
//!
//! It is found before the quotas are charged, so that nobody pays for a session that cannot open.
//! Those who must give way are only pledged until then, so that a refusal costs them nothing.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use uuid::Uuid;

use super::budget::opening_memory;
use super::error::SessionError;
use super::sessions::Sessions;
use super::state::{Hooks, Outcome, Progress, Room, Session};
use super::table::Table;
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;
use crate::protocol::Protocol;
use crate::support::owner::Owner;
use crate::support::system::lock;

/// All that a session needs in order to open.
pub(crate) struct Seat {
    room: Room,
    pledge: Pledge,
}

/// The sessions that give way to a seat. If it is dropped unused, they stay.
struct Pledge {
    table: Arc<Mutex<Table>>,
    sessions: Vec<Arc<Session>>,
}

impl Drop for Pledge {
    fn drop(&mut self) {
        if !self.sessions.is_empty() {
            let mut table = lock(&self.table);
            self.sessions.iter().for_each(|session| table.unpledge(session));
        }
    }
}

impl Sessions {
    /// A circuit that `is_configured` lives as long as the policy, and is not charged for.
    pub(crate) fn seat(
        &self,
        owner: Owner,
        protocol: Protocol,
        circuit: Arc<Circuit>,
        is_configured: bool,
    ) -> Result<Seat, SessionError> {
        let cost = protocol.cost(&circuit);
        let opening = opening_memory(&cost) + circuit.contributor_inputs();
        let circuit_memory = if is_configured { 0 } else { circuit.memory() };
        let in_lobby = opening + circuit_memory;
        self.shares.check(protocol, &cost, in_lobby).map_err(SessionError::TooLarge)?;
        let left = self.shares.lobby.saturating_sub(self.seated.used() + in_lobby);
        self.arrivals.shed(owner, left + self.shares.margin());

        let mut pledge = Pledge { table: self.table.clone(), sessions: Vec::new() };
        let mut table = lock(&self.table);
        // Read under the same lock as the places, so that a drain cannot miss a session.
        if table.is_draining {
            return Err(SessionError::Unavailable("the server is shutting down"));
        }
        let circuit = match self.circuits.find(circuit.hash(), circuit.outputs()) {
            Some(held) => held,
            None => self.circuits.hold(circuit, self.seated.reserve(circuit_memory)),
        };
        let ((place, number), memory) = (table.take_place(), self.seated.reserve(opening));
        let room = Room { owner, number, protocol, cost, circuit, memory, place };
        self.pledge_what_is_missing(&mut table, owner, &mut pledge.sessions)
            .map_err(SessionError::Unavailable)?;
        Ok(Seat { room, pledge })
    }

    fn pledge_what_is_missing(
        &self,
        table: &mut Table,
        owner: Owner,
        pledged: &mut Vec<Arc<Session>>,
    ) -> Result<(), &'static str> {
        let ((mut places, mut bytes), mut sharers) = (table.pledged(), HashMap::new());
        let limit = self.shares.for_seats(self.arrivals.used());
        loop {
            let lacks_place = table.open_count() > self.limits.max_sessions + places;
            if !lacks_place && self.seated.used() <= limit + bytes {
                return Ok(());
            }
            let useful = |session: &Session| {
                lacks_place || session.in_lobby(|own, circuit| own + circuit.memory()) > Some(0)
            };
            let session = table.next_to_give_way(owner, useful).ok_or(match lacks_place {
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

    /// A pledged session that has begun meanwhile stays. If no other can take its place, the server
    /// is one session over its limits for a while: the newcomer has been charged by now.
    fn evict(&self, owner: Owner, mut pledge: Pledge) {
        if pledge.sessions.is_empty() {
            return;
        }
        let mut table = lock(&self.table);
        let _ = self.pledge_what_is_missing(&mut table, owner, &mut pledge.sessions);
        let mut going = std::mem::take(&mut pledge.sessions);
        going.retain(|session| table.is_pledged(session) && table.remove(session.id).is_some());
        drop(table);
        going.iter().for_each(|session| session.end(Outcome::Evicted, None));
    }

    /// Gives the session's id and its message 0.
    pub(crate) async fn open(
        &self,
        Seat { room, pledge }: Seat,
        input: Input,
        hooks: Hooks,
    ) -> Result<(Uuid, Bytes), SessionError> {
        self.evict(room.owner, pledge);
        let (protocol, circuit) = (room.protocol, room.circuit.circuit.clone());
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

        let session = Session::new(room, Progress::new(party, message.clone()), hooks);
        lock(&self.table).insert(session.clone());
        Ok((session.id, message))
    }
}
