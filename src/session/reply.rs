//! A reply, streamed from the session's log without a copy of its own.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::io::{AsyncRead, ReadBuf};

use super::state::Session;
use crate::dialog::MessageLog;
use crate::dialog::envelope::{Direction, Piece, frame};

/// It holds the messages weakly: a client that stops reading keeps no memory past its session.
pub(crate) struct Reply {
    pieces: VecDeque<Piece<Weak<Bytes>>>,
    /// How much of the first piece has been read.
    position: usize,
    len: usize,
    session: Weak<Session>,
}

impl Reply {
    pub(super) fn new(log: &MessageLog, session: Weak<Session>) -> Self {
        let messages =
            log.pending().map(|(id, message)| (id, message.len(), Arc::downgrade(message)));
        let pieces = frame(Direction::Reply, log.last_received(), messages.collect());
        let framing = pieces
            .iter()
            .map(|piece| if let Piece::Framing(bytes) = piece { bytes.len() } else { 0 });
        let len = framing.chain(log.pending().map(|(_, message)| message.len())).sum();
        Self { pieces: pieces.into(), position: 0, len, session }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }
}

impl AsyncRead for Reply {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { pieces, position, session, .. } = self.get_mut();
        // A slow download is not idleness.
        session.upgrade().inspect(|session| session.touch());
        while let Some(piece) = pieces.front().filter(|_| output.remaining() > 0) {
            let mut copy = |bytes: &[u8]| {
                let end = bytes.len().min(*position + output.remaining());
                output.put_slice(&bytes[*position..end]);
                *position = if end == bytes.len() { 0 } else { end };
                end == bytes.len()
            };
            let is_done = match piece {
                Piece::Framing(bytes) => copy(bytes),
                Piece::Message(message) => {
                    copy(&message.upgrade().ok_or(io::ErrorKind::ConnectionAborted)?)
                }
            };
            if is_done {
                pieces.pop_front();
            }
        }
        Poll::Ready(Ok(()))
    }
}
