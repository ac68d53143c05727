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

use super::driver::{Driver, Reservation};
use super::hooks::ReplyGuard;
use super::services::Services;
use super::session::Session;
use super::stream::Garbled;
use crate::dialog::MessageLog;
use crate::dialog::envelope::{Direction, Piece, frame};
use crate::protocol::yao::Garbler;
use crate::support::peer::Peer;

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

/// How a reply has ended.
pub(super) struct Sent {
    /// The HTTP layer has taken all of it.
    pub(super) is_whole: bool,
    pub(super) garbling_time: Duration,
}

type OnEnd = Box<dyn FnOnce(Arc<Session>, Sent) + Send>;

enum Message {
    Stored(Weak<Bytes>),
    Garbled(Weak<Mutex<Garbler>>),
}

struct LargeChunks {
    size: usize,
    _memory: Reservation,
}

impl LargeChunks {
    /// The quickest that suit a reply of `len` bytes and have room.
    fn reserve(driver: &Arc<Driver>, len: usize) -> Option<Self> {
        LARGE_CHUNKS.into_iter().filter(|(_, above)| len > *above).find_map(|(size, _)| {
            let handle =
                driver.update(|scheduler, _| scheduler.reserve_buffers(queued_bytes(size)))?;
            Some(Self { size, _memory: driver.guard(handle) })
        })
    }
}

/// It holds the messages weakly: a client that stops reading keeps none past its session.
pub(crate) struct Reply {
    pieces: VecDeque<Piece<Message>>,
    /// How much of the first piece has been read.
    position: usize,
    len: usize,
    unread: usize,
    session: Weak<Session>,
    services: Arc<Services>,
    peer: Peer,
    /// The steps that the session had made.
    steps: usize,
    large_chunks: Option<LargeChunks>,
    garbling_time: Duration,
    /// `None` once the reply has ended.
    on_end: Option<OnEnd>,
    _guard: Option<ReplyGuard>,
}

impl Reply {
    /// `on_end` is called when the reply has been read or dropped, if the session is still there.
    pub(super) fn new(
        session: &Arc<Session>,
        log: &MessageLog,
        garbled: Option<Garbled>,
        guard: Option<ReplyGuard>,
        peer: Peer,
        on_end: OnEnd,
    ) -> Self {
        let stored = |(id, bytes): (u32, &Arc<Bytes>)| {
            (id, bytes.len(), Message::Stored(Arc::downgrade(bytes)))
        };
        let garbled =
            garbled.map(|Garbled { id, len, garbler }| (id, len, Message::Garbled(garbler)));
        let messages: Vec<_> = log.pending().map(stored).chain(garbled).collect();
        let contents: usize = messages.iter().map(|(_, len, _)| len).sum();
        let pieces = frame(Direction::Reply, log.last_received(), messages);
        let framing = pieces
            .iter()
            .map(|piece| if let Piece::Framing(bytes) = piece { bytes.len() } else { 0 });
        let len = contents + framing.sum::<usize>();
        Self {
            pieces: pieces.into(),
            position: 0,
            len,
            unread: len,
            session: Arc::downgrade(session),
            services: session.services.clone(),
            peer,
            steps: log.count(),
            large_chunks: LargeChunks::reserve(&session.services.driver, len),
            garbling_time: Duration::ZERO,
            on_end: Some(on_end),
            _guard: guard,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn chunk_size(&self) -> usize {
        match &self.large_chunks {
            Some(chunks) => chunks.size,
            None if self.len <= QUEUED_CHUNKS * SMALL_CHUNK => self.len,
            None => SMALL_CHUNK,
        }
    }

    /// Writes up to `room` bytes of the first piece, and gives their number and whether it is done.
    fn read_piece(&mut self, output: &mut ReadBuf<'_>, room: usize) -> io::Result<(usize, bool)> {
        let gone = || io::Error::from(io::ErrorKind::ConnectionAborted);
        let mut copy = |bytes: &[u8]| {
            let end = bytes.len().min(self.position + room);
            output.put_slice(&bytes[self.position..end]);
            (end - self.position, end == bytes.len())
        };
        Ok(match &self.pieces[0] {
            Piece::Framing(bytes) => copy(bytes),
            Piece::Message(Message::Stored(bytes)) => copy(&bytes.upgrade().ok_or_else(gone)?),
            // This one piece of protocol work runs on the async worker, as encrypting a record
            // does. It is brief, and on the pool every byte would have to be copied.
            Piece::Message(Message::Garbled(garbler)) => {
                let (garbler, started) = (garbler.upgrade().ok_or_else(gone)?, Instant::now());
                let mut garbler = garbler.lock().map_err(|_| gone())?;
                let len = garbler.read(output.initialize_unfilled_to(room));
                output.advance(len);
                self.garbling_time += started.elapsed();
                (len, garbler.is_done())
            }
        })
    }

    fn end(&mut self) {
        let Some(on_end) = self.on_end.take() else { return };
        self.services.metrics.count_sent(self.len - self.unread);
        let Some(session) = self.session.upgrade() else { return };
        let is_whole = self.unread == 0;
        if is_whole {
            session.liveness(|liveness, _| liveness.note_delivery(self.steps));
        } else {
            session.liveness(|liveness, _| liveness.note_break(self.steps));
        }
        on_end(session, Sent { is_whole, garbling_time: self.garbling_time });
    }
}

impl AsyncRead for Reply {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let reply = self.get_mut();
        let unread_before = reply.unread;
        if unread_before == 0 {
            return Poll::Ready(Ok(()));
        }
        let mut room = output.remaining();
        if reply.large_chunks.is_some() {
            room =
                room.min(reply.unread.saturating_sub(QUEUED_CHUNKS * LAST_CHUNK).max(LAST_CHUNK));
        }
        while room > 0 && !reply.pieces.is_empty() {
            let (len, is_done) = reply.read_piece(output, room)?;
            room -= len;
            reply.unread -= len;
            reply.position += len;
            if !is_done {
                break;
            }
            reply.pieces.pop_front();
            reply.position = 0;
        }
        if let Some(session) = reply.session.upgrade() {
            session.note_sent(unread_before - reply.unread, reply.len, reply.steps, reply.peer);
        }
        if reply.unread == 0 {
            // Before the client has the last bytes, so that it never outruns the session's report.
            reply.end();
        } else if reply.unread == unread_before && room > 0 {
            // The gates so far had no tables. Other tasks get their turn before the next ones.
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(Ok(()))
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        self.end();
    }
}
