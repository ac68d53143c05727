//! The reply of `yao`, evaluated as it arrives.

use std::sync::Arc;

use reqwest::StatusCode;

use super::error::Error;
use super::http::Body;
use crate::dialog::envelope::{Direction, Piece, frame};
use crate::protocol::yao::{Evaluation, Labels};

/// The turn that carries the server's last message, and acknowledges the client's.
pub(super) struct GarbledTurn {
    labels: Arc<Labels>,
    evaluation: Evaluation,
    message_len: usize,
    /// The envelope before and after the message, as it must be.
    expected: [Vec<u8>; 2],
    /// The same, as it came.
    framing: Vec<u8>,
    received: usize,
}

impl GarbledTurn {
    /// This is slow the first time that a circuit is used.
    pub(super) fn new(labels: Arc<Labels>, id: u32, message_len: usize) -> Self {
        let pieces = frame(Direction::Reply, Some(id - 1), vec![(id, message_len, ())]);
        let Ok([Piece::Framing(before), _, Piece::Framing(after)]) = <[_; 3]>::try_from(pieces)
        else {
            unreachable!("one message has framing on both sides")
        };
        let (evaluation, expected) = (labels.begin(), [before, after]);
        Self { labels, evaluation, message_len, expected, framing: Vec::new(), received: 0 }
    }

    /// The length of the whole turn.
    pub(super) fn len(&self) -> usize {
        self.expected[0].len() + self.message_len + self.expected[1].len()
    }

    /// Whether the server has begun to answer.
    pub(super) fn has_begun(&self) -> bool {
        self.received > 0
    }

    /// Gives the output bits. Whether it fails does not depend on them.
    pub(super) fn finish(self) -> Result<Vec<bool>, Error> {
        if self.received != self.len() {
            return Err(Error::BincodeError);
        }
        if self.framing != self.expected.concat() {
            return Err(Error::MessageOffsetMismatch);
        }
        Ok(self.evaluation.finish()?)
    }
}

impl Body for GarbledTurn {
    fn restart(&mut self, _: StatusCode) {
        if self.received > 0 {
            (self.evaluation, self.received) = (self.labels.begin(), 0);
            self.framing.clear();
        }
    }

    fn extend(&mut self, piece: &[u8]) {
        let up_to = |end: usize| end.saturating_sub(self.received).min(piece.len());
        let start = self.expected[0].len();
        let (start, end) = (up_to(start), up_to(start + self.message_len));
        self.framing.extend_from_slice(&piece[..start]);
        self.evaluation.write(&piece[start..end]);
        self.framing.extend_from_slice(&piece[end..]);
        self.received += piece.len();
    }
}
