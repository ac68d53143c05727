//! One turn of a session's dialog.

use std::sync::Arc;
use std::time::Instant;

use tokio::io::AsyncRead;
use uuid::Uuid;

use super::budget::BOOKKEEPING;
use super::error::SessionError;
use super::reply::Reply;
use super::sessions::Sessions;
use super::state::{Outcome, Progress, ReplyGuard, Session};
use super::stream::Stream;
use super::work::{DialogMemory, Want};
use crate::crypto::footprint;
use crate::dialog::envelope::{Direction, Turn};
use crate::dialog::{Arrival, DialogError};
use crate::protocol::{Abort, Step};
use crate::support::peer::Peer;
use crate::support::system::lock;

/// One request of a dialog.
pub(crate) struct Request<B> {
    /// The offset in the query.
    pub(crate) offset: Option<u32>,
    /// The body's `Content-Length`.
    pub(crate) declared: Option<u64>,
    pub(crate) body: B,
    pub(crate) peer: Peer,
}

enum Failure {
    /// The session goes on as if the request had never come.
    Refused(SessionError),
    Conflict(DialogError),
    Abort(Abort),
    Panic,
}

impl From<SessionError> for Failure {
    fn from(error: SessionError) -> Self {
        Self::Refused(error)
    }
}

fn parse(body: &[u8], offset: Option<u32>) -> Result<Turn<'_>, SessionError> {
    let turn = Turn::parse(Direction::Request, body).map_err(|_| SessionError::Envelope)?;
    Ok(Turn { acknowledged: turn.acknowledged.max(offset), ..turn })
}

impl Progress {
    fn advance(&mut self, turn: &Turn<'_>) -> Result<(), Failure> {
        self.log.acknowledge(turn.acknowledged);
        for &(id, message) in &turn.messages {
            if self.log.receive(id, message).map_err(Failure::Conflict)? == Arrival::New {
                // Taken before any computing, so that no state can answer twice.
                let party = self.party.take().ok_or(Failure::Panic)?;
                match party.receive(message).map_err(Failure::Abort)? {
                    Step::Continue(next, reply) => {
                        self.party = Some(next);
                        self.log.send(reply);
                    }
                    Step::Last(reply) => self.log.send(reply),
                    Step::Learnt(result, reply) => self.unsaved = Some((result, reply)),
                    Step::Stream(garbling) => {
                        self.stream = Some(Stream::new(self.log.send_apart(), garbling));
                    }
                    Step::ExpectStream(..) | Step::Output(_) => return Err(Failure::Panic),
                }
            }
        }
        Ok(())
    }

    /// Lets the last reply go once the server's result is safe. Until then every request tries.
    async fn save_result(&mut self, session: &Session) -> Result<Option<ReplyGuard>, SessionError> {
        let Some((result, _)) = &self.unsaved else { return Ok(None) };
        let save =
            session.save_result.as_ref().ok_or(SessionError::Internal("a result has no place"))?;
        let _busy = session.busy();
        let guard = save(result).await?;
        self.unsaved.take().into_iter().for_each(|(_, reply)| self.log.send(reply));
        Ok(Some(guard))
    }
}

/// How many of a turn's messages are new.
fn count_steps(
    session: &Session,
    progress: &Progress,
    turn: &Turn<'_>,
) -> Result<usize, SessionError> {
    if progress.party.is_none() && progress.unsaved.is_none() && !session.is_finished() {
        // The request before this one is ending the session.
        return Err(SessionError::NoSuchSession);
    }
    let steps = progress.log.check(turn).map_err(SessionError::Dialog)?;
    let fits = progress.log.count() + steps <= session.cost.evaluator_messages.len();
    fits.then_some(steps).ok_or(SessionError::PastTheEnd)
}

impl Sessions {
    pub(crate) async fn turn(
        self: &Arc<Self>,
        id: Uuid,
        request: Request<impl AsyncRead + Unpin>,
    ) -> Result<Reply, SessionError> {
        let session = lock(&self.table).get(id).ok_or(SessionError::NoSuchSession)?;
        let steps_before = session.steps();
        let result = tokio::select! {
            biased;
            outcome = session.ended() => Err(Failure::Refused(match outcome {
                Some(Outcome::Expired) => SessionError::Stalled,
                _ => SessionError::NoSuchSession,
            })),
            result = self.take_turn(&session, request) => result,
        };
        let (outcome, detail, error) = match result {
            Ok(reply) => return Ok(reply),
            Err(Failure::Refused(error @ SessionError::Duplicate)) => {
                (Outcome::Duplicate, None, error)
            }
            Err(Failure::Refused(error @ SessionError::TooManyRepeats)) => {
                (Outcome::Expired, Some("the reply was asked for too often".into()), error)
            }
            Err(Failure::Refused(error)) => {
                if let SessionError::BrokenOff = error {
                    session.pace(|pace| pace.note_break(steps_before));
                }
                self.note_repeat(&session, 0);
                return Err(error);
            }
            Err(Failure::Conflict(error)) => {
                (Outcome::Aborted, Some(error.to_string()), SessionError::Dialog(error))
            }
            Err(Failure::Abort(abort)) => {
                (Outcome::Aborted, Some(abort.to_string()), SessionError::Aborted)
            }
            Err(Failure::Panic) => (
                Outcome::Failed,
                Some("a step panicked".into()),
                SessionError::Internal("a step of the protocol failed"),
            ),
        };
        self.end(id, outcome, detail);
        Err(error)
    }

    fn note_repeat(&self, session: &Session, bytes: usize) {
        session.pace(|pace| pace.note_repeat(bytes, self.limits.ttl, Instant::now()));
    }

    async fn take_turn(
        self: &Arc<Self>,
        session: &Arc<Session>,
        Request { offset, declared, body, peer }: Request<impl AsyncRead + Unpin>,
    ) -> Result<Reply, Failure> {
        let pause = session.pace(|pace| pace.begin_request(Instant::now()));
        if !pause.is_zero() {
            tokio::time::sleep(pause).await;
        }
        let upload = self.read_turn(session, declared, body).await?;
        let (received, turn) = (upload.bytes().len(), parse(upload.bytes(), offset)?);
        if !session.admitted.initialized()
            && count_steps(session, &*session.progress.lock().await, &turn)? > 0
        {
            tokio::select! {
                biased;
                admitted = session.admitted.get_or_try_init(|| self.admit(session)) => *admitted?,
                () = peer.gone() => return Err(SessionError::BrokenOff.into()),
            }
        }

        let mut progress = session.progress.clone().lock_owned().await;
        let steps = count_steps(session, &progress, &turn)?;
        let _busy = (steps > 0).then(|| session.busy());
        if turn.messages.is_empty() {
            progress.advance(&turn)?;
        } else {
            let step = move || {
                let result = parse(upload.bytes(), offset)
                    .map_err(Failure::from)
                    .and_then(|turn| progress.advance(&turn));
                if result.is_err() {
                    // No other request may use the state between here and the session's end.
                    (progress.party, progress.stream, progress.unsaved) = (None, None, None);
                }
                result.map(|()| progress)
            };
            progress = self.compute(session.protocol, step).await.ok_or(Failure::Panic)??;
        }

        let guard = progress.save_result(session).await?;
        // An earlier request may have made steps whose reply had to wait.
        let steps = progress.log.count().saturating_sub(session.steps());
        let garbled = self.begin_stream(session, &mut progress, peer).await?;
        let spare = (&self.spare, self.shares.margin());
        let reply = Reply::new(&progress.log, garbled, guard, Arc::downgrade(session), spare);
        self.metrics.count_bytes(received, reply.len());
        session.note_turn(steps, received, reply.len());
        match steps {
            0 => self.note_repeat(session, received + reply.len()),
            _ if session.is_finished() && progress.stream.is_none() => {
                self.rest(&mut progress);
                self.complete(session);
            }
            _ if progress.party.as_ref().is_some_and(|party| party.can_prepare()) => {
                drop(progress);
                self.prepare(session);
            }
            _ => {}
        }
        Ok(reply)
    }

    /// Works ahead while the client has the turn. It takes the lock only once it has a thread, so
    /// that no request waits for its place in the queue.
    fn prepare(self: &Arc<Self>, session: &Session) {
        let (sessions, progress) = (self.clone(), Arc::downgrade(&session.progress));
        let work = move || {
            let mut progress = progress.upgrade()?.try_lock_owned().ok()?;
            // A panic must not leave half a state behind.
            let mut party = progress.party.take()?;
            party.prepare();
            progress.party = Some(party);
            Some(())
        };
        tokio::spawn(async move { sessions.pool.run(work).await });
    }

    /// Gets a session ready for its first step. It may be dropped half-way, and begun again.
    async fn admit(&self, session: &Session) -> Result<(), SessionError> {
        if !lock(&self.table).mark_started(session) {
            return Err(SessionError::NoSuchSession);
        }
        let memory = self.wait_for_memory(session, session.cost.server_memory()).await?;
        // Only now, so that a session which is lost in the queue has used nothing up.
        if let Some(before_first_step) = &session.before_first_step {
            before_first_step().await?;
        }
        session.progress.lock().await.memory = Some(memory);
        Ok(())
    }

    pub(super) async fn wait_for_memory(
        &self,
        session: &Session,
        bytes: usize,
    ) -> Result<DialogMemory, SessionError> {
        let (&Session { id, owner, number, .. }, _busy) = (session, session.busy());
        let want = Want { id, owner, number, bytes };
        let ((memory, grant), queued) = (self.work.join_queue(want), Instant::now());
        self.make_way();
        grant.await.map_err(|_| SessionError::Internal("the queue for memory lost a session"))?;
        self.metrics.count_wait_for_memory(queued.elapsed());
        Ok(memory)
    }

    /// Only the replies that may be asked for again stay, and if possible not among the dialogs.
    pub(super) fn rest(&self, progress: &mut Progress) {
        let replies = progress.log.pending().map(|(_, message)| footprint(message.len()));
        let stream = progress.stream.as_ref().map(Stream::resting_memory);
        let bytes = BOOKKEEPING + replies.sum::<usize>() + stream.unwrap_or(0);
        // The other half is left for large replies.
        progress.memory_when_finished = self.spare.reserve_within(bytes, self.shares.margin() / 2);
        match progress.memory_when_finished {
            Some(_) => progress.memory = None,
            // It keeps the room for a repeat, which must not wait while it holds some.
            None if stream.is_some() => {}
            None => progress.memory.iter().for_each(|memory| memory.shrink_to(bytes)),
        }
    }

    pub(super) fn complete(&self, session: &Session) {
        lock(&self.table).mark_finished(session);
        session.report(Outcome::Completed, None);
    }
}
