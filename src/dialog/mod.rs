//! The dialog: numbered messages that survive a lost request or reply. Both sides use it.

pub(crate) mod advice;
pub(crate) mod constants;
pub(crate) mod envelope;
mod error_code;
pub(crate) mod opening;

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;

#[cfg(any(feature = "server", feature = "client"))]
pub(crate) use self::error_code::ErrorCode;

/// What one side has sent and received.
#[derive(Default)]
pub(crate) struct MessageLog {
    /// The log is their only owner, so that a stalled download cannot keep one alive.
    unacknowledged: VecDeque<(u32, Arc<Bytes>)>,
    sent: u32,
    acknowledged: Option<u32>,
    /// The digest of each message that was received, by its id, where it may come again.
    received: Vec<Option<blake3::Hash>>,
}

/// A message that is in order.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// Give it to the protocol.
    New,
    /// It has been processed before, and its answer is in the log.
    Repeat,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DialogError {
    #[error("message {id} skips ahead: the next one is {expected}")]
    FromTheFuture { id: u32, expected: u32 },
    #[error("offset {0} acknowledges a message that was never sent")]
    NeverSent(u32),
    #[error("message {0} arrived before with other bytes")]
    Conflict(u32),
}

impl MessageLog {
    pub(crate) fn send(&mut self, message: Bytes) {
        let id = self.send_apart();
        self.unacknowledged.push_back((id, Arc::new(message)));
    }

    /// Gives the id of a message that the caller keeps.
    pub(crate) fn send_apart(&mut self) -> u32 {
        self.sent += 1;
        self.sent - 1
    }

    pub(crate) fn is_acknowledged(&self, id: u32) -> bool {
        self.acknowledged >= Some(id)
    }

    /// The messages that the peer may still lack.
    pub(crate) fn pending(&self) -> impl Iterator<Item = (u32, &Arc<Bytes>)> {
        self.unacknowledged.iter().map(|(id, message)| (*id, message))
    }

    pub(crate) fn last_received(&self) -> Option<u32> {
        self.next_id().checked_sub(1)
    }

    /// How many messages have been received.
    pub(crate) fn count(&self) -> usize {
        self.received.len()
    }

    fn next_id(&self) -> u32 {
        self.received.len() as u32
    }

    /// Checks the numbers in a turn, and tells how many of its messages are new.
    ///
    /// It changes nothing, so a turn that is refused leaves no trace.
    pub(crate) fn check(&self, turn: &envelope::Turn<'_>) -> Result<usize, DialogError> {
        if let Some(offset) = turn.acknowledged.filter(|offset| *offset >= self.sent) {
            return Err(DialogError::NeverSent(offset));
        }
        let mut expected = self.next_id();
        for &(id, _) in &turn.messages {
            if id > expected {
                return Err(DialogError::FromTheFuture { id, expected });
            }
            expected += u32::from(id == expected);
        }
        Ok((expected - self.next_id()) as usize)
    }

    /// Forgets the messages up to and including `offset`.
    pub(crate) fn acknowledge(&mut self, offset: Option<u32>) {
        self.acknowledged = self.acknowledged.max(offset);
        self.unacknowledged.retain(|(id, _)| Some(*id) > offset);
    }

    /// Records the next message, for a side that takes no repeats and so needs no digest.
    pub(crate) fn receive_once(&mut self) {
        self.received.push(None);
    }

    /// Records one message of a turn that passed [`MessageLog::check`].
    pub(crate) fn receive(&mut self, id: u32, message: &[u8]) -> Result<Arrival, DialogError> {
        let digest = Some(blake3::hash(message));
        match self.received.get(id as usize) {
            Some(known) if *known == digest => Ok(Arrival::Repeat),
            Some(_) => Err(DialogError::Conflict(id)),
            None => {
                self.received.push(digest);
                Ok(Arrival::New)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::envelope::Turn;
    use super::*;

    fn turn(acknowledged: Option<u32>, ids: &[u32]) -> Turn<'static> {
        Turn { acknowledged, messages: ids.iter().map(|id| (*id, &[][..])).collect() }
    }

    #[test]
    fn messages_stay_until_they_are_acknowledged() {
        let mut log = MessageLog::default();
        (0..3).for_each(|_| log.send(Bytes::new()));
        for (offset, left) in
            [(None, &[0, 1, 2][..]), (Some(1), &[2]), (Some(0), &[2]), (Some(2), &[])]
        {
            log.acknowledge(offset);
            assert_eq!(log.pending().map(|(id, _)| id).collect::<Vec<_>>(), left);
        }
    }

    #[test]
    fn numbers_are_held_to_what_has_happened() {
        let mut log = MessageLog::default();
        log.send(Bytes::new());
        log.receive(0, b"first").unwrap();
        assert_eq!(log.check(&turn(Some(0), &[0, 1, 1, 2])), Ok(2));
        assert_eq!(log.check(&turn(Some(1), &[])), Err(DialogError::NeverSent(1)));
        assert_eq!(
            log.check(&turn(None, &[1, 3])),
            Err(DialogError::FromTheFuture { id: 3, expected: 2 })
        );
        assert!(log.check(&turn(Some(u32::MAX), &[u32::MAX])).is_err());
    }

    #[test]
    fn a_repeat_must_have_the_same_bytes() {
        let mut log = MessageLog::default();
        assert_eq!(log.receive(0, b"first"), Ok(Arrival::New));
        assert_eq!(log.receive(0, b"first"), Ok(Arrival::Repeat));
        assert_eq!(log.receive(0, b"other"), Err(DialogError::Conflict(0)));
        assert_eq!(log.last_received(), Some(0));
    }
}
