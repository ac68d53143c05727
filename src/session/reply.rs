//! A reply, streamed from the session's log without a copy of its own.
//!
//! The HTTP layer queues up to 18 chunks, and keeps them for as long as a client that does not read
//! keeps its connection. So large chunks, which are quicker, are only for replies that the budget
//! has room for.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::io::{AsyncRead, ReadBuf};

use super::budget::{Account, Reservation};
use super::state::Session;
use crate::dialog::MessageLog;
use crate::dialog::envelope::{Direction, Piece, frame};

const QUEUED_CHUNKS: usize = 18;
const SMALL_CHUNK: usize = 4 << 10;
const LARGE_CHUNK: usize = 64 << 10;

/// The HTTP layer also stops queueing at about 400 KiB.
const QUEUED_LARGE_CHUNKS: usize = 10;

/// The end of a reply goes in these, so that no large chunk is still queued when it is dropped.
const LAST_CHUNK: usize = 256;

/// It holds the messages weakly: a client that stops reading keeps none past its session.
pub(crate) struct Reply {
    pieces: VecDeque<Piece<Weak<Bytes>>>,
    /// How much of the first piece has been read.
    position: usize,
    len: usize,
    unread: usize,
    session: Weak<Session>,
    /// The steps that the session had made.
    steps: usize,
    large_chunks: Option<Reservation>,
}

impl Reply {
    pub(super) fn new(
        log: &MessageLog,
        session: Weak<Session>,
        spare: &Account,
        limit: usize,
    ) -> Self {
        let messages =
            log.pending().map(|(id, message)| (id, message.len(), Arc::downgrade(message)));
        let pieces = frame(Direction::Reply, log.last_received(), messages.collect());
        let framing = pieces
            .iter()
            .map(|piece| if let Piece::Framing(bytes) = piece { bytes.len() } else { 0 });
        let len = framing.chain(log.pending().map(|(_, message)| message.len())).sum();
        let large_chunks = (len > QUEUED_CHUNKS * SMALL_CHUNK)
            .then(|| spare.reserve_within(QUEUED_LARGE_CHUNKS * LARGE_CHUNK, limit))
            .flatten();
        let steps = log.last_received().map_or(0, |id| id as usize + 1);
        Self { pieces: pieces.into(), position: 0, len, unread: len, session, steps, large_chunks }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn chunk_size(&self) -> usize {
        match self.large_chunks {
            Some(_) => LARGE_CHUNK,
            None if self.len <= QUEUED_CHUNKS * SMALL_CHUNK => self.len,
            None => SMALL_CHUNK,
        }
    }
}

impl AsyncRead for Reply {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { pieces, position, unread, session, large_chunks, .. } = self.get_mut();
        // A slow download is not idleness.
        session.upgrade().inspect(|session| session.touch());
        let mut room = output.remaining();
        if large_chunks.is_some() {
            room = room.min(unread.saturating_sub(QUEUED_CHUNKS * LAST_CHUNK).max(LAST_CHUNK));
        }
        while let Some(piece) = pieces.front().filter(|_| room > 0) {
            let mut copy = |bytes: &[u8]| {
                let part = &bytes[*position..bytes.len().min(*position + room)];
                output.put_slice(part);
                (room, *unread, *position) =
                    (room - part.len(), *unread - part.len(), *position + part.len());
                *position == bytes.len()
            };
            let is_done = match piece {
                Piece::Framing(bytes) => copy(bytes),
                Piece::Message(message) => {
                    copy(&message.upgrade().ok_or(io::ErrorKind::ConnectionAborted)?)
                }
            };
            if is_done {
                pieces.pop_front();
                *position = 0;
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        if let Some(session) = self.session.upgrade() {
            session.pace(|pace| match self.unread {
                0 => pace.note_delivery(self.steps),
                _ => pace.note_break(self.steps),
            });
        }
    }
}
