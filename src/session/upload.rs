//! Reading request bodies, within the budget.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::arrivals::{Arrival, PATIENCE};
use super::budget::body_limit;
use super::error::SessionError;
use super::pace::TTLS_PER_STEP;
use super::sessions::Sessions;
use super::state::Session;
use crate::crypto::Buffer;
use crate::support::owner::Owner;
use crate::support::text::byte_size;

/// A body of up to this size counts among its connection's buffers, and always has room.
const SMALL_BODY: usize = 32 << 10;

/// An opening's body, what is parsed from it, and a copy for the compiler.
const COPIES_OF_OPENING: usize = 3;

/// A body, and the room that it takes.
#[expect(dead_code, reason = "the room is held for what dropping it releases")]
pub(crate) enum Upload {
    InSlot(Buffer<u8>, usize, OwnedSemaphorePermit),
    Loose(Vec<u8>, Arrival),
}

impl Upload {
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::InSlot(buffer, len, _) => &buffer[..*len],
            Self::Loose(bytes, _) => bytes,
        }
    }
}

struct Expected {
    owner: Owner,
    /// The declared length, or else the limit.
    at_most: usize,
    copies: usize,
}

impl Sessions {
    /// Reads one turn's body. If it stalls, the session's expiry ends the wait.
    pub(super) async fn read_turn(
        &self,
        session: &Session,
        declared: Option<u64>,
        body: impl AsyncRead + Unpin,
    ) -> Result<Upload, SessionError> {
        let limit = body_limit(&session.cost, session.steps());
        let too_large = || {
            SessionError::TooLarge(format!(
                "the body is over {limit} bytes, which is all that this session's messages need \
                 so far"
            ))
        };
        let at_most = declared.map_or(Ok(limit), usize::try_from).ok().filter(|len| *len <= limit);
        let at_most = at_most.ok_or_else(too_large)?;
        let upload = match self.slot_for(session, at_most).await {
            Some(slot) => read_into_slot(session, slot, at_most, body).await,
            None => {
                let expected = Expected { owner: session.owner, at_most, copies: 1 };
                self.read_loose(expected, body, || session.touch()).await
            }
        };
        upload?.ok_or_else(too_large)
    }

    /// The session's own room for a body, unless it is taken and there is other room.
    async fn slot_for(&self, session: &Session, bytes: usize) -> Option<OwnedSemaphorePermit> {
        let slot = Some(&session.upload).filter(|_| !session.is_finished())?;
        let free =
            self.shares.for_arrivals(self.seated.used()).saturating_sub(self.arrivals.used());
        if bytes <= free.max(SMALL_BODY) {
            return slot.free.clone().try_acquire_owned().ok();
        }
        slot.waiting.fetch_add(1, Relaxed);
        let permit = slot.free.clone().acquire_owned().await;
        slot.waiting.fetch_sub(1, Relaxed);
        permit.ok().filter(|_| !session.is_finished())
    }

    /// Reads a body that belongs to no session. A caller who is not known gets a small one only.
    pub(crate) async fn read_opening(
        &self,
        (owner, is_known): (Owner, bool),
        declared: Option<u64>,
        json_limit: u64,
        body: impl AsyncRead + Unpin,
    ) -> Result<Upload, SessionError> {
        let in_budget = (self.shares.lobby / (COPIES_OF_OPENING + 1)) as u64;
        let (limit, setting) = std::cmp::min_by_key(
            (json_limit, "limits.json"),
            (in_budget, "memory_budget"),
            |pair| pair.0,
        );
        let too_large = || {
            SessionError::TooLarge(format!(
                "the body is over the {} that the server's `{setting}` allows",
                byte_size(limit)
            ))
        };
        let allowed = if is_known { limit } else { limit.min(SMALL_BODY as u64) };
        let at_most = Some(declared.unwrap_or(allowed)).filter(|len| *len <= allowed);
        let at_most = at_most.ok_or_else(too_large)? as usize;
        let expected = Expected { owner, at_most, copies: COPIES_OF_OPENING };
        self.read_loose(expected, body, || {}).await?.ok_or_else(too_large)
    }

    /// Gives `None` for a body that is longer than expected.
    async fn read_loose(
        &self,
        Expected { owner, at_most, copies }: Expected,
        mut body: impl AsyncRead + Unpin,
        on_bytes: impl Fn(),
    ) -> Result<Option<Upload>, SessionError> {
        let full = || SessionError::Unavailable("the server's `memory_budget` is full");
        let (mut bytes, mut room, started) =
            (Vec::new(), self.arrivals.begin(owner), Instant::now());
        let limit = || self.shares.for_arrivals(self.seated.used());
        loop {
            // One byte more, to see a body of undeclared length go past the limit.
            let capacity = match bytes.len() < bytes.capacity() {
                true => bytes.capacity(),
                false => (2 * bytes.len()).max(4096).min(at_most + 1),
            };
            if capacity > SMALL_BODY + 1 && !room.resize(capacity, false, limit()) {
                return Err(full());
            }
            bytes.reserve_exact(capacity - bytes.len());
            let read = tokio::select! {
                read = timeout(self.limits.ttl, body.read_buf(&mut bytes)) => read,
                () = room.displaced() => return Err(full()),
            };
            match read {
                Ok(Ok(0)) => break,
                Ok(Ok(_)) if bytes.len() > at_most => return Ok(None),
                Ok(Ok(_)) if started.elapsed() < self.limits.ttl * TTLS_PER_STEP => on_bytes(),
                Ok(Err(_)) => return Err(SessionError::BrokenOff),
                _ => return Err(SessionError::Stalled),
            }
        }
        if bytes.len() > SMALL_BODY && !room.resize(copies * bytes.len(), true, limit()) {
            return Err(full());
        }
        Ok(Some(Upload::Loose(bytes, room)))
    }
}

/// Gives `None` for a body that is longer than `at_most`.
async fn read_into_slot(
    session: &Session,
    slot: OwnedSemaphorePermit,
    at_most: usize,
    mut body: impl AsyncRead + Unpin,
) -> Result<Option<Upload>, SessionError> {
    let (mut buffer, mut len) = (Buffer::public(at_most + 1), 0);
    loop {
        match timeout(PATIENCE, body.read(&mut buffer[len..])).await {
            Ok(Ok(0)) => return Ok(Some(Upload::InSlot(buffer.into_message(len), len, slot))),
            Ok(Ok(read)) if len + read > at_most => return Ok(None),
            Ok(Ok(read)) => {
                len += read;
                session.touch();
            }
            Ok(Err(_)) => return Err(SessionError::BrokenOff),
            Err(_) if session.upload.waiting.load(Relaxed) > 0 => {
                return Err(SessionError::Stalled);
            }
            Err(_) => {}
        }
        // The slot went with the dialog's memory.
        if at_most > SMALL_BODY && len < at_most && session.is_finished() {
            return Err(SessionError::Unavailable("a repeat of this request has overtaken it"));
        }
    }
}
