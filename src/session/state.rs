//! One session.

use std::convert::Infallible;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use rocket::futures::future::BoxFuture;
use tokio::sync::{OnceCell, Semaphore, oneshot, watch};
use uuid::Uuid;

use super::budget::Reservation;
use super::circuits::HeldCircuit;
use super::error::SessionError;
use super::pace::Pace;
use super::stream::Stream;
use super::work::DialogMemory;
use crate::crypto::Buffer;
use crate::dialog::MessageLog;
use crate::protocol::{Cost, Party, Protocol};
use crate::support::owner::Owner;
use crate::support::system::lock;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Completed,
    /// The client failed a check, or changed a message.
    Aborted,
    Deleted,
    Expired,
    /// It did not get on, and another session needed its room.
    Evicted,
    /// Another session of the same opening began first.
    Duplicate,
    /// The server's fault.
    Failed,
}

pub(crate) struct Summary {
    pub(crate) outcome: Outcome,
    pub(crate) detail: Option<String>,
    /// The client's messages that were answered, which is the number of the server's last flight.
    pub(crate) steps: usize,
    pub(crate) time: Duration,
    pub(crate) bytes_received: usize,
    pub(crate) bytes_sent: usize,
}

type BeforeFirstStep = Box<dyn Fn() -> BoxFuture<'static, Result<(), SessionError>> + Send + Sync>;

/// It is dropped once the HTTP layer has taken the last reply whole, or has given up on it.
pub(crate) type ReplyGuard = oneshot::Sender<Infallible>;

/// Saves the server's result, which is not looked at while the guard lives. After an error it may be
/// called again with the same bits.
pub(crate) type SaveResult =
    Box<dyn Fn(&[u8]) -> BoxFuture<'static, Result<ReplyGuard, SessionError>> + Send + Sync>;

pub(crate) struct Hooks {
    /// Has to succeed before the first message is looked at. It may be called again after an error.
    pub(crate) before_first_step: Option<BeforeFirstStep>,
    /// Has to succeed before the last reply leaves, in a session that gives the server a result.
    pub(crate) save_result: Option<SaveResult>,
    /// Called once, however the session ends.
    pub(crate) on_end: Box<dyn FnOnce(Summary) + Send>,
}

/// One of the `max_sessions` places. It is free again when dropped.
pub(super) struct Place(#[expect(dead_code, reason = "only its count matters")] pub(super) Arc<()>);

/// What is set aside for a session before it opens.
pub(super) struct Room {
    pub(super) owner: Owner,
    pub(super) number: u64,
    pub(super) protocol: Protocol,
    pub(super) cost: Cost,
    pub(super) circuit: Arc<HeldCircuit>,
    pub(super) memory: Reservation,
    pub(super) place: Place,
}

/// The room for one body that is part of a session's own reservation.
pub(super) struct UploadSlot {
    pub(super) free: Arc<Semaphore>,
    pub(super) waiting: AtomicUsize,
}

/// The protocol's state. Whoever holds its lock has the turn.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) party: Option<Box<dyn Party>>,
    pub(super) log: MessageLog,
    pub(super) stream: Option<Stream>,
    /// The server's result while it is not saved, and the last reply, which waits for that.
    pub(super) unsaved: Option<(Buffer<u8>, Bytes)>,
    /// These two are declared last, so that they are released only after what they stand for.
    pub(super) memory: Option<DialogMemory>,
    pub(super) memory_when_finished: Option<Reservation>,
}

impl Progress {
    pub(super) fn new(party: Box<dyn Party>, first_message: Bytes) -> Self {
        let mut log = MessageLog::default();
        log.send(first_message);
        Self { party: Some(party), log, ..Self::default() }
    }

    fn has_much_to_wipe(&self) -> bool {
        self.memory.is_some() && (self.party.is_some() || self.stream.is_some())
    }
}

/// What a session holds until it is complete or has ended.
struct Open {
    _place: Place,
    circuit: Arc<HeldCircuit>,
    lobby_memory: Option<Reservation>,
    on_end: Box<dyn FnOnce(Summary) + Send>,
}

struct Status {
    open: Option<Open>,
    /// What a stream needs for a repeat, once the session is complete.
    kept_circuit: Option<Arc<HeldCircuit>>,
    pace: Pace,
    bytes_received: usize,
    bytes_sent: usize,
}

pub(super) struct Session {
    pub(super) id: Uuid,
    pub(super) owner: Owner,
    /// Its place in the order of opening.
    pub(super) number: u64,
    pub(super) protocol: Protocol,
    pub(super) cost: Cost,
    pub(super) before_first_step: Option<BeforeFirstStep>,
    pub(super) save_result: Option<SaveResult>,
    /// Set once it may compute, and has the memory to.
    pub(super) admitted: OnceCell<()>,
    pub(super) progress: Arc<tokio::sync::Mutex<Progress>>,
    pub(super) upload: UploadSlot,
    opened: Instant,
    status: Mutex<Status>,
    ended: watch::Sender<Option<Outcome>>,
}

/// While this lives, the client is waiting for the server, and no time counts against it.
pub(super) struct Busy<'a>(&'a Session);

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.pace(|pace| pace.end_work(Instant::now()));
    }
}

/// The reply to step `steps`, and the message after it.
fn bytes_between_steps(cost: &Cost, steps: usize) -> usize {
    let length = |messages: &[usize]| messages.get(steps).copied().unwrap_or(0);
    length(&cost.contributor_messages) + length(&cost.evaluator_messages)
}

impl Session {
    pub(super) fn new(room: Room, progress: Progress, hooks: Hooks) -> Arc<Self> {
        let Room { owner, number, protocol, cost, circuit, memory, place } = room;
        let (Hooks { before_first_step, save_result, on_end }, now) = (hooks, Instant::now());
        let status = Status {
            open: Some(Open { _place: place, circuit, lobby_memory: Some(memory), on_end }),
            kept_circuit: None,
            pace: Pace::new(0, bytes_between_steps(&cost, 0), now),
            bytes_received: 0,
            bytes_sent: 0,
        };
        Arc::new(Self {
            id: Uuid::new_v4(),
            owner,
            number,
            protocol,
            cost,
            before_first_step,
            save_result,
            admitted: OnceCell::new(),
            progress: Arc::new(progress.into()),
            upload: UploadSlot { free: Arc::new(Semaphore::new(1)), waiting: AtomicUsize::new(0) },
            opened: now,
            status: status.into(),
            ended: watch::Sender::new(None),
        })
    }

    pub(super) fn pace<T>(&self, look: impl FnOnce(&mut Pace) -> T) -> T {
        look(&mut lock(&self.status).pace)
    }

    pub(super) fn steps(&self) -> usize {
        self.pace(|pace| pace.steps)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.steps() == self.cost.evaluator_messages.len()
    }

    /// After its last step, and after a stream has left whole if that step gave one.
    pub(super) fn is_complete(&self) -> bool {
        lock(&self.status).open.is_none()
    }

    pub(super) fn touch(&self) {
        self.pace(|pace| pace.hear(Instant::now()));
    }

    pub(super) fn busy(&self) -> Busy<'_> {
        self.pace(Pace::begin_work);
        Busy(self)
    }

    /// Shows its own bytes in the lobby and its circuit, unless it is complete.
    pub(super) fn in_lobby<T>(
        &self,
        look: impl FnOnce(usize, &Arc<HeldCircuit>) -> T,
    ) -> Option<T> {
        let status = lock(&self.status);
        let open = status.open.as_ref()?;
        Some(look(open.lobby_memory.as_ref().map_or(0, Reservation::bytes), &open.circuit))
    }

    /// Notes a request that made `steps` steps.
    pub(super) fn note_turn(&self, steps: usize, bytes_received: usize, bytes_sent: usize) {
        let mut status = lock(&self.status);
        status.bytes_received += bytes_received;
        status.bytes_sent += bytes_sent;
        if steps > 0 {
            let steps = status.pace.steps + steps;
            status.pace.step(steps, bytes_between_steps(&self.cost, steps), Instant::now());
            status.open.iter_mut().for_each(|open| open.lobby_memory = None);
        }
    }

    /// Stays charged for its circuit until it ends. False if there is no charge, or it is not open.
    pub(super) fn keep_circuit(&self) -> bool {
        let mut status = lock(&self.status);
        let circuit = status.open.as_ref().map(|open| &open.circuit);
        let circuit = circuit.filter(|circuit| circuit.memory() > 0).cloned();
        circuit.map(|circuit| status.kept_circuit = Some(circuit)).is_some()
    }

    pub(super) fn release_circuit(&self) {
        drop(lock(&self.status).kept_circuit.take());
    }

    /// Reports the outcome, unless one was reported before, and frees the session's place.
    pub(super) fn report(&self, outcome: Outcome, detail: Option<String>) {
        let mut status = lock(&self.status);
        let open = status.open.take();
        let summary = Summary {
            outcome,
            detail,
            steps: status.pace.steps,
            time: self.opened.elapsed(),
            bytes_received: status.bytes_received,
            bytes_sent: status.bytes_sent,
        };
        drop(status);
        if let Some(open) = open {
            (open.on_end)(summary);
        }
    }

    pub(super) fn end(&self, outcome: Outcome, detail: Option<String>) {
        self.report(outcome, detail);
        self.release_circuit();
        self.ended.send_replace(Some(outcome));
        match self.progress.try_lock() {
            Ok(mut progress) if !progress.has_much_to_wipe() => {
                drop(std::mem::take(&mut *progress))
            }
            // A step is running, or there is a lot to wipe. Neither may hold up an async worker.
            _ => {
                let progress = self.progress.clone();
                tokio::spawn(async move {
                    let state = std::mem::take(&mut *progress.lock().await);
                    tokio::task::spawn_blocking(move || drop(state));
                });
            }
        }
    }

    /// Waits until the session has been taken out of the table.
    pub(super) async fn ended(&self) -> Option<Outcome> {
        *self.ended.subscribe().wait_for(Option::is_some).await.ok()?
    }
}
