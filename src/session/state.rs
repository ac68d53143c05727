//! One session.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::sync::watch;

use super::Seat;
use super::budget::Reservation;
use super::circuits::HeldCircuit;
use super::places::{Place, UploadSlot};
use crate::dialog::MessageLog;
use crate::protocol::{Cost, Party, Protocol};
use crate::support::system::lock;

/// A step may take this many times `session_ttl`, plus its bytes at `SLOWEST_RATE` a second. That
/// ends a session which is kept from idling by repeats or a trickle.
pub(super) const TTLS_PER_STEP: u32 = 10;
const SLOWEST_RATE: usize = 16 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Completed,
    /// The client failed a check, or changed a message.
    Aborted,
    Deleted,
    Expired,
    /// It was opened and left, and a newer session needed its room.
    Evicted,
    /// The server's fault.
    Failed,
}

pub(crate) struct Summary {
    pub(crate) outcome: Outcome,
    pub(crate) detail: Option<String>,
    pub(crate) time: Duration,
    pub(crate) bytes_received: usize,
    pub(crate) bytes_sent: usize,
}

/// The protocol's state. Whoever holds its lock has the turn.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) party: Option<Box<dyn Party>>,
    pub(super) log: MessageLog,
    /// Declared last, so that it is released only after what it stands for.
    pub(super) memory: Option<Reservation>,
}

impl Progress {
    pub(super) fn new(party: Box<dyn Party>, first_message: Bytes) -> Self {
        let mut log = MessageLog::default();
        log.send(first_message);
        Self { party: Some(party), log, memory: None }
    }
}

/// What a session holds until its last step or its end.
struct Open {
    _place: Place,
    _circuit: Arc<HeldCircuit>,
    lobby_memory: Option<Reservation>,
    on_end: Box<dyn FnOnce(Summary) + Send>,
}

struct Status {
    open: Option<Open>,
    /// The id of the client's message that is due.
    next_message: usize,
    last_active: Instant,
    last_step: Instant,
    /// Requests that are computing or waiting for room.
    busy: usize,
    bytes_received: usize,
    bytes_sent: usize,
}

pub(super) struct Session {
    pub(super) protocol: Protocol,
    pub(super) cost: Cost,
    pub(super) progress: Arc<tokio::sync::Mutex<Progress>>,
    pub(super) upload: UploadSlot,
    opened: Instant,
    status: Mutex<Status>,
    ended: watch::Sender<Option<Outcome>>,
}

/// While this lives, the session is not idle.
pub(super) struct Busy<'a>(&'a Session);

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        let mut status = lock(&self.0.status);
        (status.busy, status.last_active) = (status.busy - 1, Instant::now());
    }
}

impl Session {
    pub(super) fn new(
        seat: Seat,
        progress: Progress,
        on_end: Box<dyn FnOnce(Summary) + Send>,
    ) -> Arc<Self> {
        let (Seat { protocol, cost, circuit, memory, place }, now) = (seat, Instant::now());
        let open =
            Some(Open { _place: place, _circuit: circuit, lobby_memory: Some(memory), on_end });
        let status = Status {
            open,
            next_message: 0,
            last_active: now,
            last_step: now,
            busy: 0,
            bytes_received: 0,
            bytes_sent: 0,
        };
        Arc::new(Self {
            protocol,
            cost,
            progress: Arc::new(progress.into()),
            upload: UploadSlot::default(),
            opened: now,
            status: status.into(),
            ended: watch::Sender::new(None),
        })
    }

    pub(super) fn next_message(&self) -> usize {
        lock(&self.status).next_message
    }

    pub(super) fn is_finished(&self) -> bool {
        self.next_message() == self.cost.evaluator_messages.len()
    }

    pub(super) fn touch(&self) {
        lock(&self.status).last_active = Instant::now();
    }

    pub(super) fn busy(&self) -> Busy<'_> {
        lock(&self.status).busy += 1;
        Busy(self)
    }

    /// Notes a request that made `steps` steps.
    pub(super) fn note_turn(&self, steps: usize, bytes_received: usize, bytes_sent: usize) {
        let mut status = lock(&self.status);
        status.bytes_received += bytes_received;
        status.bytes_sent += bytes_sent;
        if steps > 0 {
            (status.next_message, status.last_step) = (status.next_message + steps, Instant::now());
            status.open.iter_mut().for_each(|open| open.lobby_memory = None);
        }
    }

    pub(super) fn has_expired(&self, now: Instant, ttl: Duration) -> bool {
        let status = lock(&self.status);
        let length = |messages: &[usize]| messages.get(status.next_message).copied().unwrap_or(0);
        let bytes = length(&self.cost.contributor_messages) + length(&self.cost.evaluator_messages);
        let step_limit = ttl * TTLS_PER_STEP + Duration::from_secs((bytes / SLOWEST_RATE) as u64);
        status.busy == 0 && (now - status.last_active > ttl || now - status.last_step > step_limit)
    }

    /// Reports the outcome, unless one was reported before, and frees the session's place.
    pub(super) fn report(&self, outcome: Outcome, detail: Option<String>) {
        let mut status = lock(&self.status);
        let (open, Status { bytes_received, bytes_sent, .. }) = (status.open.take(), &*status);
        let summary = Summary {
            outcome,
            detail,
            time: self.opened.elapsed(),
            bytes_received: *bytes_received,
            bytes_sent: *bytes_sent,
        };
        drop(status);
        if let Some(open) = open {
            (open.on_end)(summary);
        }
    }

    pub(super) fn end(&self, outcome: Outcome, detail: Option<String>) {
        self.report(outcome, detail);
        self.ended.send_replace(Some(outcome));
        match self.progress.try_lock() {
            Ok(mut progress) if progress.party.is_none() || progress.memory.is_none() => {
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
