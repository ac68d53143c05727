//! Random crowds of honest and careless clients, with the scheduler's promises checked at each tick.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use crate::session::limits::Limits;
use crate::session::outcome::Outcome;
use crate::session::scheduler::{
    CircuitCharge, Effect, Handle, Needs, Retained, Scheduler, UploadSize,
};
use crate::support::owner::Owner;

const MIB: usize = 1 << 20;
const ACTIVE_POOL: usize = 80 * MIB;

/// Times are in ticks of a tenth of a second.
const TTL: u32 = 40;
const LONGEST_DIALOG: u32 = 30;
const LONGEST_PAUSE: u32 = 3;
/// The longest that memory is held: a dialog, the silence until it is evicted, and its wiping.
const LONGEST_HOLD: u32 = LONGEST_DIALOG + TTL + 2 * LONGEST_PAUSE;
const ARRIVALS_UNTIL: u32 = 8000;

#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Honest,
    IsRefusedByQuota,
    NeverStarts,
    HangsUpInQueue,
    Stalls,
}

/// A session's next action, as its client and the server's tasks see it.
#[derive(Clone, Copy)]
enum Next {
    Charge,
    Start,
    AwaitGrant(Wait),
    Step { until: u32 },
    AwaitEnd,
    Release,
}

#[derive(Clone, Copy)]
struct Wait {
    since: u32,
    /// The sessions that were opened before it and were not complete.
    older: u32,
    /// Since when its memory has been free without a break.
    fits_since: Option<u32>,
}

struct Session {
    client: usize,
    conduct: Conduct,
    needs: Needs,
    bytes: usize,
    next: Next,
    due: u32,
    is_complete: bool,
}

struct Client {
    at_once: usize,
    sizes: Vec<usize>,
    is_careless: bool,
    last_served: u32,
}

struct Model {
    seed: u64,
    random: ChaCha8Rng,
    scheduler: Scheduler,
    start: Instant,
    tick: u32,
    clients: Vec<Client>,
    sessions: BTreeMap<Handle, Session>,
    /// Loans, uploads and buffers, with the tick at which each is released.
    others: BTreeMap<Handle, u32>,
    overtakes: usize,
}

impl Model {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let max_sessions = [12, 1000][seed as usize % 2];
        let limits =
            Limits { ttl: Duration::from_millis(100) * TTL, max_sessions, memory: 100 << 20 };
        let mut client = |at_once, largest: u32, is_careless| {
            let sizes = (0..3).map(|_| (1 + random.next_u32() % largest) as usize * MIB).collect();
            Client { at_once, sizes, is_careless, last_served: 0 }
        };
        let mut clients = vec![
            client(4, 2, false),
            client(2, 8, false),
            client(1, 80, false),
            client(6, 40, true),
        ];
        clients.push(Client { at_once: 1, sizes: vec![ACTIVE_POOL], ..client(0, 1, false) });
        let (sessions, others) = Default::default();
        let (scheduler, start) = (Scheduler::new(&limits), Instant::now());
        Self { seed, random, scheduler, start, tick: 0, clients, sessions, others, overtakes: 0 }
    }

    fn now(&self) -> Instant {
        self.start + Duration::from_millis(100) * self.tick
    }

    fn below(&mut self, limit: u32) -> u32 {
        self.random.next_u32() % limit
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len() as u32) as usize]
    }

    fn run(mut self) {
        while self.tick < ARRIVALS_UNTIL || !self.sessions.is_empty() || !self.others.is_empty() {
            self.tick += 1;
            assert!(self.tick < 2 * ARRIVALS_UNTIL, "seed {}: a session never ends", self.seed);
            self.scheduler.tick(self.now());
            self.take_effects();
            if self.tick < ARRIVALS_UNTIL {
                (0..self.clients.len()).for_each(|client| self.arrive(client));
                self.begin_other_work();
            }
            for handle in self.sessions.keys().copied().collect::<Vec<_>>() {
                self.act(handle);
                self.take_effects();
            }
            let done = self.others.extract_if(.., |_, due| *due <= self.tick);
            done.for_each(|(handle, _)| self.scheduler.release(handle));
            self.take_effects();
            self.check_waits();
        }
        let usage = self.scheduler.usage();
        assert_eq!((usage.open, usage.waiting, usage.bytes), (0, 0, 0), "seed {}", self.seed);
        assert!(self.overtakes > 0, "seed {}: the crowd is too thin to test anything", self.seed);
        for client in &self.clients {
            assert!(
                client.last_served > ARRIVALS_UNTIL * 3 / 4,
                "seed {}: a client starves",
                self.seed
            );
        }
    }

    fn arrive(&mut self, client: usize) {
        let Client { at_once, is_careless, ref sizes, .. } = self.clients[client];
        let sizes = sizes.clone();
        let open =
            self.sessions.values().filter(|other| other.client == client && !other.is_complete);
        if open.count() >= at_once || self.below(3) > 0 {
            return;
        }
        use Conduct::*;
        let careless =
            self.pick(&[Honest, Honest, IsRefusedByQuota, NeverStarts, HangsUpInQueue, Stalls]);
        let key = self.below(8) as u8;
        let charge = CircuitCharge { key: ([key; 32], 1), shared: 6 * MIB, per_dialog: 0 };
        let needs = Needs {
            owner: Owner::of(&client),
            opening_bytes: 100 << 10,
            circuit: Some(charge).filter(|_| is_careless),
            streams_last_reply: self.below(2) == 0,
        };
        if let Ok(handle) = self.scheduler.reserve(needs, self.now()) {
            let conduct = if is_careless { careless } else { Honest };
            let (bytes, due) = (self.pick(&sizes), self.tick + self.below(LONGEST_PAUSE));
            let next = Next::Charge;
            self.sessions.insert(
                handle,
                Session { client, conduct, needs, bytes, next, due, is_complete: false },
            );
        }
        let outcomes = self.take_effects();
        assert!(
            !outcomes.contains(&Outcome::Evicted),
            "seed {}: evicted before a charge",
            self.seed
        );
    }

    fn begin_other_work(&mut self) {
        let (owner, now) = (Owner::of(&self.below(3)), self.now());
        let bytes = self.below(4 << 20) as usize;
        let handle = match self.below(40) {
            0 => Some(self.scheduler.borrow(owner, bytes, now).0),
            1..4 => self.scheduler.reserve_buffers(bytes),
            4..8 => {
                let upload = self.scheduler.begin_upload(owner);
                self.scheduler.resize_upload(upload, UploadSize::Arriving(bytes), now);
                Some(upload)
            }
            _ => None,
        };
        let due = self.tick + self.below(LONGEST_DIALOG);
        self.others.extend(handle.map(|handle| (handle, due)));
    }

    fn act(&mut self, handle: Handle) {
        let (now, tick, pause) = (self.now(), self.tick, 1 + self.below(LONGEST_PAUSE));
        let older = self.sessions.range(..handle).filter(|(_, other)| !other.is_complete).count();
        let session = self.sessions.get_mut(&handle).unwrap();
        if session.due > tick {
            return;
        }
        session.due = tick + pause;
        let scheduler = &mut self.scheduler;
        session.next = match (session.next, session.conduct) {
            (Next::Charge, Conduct::IsRefusedByQuota) | (Next::Release, _) => {
                scheduler.release(handle);
                self.sessions.remove(&handle);
                return;
            }
            (Next::Charge, _) => {
                scheduler.commit(handle, now);
                scheduler.open(handle, 0, now);
                Next::Start
            }
            (Next::Start, Conduct::NeverStarts) => Next::AwaitEnd,
            (Next::Start, _) => {
                scheduler.liveness(handle).unwrap().begin_work();
                scheduler.request_memory(handle, session.bytes, now);
                Next::AwaitGrant(Wait { since: tick, older: older as u32, fits_since: None })
            }
            (Next::AwaitGrant(_), Conduct::HangsUpInQueue) => {
                scheduler.liveness(handle).unwrap().end_work(now);
                scheduler.withdraw(handle);
                Next::AwaitEnd
            }
            (Next::Step { until }, _) if tick < until => {
                scheduler.step(handle, 1, 0, now);
                session.next
            }
            (Next::Step { .. }, Conduct::Stalls) => Next::AwaitEnd,
            (Next::Step { .. }, _) => {
                let is_stream = session.needs.streams_last_reply;
                scheduler.step(handle, 2, 0, now);
                scheduler
                    .complete(handle, if is_stream { Retained::Stream } else { Retained::Replies });
                scheduler.rest(handle, 50 << 10);
                session.is_complete = true;
                self.clients[session.client].last_served = tick;
                Next::AwaitEnd
            }
            (Next::AwaitGrant(_) | Next::AwaitEnd, _) => session.next,
        };
    }

    /// Gives the outcomes of the sessions that were ended.
    fn take_effects(&mut self) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        while let Some(effect) = self.scheduler.poll_effect() {
            match effect {
                Effect::Grant(handle) => self.grant(handle),
                Effect::EvictUpload(handle) => assert!(self.others.contains_key(&handle)),
                Effect::End(handle, outcome) => {
                    let session = self.sessions.get_mut(&handle).unwrap();
                    let may_end = match session.next {
                        Next::Start | Next::AwaitGrant(_) => outcome == Outcome::Evicted,
                        Next::AwaitEnd => true,
                        Next::Charge | Next::Step { .. } | Next::Release => false,
                    };
                    assert!(may_end, "seed {}: {outcome:?} while it made progress", self.seed);
                    session.next = Next::Release;
                    outcomes.push(outcome);
                }
            }
        }
        outcomes
    }

    fn grant(&mut self, handle: Handle) {
        let (now, until) = (self.now(), self.tick + self.below(LONGEST_DIALOG - LONGEST_PAUSE));
        let mut older = self.sessions.range(..handle).map(|(_, other)| other);
        let passes_largest = older
            .any(|other| matches!(other.next, Next::AwaitGrant(_)) && other.bytes == ACTIVE_POOL);
        let Some(session) = self.sessions.get_mut(&handle) else { return };
        assert!(
            matches!(session.next, Next::AwaitGrant(_)),
            "seed {}: an unasked grant",
            self.seed
        );
        self.scheduler.liveness(handle).unwrap().end_work(now);
        session.next = Next::Step { until };
        self.overtakes += usize::from(passes_largest);
    }

    fn check_waits(&mut self) {
        let (seed, tick, free) = (self.seed, self.tick, self.scheduler.free_for_dialogs());
        let running =
            self.sessions.values().filter(|session| matches!(session.next, Next::Step { .. }));
        assert!(
            running.map(|session| session.bytes).sum::<usize>() + free <= ACTIVE_POOL,
            "seed {seed}"
        );
        for session in self.sessions.values_mut() {
            let Next::AwaitGrant(wait) = &mut session.next else { continue };
            // It waits for up to three rounds of dialogs, and so may each older session.
            let rounds = 3 * (wait.older + 1);
            assert!(tick - wait.since <= rounds * LONGEST_HOLD, "seed {seed}: a request starves");

            // A client with over half of the pool has to leave this much.
            let fits = session.bytes + session.bytes.max(ACTIVE_POOL / 8) <= free;
            wait.fits_since = fits.then(|| wait.fits_since.unwrap_or(tick));
            let waited = wait.fits_since.map_or(0, |since| tick - since);
            assert!(waited <= LONGEST_HOLD, "seed {seed}: a request fits, and still waits");
        }
    }
}

#[test]
fn nobody_starves_what_fits_waits_for_one_dialog_at_most_and_nothing_leaks() {
    (0..12).for_each(|seed| Model::new(seed).run());
}
