//! One rule each.

use std::time::{Duration, Instant};

use crate::session::limits::Limits;
use crate::session::outcome::Outcome;
use crate::session::scheduler::types::Phase;
use crate::session::scheduler::{
    CircuitCharge, Effect, Handle, Needs, Refusal, Retained, Scheduler,
};
use crate::support::owner::Owner;

const MIB: usize = 1 << 20;

/// Its pending pool has 20 MiB, and its active pool 80.
struct Server {
    scheduler: Scheduler,
    now: Instant,
}

fn needs(client: &str) -> Needs {
    Needs {
        owner: Owner::of(&client),
        opening_bytes: 1000,
        circuit: None,
        streams_last_reply: true,
    }
}

fn with_circuit(client: &str, key: u8, shared: usize, per_dialog: usize) -> Needs {
    Needs {
        circuit: Some(CircuitCharge { key: ([key; 32], 1), shared, per_dialog }),
        ..needs(client)
    }
}

impl Server {
    fn new(max_sessions: usize) -> Self {
        let limits = Limits { ttl: Duration::from_secs(60), max_sessions, memory: 100 << 20 };
        Self { scheduler: Scheduler::new(&limits), now: Instant::now() }
    }

    fn effects(&mut self) -> Vec<Effect> {
        std::iter::from_fn(|| self.scheduler.poll_effect()).collect()
    }

    fn open(&mut self, needs: Needs) -> Result<Handle, Refusal> {
        let handle = self.scheduler.reserve(needs, self.now)?;
        self.scheduler.commit(handle, self.now);
        self.scheduler.open(handle, 0, self.now);
        Ok(handle)
    }

    fn start(&mut self, needs: Needs, bytes: usize) -> Handle {
        let handle = self.open(needs).unwrap();
        self.scheduler.request_memory(handle, bytes, self.now);
        handle
    }

    /// A whole session, whose stream is long enough to be kept for ten minutes.
    fn complete(&mut self, needs: Needs) -> Handle {
        let handle = self.start(needs, MIB);
        assert_eq!(self.effects(), [Effect::Grant(handle)]);
        self.scheduler.step(handle, 1, 20 * MIB, self.now);
        self.scheduler.liveness(handle).unwrap().note_delivery(1);
        self.scheduler.complete(handle, Retained::Stream);
        self.scheduler.rest(handle, 1000);
        handle
    }

    /// Lets time pass until something happens, and gives the seconds that this took.
    fn wait(&mut self) -> (u64, Vec<Effect>) {
        for second in 1..10_000 {
            self.now += Duration::from_secs(1);
            self.scheduler.tick(self.now);
            let effects = self.effects();
            if !effects.is_empty() {
                return (second, effects);
            }
        }
        panic!("nothing happens");
    }
}

#[test]
fn an_opening_evicts_only_once_it_has_been_charged() {
    let mut server = Server::new(1);
    let left = server.open(needs("a")).unwrap();
    let refused = server.scheduler.reserve(needs("a"), server.now).unwrap();
    assert_eq!(server.open(needs("b")), Err(Refusal::NoSlot), "one victim serves one newcomer");
    server.scheduler.release(refused);
    assert_eq!(server.effects(), []);
    server.open(needs("b")).unwrap();
    assert_eq!(server.effects(), [Effect::End(left, Outcome::Evicted)]);
}

#[test]
fn a_planned_victim_that_starts_in_time_is_not_evicted() {
    let mut server = Server::new(1);
    let first = server.open(needs("a")).unwrap();
    let second = server.scheduler.reserve(needs("b"), server.now).unwrap();
    server.scheduler.request_memory(first, MIB, server.now);
    server.scheduler.commit(second, server.now);
    assert_eq!(server.effects(), [Effect::Grant(first)]);
}

#[test]
fn an_ended_dialog_holds_its_memory_until_it_is_released() {
    let mut server = Server::new(9);
    let [first, second] = ["a", "b"].map(|client| server.start(needs(client), 50 * MIB));
    assert_eq!(server.effects(), [Effect::Grant(first)]);
    server.scheduler.liveness(second).unwrap().begin_work();
    assert_eq!(server.wait(), (11, vec![Effect::End(first, Outcome::Evicted)]));
    assert_eq!(server.scheduler.phase(first), Some(Phase::Closing));
    assert!(!server.scheduler.end(first, Outcome::Deleted));
    server.scheduler.release(first);
    assert_eq!(server.effects(), [Effect::Grant(second)]);
}

#[test]
fn a_circuit_is_charged_once_and_what_the_pending_pool_cannot_take_with_each_dialog() {
    let mut server = Server::new(9);
    let large = with_circuit("a", 1, 11 * MIB, 30 * MIB);
    let [first, second] = [large; 2].map(|needs| server.start(needs, MIB));
    assert_eq!(server.effects(), [Effect::Grant(first), Effect::Grant(second)]);
    assert_eq!(server.scheduler.usage().bytes, 2000 + (11 + 2 * 31) * MIB);
    assert_eq!(server.open(with_circuit("b", 2, 11 * MIB, 0)), Err(Refusal::NoMemory));

    [first, second].into_iter().for_each(|handle| server.scheduler.release(handle));
    let beyond_the_budget = server.start(with_circuit("b", 2, 11 * MIB, 500 * MIB), MIB);
    assert_eq!(server.effects(), [Effect::Grant(beyond_the_budget)]);
    assert_eq!(server.scheduler.free_for_dialogs(), 0);
}

#[test]
fn a_retained_circuit_is_evicted_once_its_client_has_had_time_to_retry() {
    let mut server = Server::new(9);
    let done = server.complete(with_circuit("a", 1, 15 * MIB, 0));
    assert_eq!(server.open(with_circuit("b", 2, 15 * MIB, 0)), Err(Refusal::NoMemory));
    server.now += Duration::from_secs(4);
    server.open(with_circuit("b", 2, 15 * MIB, 0)).unwrap();
    assert_eq!(server.effects(), [Effect::End(done, Outcome::Expired)]);
}

#[test]
fn a_complete_session_soon_lets_go_of_a_replaced_policy() {
    for (reloads, seconds) in [(0, 601), (1, 31), (2, 4)] {
        let mut server = Server::new(9);
        let done = server.complete(needs("a"));
        (0..reloads).for_each(|_| server.scheduler.note_reload());
        assert_eq!(server.wait(), (seconds, vec![Effect::End(done, Outcome::Expired)]));
    }
}

#[test]
fn a_drain_refuses_openings_and_waits_for_every_last_reply() {
    let mut server = Server::new(9);
    let reserved = server.scheduler.reserve(needs("a"), server.now).unwrap();
    server.complete(needs("b"));
    server.scheduler.begin_drain();
    assert_eq!(server.open(needs("c")), Err(Refusal::Draining));
    let later = server.now + Duration::from_secs(5);
    assert!(!server.scheduler.is_idle(later));
    server.scheduler.release(reserved);
    assert!(!server.scheduler.is_idle(server.now) && server.scheduler.is_idle(later));
}
