//! One turn of a session's dialog.

use std::sync::Arc;
use std::time::Instant;

use tokio::io::AsyncRead;
use uuid::Uuid;

use super::budget::{BOOKKEEPING, last_body};
use super::state::{Outcome, Progress, Session};
use super::{Reply, SessionError, Sessions};
use crate::crypto::footprint;
use crate::dialog::envelope::{Direction, Turn};
use crate::dialog::{Arrival, DialogError};
use crate::protocol::{Abort, Step};
use crate::support::system::lock;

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
                    Step::Output(_) => return Err(Failure::Panic),
                }
            }
        }
        Ok(())
    }
}

impl Sessions {
    /// `offset` is the one in the query, and `declared` the body's `Content-Length`.
    pub(crate) async fn turn(
        &self,
        id: Uuid,
        offset: Option<u32>,
        declared: Option<u64>,
        body: impl AsyncRead + Unpin,
    ) -> Result<Reply, SessionError> {
        let session = lock(&self.table).get(id).ok_or(SessionError::NoSuchSession)?;
        let result = tokio::select! {
            biased;
            outcome = session.ended() => Err(Failure::Refused(match outcome {
                Some(Outcome::Expired) => SessionError::Stalled,
                _ => SessionError::NoSuchSession,
            })),
            result = self.take_turn(id, &session, offset, declared, body) => result,
        };
        let (outcome, detail, error) = match result {
            Ok(reply) => return Ok(reply),
            Err(Failure::Refused(error)) => return Err(error),
            Err(Failure::Conflict(error)) => {
                (Outcome::Aborted, error.to_string(), SessionError::Dialog(error))
            }
            Err(Failure::Abort(abort)) => {
                (Outcome::Aborted, abort.to_string(), SessionError::Aborted)
            }
            Err(Failure::Panic) => (
                Outcome::Failed,
                "a step panicked".into(),
                SessionError::Internal("a step of the protocol failed"),
            ),
        };
        self.end(id, outcome, Some(detail));
        Err(error)
    }

    async fn take_turn(
        &self,
        id: Uuid,
        session: &Arc<Session>,
        offset: Option<u32>,
        declared: Option<u64>,
        body: impl AsyncRead + Unpin,
    ) -> Result<Reply, Failure> {
        let upload = self.read_turn(session, declared, body).await?;
        let received = upload.bytes().len();
        let _busy = session.busy();
        let mut progress = session.progress.clone().lock_owned().await;
        if progress.party.is_none() && !session.is_finished() {
            // The request before this one is ending the session.
            return Err(SessionError::NoSuchSession.into());
        }

        let turn = parse(upload.bytes(), offset)?;
        let steps = progress.log.check(&turn).map_err(SessionError::Dialog)?;
        if session.next_message() + steps > session.cost.evaluator_messages.len() {
            return Err(SessionError::PastTheEnd.into());
        }
        if steps > 0 && progress.memory.is_none() {
            if !lock(&self.table).mark_started(id) {
                return Err(SessionError::NoSuchSession.into());
            }
            let queued = Instant::now();
            progress.memory = Some(self.budget.work.reserve(session.cost.server_memory()).await);
            self.metrics.count_wait_for_memory(queued.elapsed());
        }

        if turn.messages.is_empty() {
            progress.advance(&turn)?;
        } else {
            let step = move || {
                let result = parse(upload.bytes(), offset)
                    .map_err(Failure::from)
                    .and_then(|turn| progress.advance(&turn));
                if result.is_err() {
                    // No other request may use the state between here and the session's end.
                    progress.party = None;
                }
                result.map(|()| progress)
            };
            progress = self.compute(session.protocol, step).await.ok_or(Failure::Panic)??;
        }

        let reply = Reply::new(&progress.log, Arc::downgrade(session));
        self.metrics.count_bytes(received, reply.len());
        session.note_turn(steps, received, reply.len());
        if steps > 0 && session.is_finished() {
            let replies: usize =
                progress.log.pending().map(|(_, message)| footprint(message.len())).sum();
            progress.memory.iter_mut().for_each(|memory| {
                memory.shrink_to(BOOKKEEPING + replies + footprint(last_body(&session.cost)))
            });
            session.report(Outcome::Completed, None);
        }
        Ok(reply)
    }
}
