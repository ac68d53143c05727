//! A last reply that is garbled as the connection takes it, and anew for each repeat.
//!
//! The session owns every garbler, and a reply only points to its own. So a client that never reads
//! keeps no secret and no memory past its session.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::sync::OwnedMutexGuard;

use super::budget::BOOKKEEPING;
use super::error::SessionError;
use super::pace::Pace;
use super::reply::Garbled;
use super::sessions::Sessions;
use super::state::{Outcome, Progress, Session};
use crate::protocol::yao::{Garbler, Garbling, STREAMS_AT_ONCE};
use crate::support::peer::Peer;
use crate::support::system::lock;

/// How often one session's reply is garbled, the first time included.
const MAX_GARBLINGS: usize = 12;

pub(super) struct Stream {
    /// Its id in the dialog.
    id: u32,
    garbling: Arc<Garbling>,
    begun: usize,
    /// The oldest first.
    garblers: VecDeque<Arc<Mutex<Garbler>>>,
}

impl Stream {
    pub(super) fn new(id: u32, garbling: Arc<Garbling>) -> Self {
        Self { id, garbling, begun: 0, garblers: VecDeque::new() }
    }

    /// What it holds while nothing is being garbled, its circuit aside.
    pub(super) fn resting_memory(&self) -> usize {
        self.garbling.memory().0
    }

    fn running_memory(&self, session: &Session) -> usize {
        let garblers = STREAMS_AT_ONCE * self.garbling.memory().1;
        let first_message = session.cost.contributor_messages[0];
        BOOKKEEPING + first_message + self.resting_memory() + garblers
    }
}

impl Sessions {
    /// Begins the reply that the client has not acknowledged, if that is a stream.
    pub(super) async fn begin_stream(
        self: &Arc<Self>,
        session: &Arc<Session>,
        progress: &mut OwnedMutexGuard<Progress>,
        peer: Peer,
    ) -> Result<Option<Garbled>, SessionError> {
        let Progress { stream, log, .. } = &mut **progress;
        let is_spent = |own: &mut Stream| log.is_acknowledged(own.id) && own.garblers.is_empty();
        if stream.take_if(is_spent).is_some() {
            self.rest(progress);
            self.complete(session);
            session.release_circuit();
        }
        let Progress { stream, log, memory, memory_when_finished, .. } = &mut **progress;
        let Some(stream) = stream.as_mut().filter(|stream| !log.is_acknowledged(stream.id)) else {
            return Ok(None);
        };
        if stream.begun == MAX_GARBLINGS {
            return Err(SessionError::TooManyRepeats);
        }
        let bytes = stream.running_memory(session);
        match memory {
            Some(memory) => memory.shrink_to(bytes),
            // It holds none of the dialogs' share now, so this wait cannot be part of a deadlock.
            None => tokio::select! {
                biased;
                granted = self.wait_for_memory(session, bytes) => {
                    (*memory, *memory_when_finished) = (Some(granted?), None);
                }
                () = peer.gone() => return Err(SessionError::BrokenOff),
            },
        }

        stream.begun += 1;
        // The oldest is the one that the client has most likely given up.
        let is_full = stream.garblers.len() == STREAMS_AT_ONCE;
        let (displaced, garbling) =
            (stream.garblers.pop_front_if(|_| is_full), stream.garbling.clone());
        let begin = move || {
            drop(displaced);
            Arc::new(Mutex::new(garbling.begin()))
        };
        let garbler = self.pool.run(begin).await;
        let garbler = garbler.ok_or(SessionError::Internal("the garbling could not begin"))?;
        let (own, sessions, session) =
            (Arc::downgrade(&garbler), Arc::downgrade(self), Arc::downgrade(session));
        stream.garblers.push_back(garbler);
        Ok(Some(Garbled {
            id: stream.id,
            len: stream.garbling.len(),
            garbler: own.clone(),
            on_end: Box::new(move |is_whole, took| {
                if let Some((sessions, session)) = sessions.upgrade().zip(session.upgrade()) {
                    sessions.end_stream(session, own, is_whole, took);
                }
            }),
        }))
    }

    /// Ends complete sessions whose clients are most likely done, until the lobby has room for
    /// `bytes`. Their circuits would otherwise keep newcomers out for as long as they may repeat.
    pub(super) fn release_kept_circuits(&self, bytes: usize) {
        let (now, limit) = (Instant::now(), self.shares.for_seats(self.arrivals.used()));
        let is_done = |keeper: &Weak<Session>| {
            let gives_way = |pace: &mut Pace| {
                pace.is_abandoned(now, self.limits.ttl, true) || pace.is_slow(now)
            };
            keeper.upgrade().is_none_or(|session| session.pace(gives_way))
        };
        while self.seated.used() + bytes > limit {
            let mut keepers = lock(&self.keepers);
            // One that is still at work must not shield those behind it.
            let done = keepers.iter().position(is_done).and_then(|at| keepers.remove(at));
            drop(keepers);
            let Some(done) = done else { return };
            done.upgrade().map(|session| self.end(session.id, Outcome::Expired, None));
        }
    }

    /// The session is complete once one stream has left whole.
    fn end_stream(
        self: Arc<Self>,
        session: Arc<Session>,
        own: Weak<Mutex<Garbler>>,
        is_whole: bool,
        took: Duration,
    ) {
        self.metrics.count_computing(session.protocol, took);
        let progress = session.progress.clone();
        let settle = move |progress: &mut Progress| {
            let Some(stream) = &mut progress.stream else { return };
            stream.garblers.retain(|garbler| Arc::as_ptr(garbler) != own.as_ptr());
            if is_whole {
                if session.keep_circuit() {
                    let mut keepers = lock(&self.keepers);
                    while keepers.pop_front_if(|oldest| oldest.strong_count() == 0).is_some() {}
                    keepers.push_back(Arc::downgrade(&session));
                }
                self.complete(&session);
            }
            if session.is_complete() && stream.garblers.is_empty() && progress.memory.is_some() {
                self.rest(progress);
            }
        };
        if let Ok(mut progress) = progress.try_lock() {
            return settle(&mut progress);
        }
        // Without a runtime the server has stopped, and all its sessions with it.
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move { settle(&mut *progress.lock().await) });
        }
    }
}
