//! One request of a dialog, from its body to its reply.
//!
//! A turn reads the body, waits for the dialog's memory if this is the client's first message,
//! computes the step on a thread pool, and returns a `Reply` that streams from the session's log.
//! Private reads are one more step, before a circuit's flights or after a match's: see
//! `protocol/private_reads.rs`.

use std::sync::{Arc, Mutex, Weak};

use tokio::io::AsyncRead;

use super::cost::body_limit;
use super::error::SessionError;
use super::outcome::Outcome;
use super::progress::{Fatal, Progress};
use super::reply::{Reply, Sent};
use super::scheduler::{Liveness, Retained};
use super::session::Session;
use super::stream::Garbled;
use super::upload::{self, Upload, Uploader};
use crate::dialog::envelope::{Direction, Turn};
use crate::protocol::yao::Garbler;
use crate::support::owner::Owner;
use crate::support::peer::Peer;

pub(crate) struct Request<B> {
    /// The offset in the query.
    pub(crate) offset: Option<u32>,
    /// The body's `Content-Length`.
    pub(crate) declared: Option<u64>,
    pub(crate) body: B,
    pub(crate) peer: Peer,
}

enum Failure {
    Refused(SessionError),
    Fatal(Fatal),
}

impl From<SessionError> for Failure {
    fn from(error: SessionError) -> Self {
        Self::Refused(error)
    }
}

impl From<Fatal> for Failure {
    fn from(fatal: Fatal) -> Self {
        Self::Fatal(fatal)
    }
}

/// Answers a request, and ends the session if the request calls for that.
pub(super) async fn take(
    session: &Arc<Session>,
    request: Request<impl AsyncRead + Unpin>,
) -> Result<Reply, SessionError> {
    let steps_before = session.steps();
    let result = tokio::select! {
        biased;
        outcome = session.ended() => return Err(match outcome {
            Some(Outcome::Expired) => SessionError::Stalled,
            _ => SessionError::NoSuchSession,
        }),
        result = answer(session, request) => result,
    };
    let (outcome, detail, error) = match result {
        Ok(reply) => return Ok(reply),
        Err(Failure::Refused(error @ SessionError::Duplicate)) => (Outcome::Duplicate, None, error),
        Err(Failure::Refused(error @ SessionError::TooManyRepeats)) => {
            (Outcome::Expired, Some("the reply was asked for too often".into()), error)
        }
        // The session goes on as if the request had never come.
        Err(Failure::Refused(error)) => {
            if let SessionError::BrokenOff = error {
                session.liveness(|liveness, _| liveness.note_break(steps_before));
            }
            session.note_repeat(0);
            return Err(error);
        }
        Err(Failure::Fatal(Fatal::Conflict(error))) => {
            (Outcome::Aborted, Some(error.to_string()), SessionError::Dialog(error))
        }
        Err(Failure::Fatal(Fatal::Abort(abort))) => {
            (Outcome::Aborted, Some(abort.to_string()), SessionError::Aborted)
        }
        Err(Failure::Fatal(Fatal::Panic)) => {
            let error = SessionError::Internal("a step of the protocol failed");
            (Outcome::Failed, Some("a step panicked".into()), error)
        }
    };
    session.end(outcome, detail);
    Err(error)
}

async fn answer(
    session: &Arc<Session>,
    Request { offset, declared, body, peer }: Request<impl AsyncRead + Unpin>,
) -> Result<Reply, Failure> {
    let pause = session.liveness(Liveness::begin_request).unwrap_or_default();
    if !pause.is_zero() {
        tokio::time::sleep(pause).await;
    }
    let upload = read(session, declared, body).await?;
    let (received, turn) = (upload.bytes().len(), parse(upload.bytes(), offset)?);
    let cost = &session.terms.cost;
    if !session.has_started() && session.lock_progress().await.count_steps(&turn, cost)? > 0 {
        unless_gone(peer, session.start()).await??;
    }

    let mut progress = session.lock_progress().await;
    let _busy = (progress.count_steps(&turn, cost)? > 0).then(|| session.busy());
    if turn.messages.is_empty() {
        progress.advance(&turn)?;
    } else {
        let step = move || -> Result<_, Failure> {
            progress.advance(&parse(upload.bytes(), offset)?)?;
            Ok(progress)
        };
        progress =
            session.services.compute(session.terms.protocol, step).await.ok_or(Fatal::Panic)??;
    }
    let guard = session.save_result(&mut progress).await?;
    let garbled = begin_stream(session, &mut progress, peer).await?;

    let garbler = garbled.as_ref().map(|garbled| garbled.garbler.clone());
    let on_end = Box::new(move |session, sent| end_reply(session, garbler, sent));
    let reply = Reply::new(session, progress.log(), garbled, guard, peer, on_end);
    session.note_received(received);
    // An earlier request may have made steps whose reply had to wait.
    let is_repeat = progress.log().count() == session.steps();
    if is_repeat {
        session.note_repeat(received + reply.len());
    } else {
        session.note_steps(progress.log().count());
    }
    if progress.is_finished() {
        session.complete(Retained::Replies);
        session.rest(&progress);
    } else if !is_repeat && progress.can_prepare() {
        drop(progress);
        prepare(session);
    }
    Ok(reply)
}

impl Uploader for Session {
    fn owner(&self) -> Owner {
        self.terms.owner
    }

    fn has_slot(&self) -> bool {
        !self.has_made_all_steps()
    }

    fn note_bytes(&self) {
        self.liveness(Liveness::hear);
    }
}

async fn read(
    session: &Session,
    declared: Option<u64>,
    body: impl AsyncRead + Unpin,
) -> Result<Upload, SessionError> {
    let limit = body_limit(&session.terms.cost, session.steps());
    let too_large = || {
        SessionError::TooLarge(format!(
            "the body is over {limit} bytes, which is all that this session's messages need so far"
        ))
    };
    let at_most = declared.map_or(Ok(limit), usize::try_from).ok().filter(|len| *len <= limit);
    let at_most = at_most.ok_or_else(too_large)?;
    let upload = upload::read_turn(&session.services, &session.upload_slot, session, at_most, body);
    upload.await?.ok_or_else(too_large)
}

fn parse(body: &[u8], offset: Option<u32>) -> Result<Turn<'_>, SessionError> {
    let turn = Turn::parse(Direction::Request, body).map_err(|_| SessionError::Envelope)?;
    Ok(Turn { acknowledged: turn.acknowledged.max(offset), ..turn })
}

/// A client that hangs up loses its place in the queue for memory.
async fn unless_gone<T>(peer: Peer, wait: impl Future<Output = T>) -> Result<T, SessionError> {
    tokio::select! {
        biased;
        result = wait => Ok(result),
        () = peer.gone() => Err(SessionError::BrokenOff),
    }
}

/// Works ahead while the client has the turn. It takes the lock only once it has a thread, so that
/// no request waits for its place in the queue.
fn prepare(session: &Arc<Session>) {
    let (services, session) = (session.services.clone(), Arc::downgrade(session));
    let work =
        move || session.upgrade()?.try_lock_progress().map(|mut progress| progress.prepare());
    tokio::spawn(async move { services.pool.run(work).await });
}

/// Begins the reply that the client has not acknowledged, if that is a stream.
async fn begin_stream(
    session: &Session,
    progress: &mut Progress,
    peer: Peer,
) -> Result<Option<Garbled>, SessionError> {
    let Some(stream) = progress.stream_to_send() else { return Ok(None) };
    if !stream.may_begin() {
        return Err(SessionError::TooManyRepeats);
    }
    let (handle, bytes) = (session.terms.handle, stream.running_memory(&session.terms.cost));
    if !session.services.driver.update(|scheduler, _| scheduler.shrink(handle, bytes)) {
        // It holds nothing in the active pool, so this wait cannot be part of a deadlock.
        unless_gone(peer, session.wait_for_memory(bytes)).await?.keep();
    }
    stream.begin(&session.services.pool).await.map(Some)
}

/// A session is reported only when its last reply has ended, so that the report has the bytes sent.
fn end_reply(session: Arc<Session>, garbler: Option<Weak<Mutex<Garbler>>>, sent: Sent) {
    let Some(garbler) = garbler else { return report_if_complete(&session) };
    session.services.metrics.count_computing(session.terms.protocol, sent.garbling_time);
    if let Some(mut progress) = session.try_lock_progress() {
        return end_stream(&session, &mut progress, &garbler, sent.is_whole);
    }
    // Without a runtime the server has stopped, and all its sessions with it.
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(async move {
            end_stream(&session, &mut *session.lock_progress().await, &garbler, sent.is_whole);
        });
    }
}

/// The session is complete once one stream has left whole.
fn end_stream(
    session: &Session,
    progress: &mut Progress,
    garbler: &Weak<Mutex<Garbler>>,
    is_whole: bool,
) {
    let Some(stream) = progress.stream() else { return };
    stream.end(garbler);
    if is_whole {
        session.complete(Retained::Stream);
    }
    if !stream.is_being_sent() {
        session.rest(progress);
    }
    report_if_complete(session);
}

fn report_if_complete(session: &Session) {
    if session.is_complete() {
        session.report(Outcome::Completed, None);
    }
}
