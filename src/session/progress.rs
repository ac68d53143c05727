//! The server's side of one dialog: the protocol's state and the messages.

use std::mem::replace;

use bytes::Bytes;

use super::cost::BOOKKEEPING;
use super::driver::Reservation;
use super::error::SessionError;
use super::stream::Stream;
use crate::crypto::{Buffer, footprint};
use crate::dialog::envelope::Turn;
use crate::dialog::{Arrival, DialogError, MessageLog};
use crate::protocol::{Abort, Cost, Party, Step};

/// Why a turn ends its session.
pub(super) enum Fatal {
    Conflict(DialogError),
    Abort(Abort),
    Panic,
}

#[derive(Default)]
enum State {
    ExpectMessage(Box<dyn Party>),
    /// The last reply waits until the server's result has been saved.
    Unsaved {
        result: Buffer<u8>,
        reply: Bytes,
    },
    /// The last reply is a stream that the client has not acknowledged.
    Streaming(Stream),
    /// Only replies in the log are left.
    Finished,
    /// A step has failed, or the session has ended.
    #[default]
    Closed,
}

/// Whoever holds its lock has the turn.
#[derive(Default)]
pub(super) struct Progress {
    state: State,
    log: MessageLog,
    /// Declared last, so that the memory is released only after it has been wiped.
    _reservation: Option<Reservation>,
}

impl Progress {
    pub(super) fn new(
        party: Box<dyn Party>,
        first_message: Bytes,
        reservation: Reservation,
    ) -> Self {
        let mut log = MessageLog::default();
        log.send(first_message);
        Self { state: State::ExpectMessage(party), log, _reservation: Some(reservation) }
    }

    pub(super) fn log(&self) -> &MessageLog {
        &self.log
    }

    pub(super) fn is_finished(&self) -> bool {
        matches!(self.state, State::Finished)
    }

    pub(super) fn has_much_to_wipe(&self) -> bool {
        self.log.count() > 0 && matches!(self.state, State::ExpectMessage(_) | State::Streaming(_))
    }

    /// How many of a turn's messages are new.
    pub(super) fn count_steps(&self, turn: &Turn<'_>, cost: &Cost) -> Result<usize, SessionError> {
        if let State::Closed = self.state {
            return Err(SessionError::NoSuchSession);
        }
        let steps = self.log.check(turn).map_err(SessionError::Dialog)?;
        let fits = self.log.count() + steps <= cost.evaluator_messages.len();
        fits.then_some(steps).ok_or(SessionError::PastTheEnd)
    }

    /// After an error, no later request can use the protocol's state.
    pub(super) fn advance(&mut self, turn: &Turn<'_>) -> Result<(), Fatal> {
        self.log.acknowledge(turn.acknowledged);
        let result = turn.messages.iter().try_for_each(|&(id, message)| self.receive(id, message));
        result.inspect_err(|_| self.state = State::Closed)
    }

    fn receive(&mut self, id: u32, message: &[u8]) -> Result<(), Fatal> {
        if self.log.receive(id, message).map_err(Fatal::Conflict)? != Arrival::New {
            return Ok(());
        }
        // Taken before any computing, so that no state can answer twice, even after a panic.
        let State::ExpectMessage(party) = replace(&mut self.state, State::Closed) else {
            return Err(Fatal::Panic);
        };
        self.state = match party.receive(message).map_err(Fatal::Abort)? {
            Step::Continue(next, reply) => {
                self.log.send(reply);
                State::ExpectMessage(next)
            }
            Step::Last(reply) => {
                self.log.send(reply);
                State::Finished
            }
            Step::Learnt(result, reply) => State::Unsaved { result, reply },
            Step::Stream(garbling) => {
                State::Streaming(Stream::new(self.log.send_apart(), garbling))
            }
            Step::ExpectStream(..) | Step::Output(_) | Step::Matched(_) => {
                return Err(Fatal::Panic);
            }
        };
        Ok(())
    }

    pub(super) fn can_prepare(&self) -> bool {
        matches!(&self.state, State::ExpectMessage(party) if party.can_prepare())
    }

    /// Does what needs no message from the client. A panic leaves the dialog closed.
    pub(super) fn prepare(&mut self) {
        let mut state = replace(&mut self.state, State::Closed);
        if let State::ExpectMessage(party) = &mut state {
            party.prepare();
        }
        self.state = state;
    }

    pub(super) fn unsaved_result(&self) -> Option<&[u8]> {
        let State::Unsaved { result, .. } = &self.state else { return None };
        Some(result)
    }

    pub(super) fn note_result_saved(&mut self) {
        if let State::Unsaved { reply, .. } = &mut self.state {
            self.log.send(std::mem::take(reply));
            self.state = State::Finished;
        }
    }

    pub(super) fn stream(&mut self) -> Option<&mut Stream> {
        let State::Streaming(stream) = &mut self.state else { return None };
        Some(stream)
    }

    /// The stream, if the client still lacks it. One that nobody needs any longer is dropped.
    pub(super) fn stream_to_send(&mut self) -> Option<&mut Stream> {
        let State::Streaming(stream) = &self.state else { return None };
        if !self.log.is_acknowledged(stream.id()) {
            return self.stream();
        }
        if !stream.is_being_sent() {
            self.state = State::Finished;
        }
        None
    }

    /// What it holds after its last step, while no stream is being sent.
    pub(super) fn resting_memory(&self) -> usize {
        let replies = self.log.pending().map(|(_, message)| footprint(message.len()));
        let stream = match &self.state {
            State::Streaming(stream) => stream.resting_memory(),
            _ => 0,
        };
        BOOKKEEPING + replies.sum::<usize>() + stream
    }
}
