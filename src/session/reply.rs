//! A reply, streamed from the session's log or its garbler without a copy of its own.
//!
//! The HTTP layer queues up to 18 chunks, and keeps them for as long as a client that does not read
//! keeps its connection. So large chunks, which are quicker, are only for replies that the budget
//! has room for.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::io::{AsyncRead, ReadBuf};

use super::budget::{Account, Reservation};
use super::state::{ReplyGuard, Session};
use crate::dialog::MessageLog;
use crate::dialog::envelope::{Direction, Piece, frame};
use crate::protocol::yao::Garbler;

const QUEUED_CHUNKS: usize = 18;
const SMALL_CHUNK: usize = 4 << 10;

/// The sizes of large chunks, the quickest first, and the length of a reply above which each is
/// used. Each just fits into whole packets on loopback, where a proxy often is.
const LARGE_CHUNKS: [(usize, usize); 2] =
    [(255 << 10, 4 << 20), (63 << 10, QUEUED_CHUNKS * SMALL_CHUNK)];

/// The HTTP layer also stops queueing at about 400 KiB. One chunk goes past that, one waits for the
/// queue, and one is being filled.
fn queued_bytes(large_chunk: usize) -> usize {
    (448 << 10) + 3 * large_chunk
}

/// The end of a reply goes in these, so that no large chunk is still queued when it is dropped.
const LAST_CHUNK: usize = 256;

/// A message that is garbled as it is sent.
pub(super) struct Garbled {
    pub(super) id: u32,
    pub(super) len: usize,
    pub(super) garbler: Weak<Mutex<Garbler>>,
    pub(super) on_end: OnEnd,
}

/// Is told whether the reply has left whole, and the time that garbling took.
type OnEnd = Box<dyn FnOnce(bool, Duration) + Send>;

enum Message {
    Stored(Weak<Bytes>),
    Garbled(Weak<Mutex<Garbler>>),
}

/// It holds the messages weakly: a client that stops reading keeps none past its session.
pub(crate) struct Reply {
    pieces: VecDeque<Piece<Message>>,
    /// How much of the first piece has been read.
    position: usize,
    len: usize,
    unread: usize,
    session: Weak<Session>,
    /// The steps that the session had made.
    steps: usize,
    /// Their size, and the room for them.
    large_chunks: Option<(usize, Reservation)>,
    on_end: Option<OnEnd>,
    garbling_time: Duration,
    _guard: Option<ReplyGuard>,
}

impl Reply {
    pub(super) fn new(
        log: &MessageLog,
        garbled: Option<Garbled>,
        guard: Option<ReplyGuard>,
        session: Weak<Session>,
        (spare, limit): (&Account, usize),
    ) -> Self {
        let stored = |(id, bytes): (u32, &Arc<Bytes>)| {
            (id, bytes.len(), Message::Stored(Arc::downgrade(bytes)))
        };
        let mut messages: Vec<_> = log.pending().map(stored).collect();
        let on_end = garbled.map(|Garbled { id, len, garbler, on_end }| {
            messages.push((id, len, Message::Garbled(garbler)));
            on_end
        });
        let contents: usize = messages.iter().map(|(_, len, _)| len).sum();
        let pieces = frame(Direction::Reply, log.last_received(), messages);
        let framing = pieces
            .iter()
            .map(|piece| if let Piece::Framing(bytes) = piece { bytes.len() } else { 0 });
        let len = contents + framing.sum::<usize>();
        let large_chunks =
            LARGE_CHUNKS.into_iter().filter(|(_, above)| len > *above).find_map(|(chunk, _)| {
                Some((chunk, spare.reserve_within(queued_bytes(chunk), limit)?))
            });
        let steps = log.last_received().map_or(0, |id| id as usize + 1);
        Self {
            pieces: pieces.into(),
            position: 0,
            len,
            unread: len,
            session,
            steps,
            large_chunks,
            on_end,
            garbling_time: Duration::ZERO,
            _guard: guard,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn chunk_size(&self) -> usize {
        match self.large_chunks {
            Some((size, _)) => size,
            None if self.len <= QUEUED_CHUNKS * SMALL_CHUNK => self.len,
            None => SMALL_CHUNK,
        }
    }
}

impl AsyncRead for Reply {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { pieces, position, unread, session, large_chunks, garbling_time, .. } =
            self.get_mut();
        // A slow download is not idleness.
        session.upgrade().inspect(|session| session.touch());
        let mut room = output.remaining();
        if large_chunks.is_some() {
            room = room.min(unread.saturating_sub(QUEUED_CHUNKS * LAST_CHUNK).max(LAST_CHUNK));
        }
        let gone = || io::Error::from(io::ErrorKind::ConnectionAborted);
        let unread_before = *unread;
        while let Some(piece) = pieces.front().filter(|_| room > 0) {
            let mut copy = |bytes: &[u8]| {
                let part = &bytes[*position..bytes.len().min(*position + room)];
                output.put_slice(part);
                (part.len(), *position + part.len() == bytes.len())
            };
            let (len, is_done) = match piece {
                Piece::Framing(bytes) => copy(bytes),
                Piece::Message(Message::Stored(bytes)) => copy(&bytes.upgrade().ok_or_else(gone)?),
                // This one piece of protocol work runs on the async worker, as encrypting a record
                // does. It is brief, and on the pool every byte would have to be copied.
                Piece::Message(Message::Garbled(garbler)) => {
                    let (garbler, started) = (garbler.upgrade().ok_or_else(gone)?, Instant::now());
                    let mut garbler = garbler.lock().map_err(|_| gone())?;
                    let len = garbler.read(output.initialize_unfilled_to(room));
                    output.advance(len);
                    *garbling_time += started.elapsed();
                    (len, garbler.is_done())
                }
            };
            (room, *unread, *position) = (room - len, *unread - len, *position + len);
            if !is_done {
                break;
            }
            pieces.pop_front();
            *position = 0;
        }
        if *unread == unread_before && *unread > 0 && room > 0 {
            // The gates so far had no tables. Other tasks get their turn before the next ones.
            context.waker().wake_by_ref();
            return Poll::Pending;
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
        if let Some(on_end) = self.on_end.take() {
            on_end(self.unread == 0, self.garbling_time);
        }
    }
}
