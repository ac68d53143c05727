//! Reading request bodies, within the budget.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::budget::{Reservation, body_limit, last_body};
use super::state::{Session, TTLS_PER_STEP};
use super::{SessionError, Sessions};
use crate::crypto::{Buffer, footprint};
use crate::support::text::byte_size;

/// An upload that has been silent this long gives way to a retry that has no other room.
const PATIENCE: Duration = Duration::from_secs(1);

#[expect(dead_code, reason = "each is held for what dropping it releases")]
enum Room {
    Own(OwnedSemaphorePermit),
    Extra(Reservation),
}

pub(super) struct Upload {
    buffer: Buffer<u8>,
    len: usize,
    _room: Room,
}

impl Upload {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer[..self.len]
    }
}

/// The budget's share of a `POST /`, held until the request has been answered.
pub(crate) struct OpeningRoom(Reservation);

impl Sessions {
    async fn room_for(&self, session: &Session, bytes: usize) -> Result<Room, SessionError> {
        let slot = &session.upload;
        // A finished session keeps room for a repeat of its last message only.
        let fits_slot = !session.is_finished() || bytes <= last_body(&session.cost);
        if fits_slot && let Ok(permit) = slot.free.clone().try_acquire_owned() {
            return Ok(Room::Own(permit));
        }
        // A session that has not started may wait for the work share, so it must hold none of it.
        let share =
            if session.next_message() == 0 { &self.budget.lobby } else { &self.budget.work };
        if let Some(reservation) = share.try_reserve(footprint(bytes)) {
            return Ok(Room::Extra(reservation));
        }
        let full =
            SessionError::Unavailable("the server's `memory_budget` has no room for this repeat");
        if !fits_slot {
            return Err(full);
        }
        slot.waiting.fetch_add(1, Relaxed);
        let permit = slot.free.clone().acquire_owned().await;
        slot.waiting.fetch_sub(1, Relaxed);
        permit.map(Room::Own).map_err(|_| full)
    }

    /// Reads one turn's body. If it stalls, the session's expiry ends the wait.
    pub(super) async fn read_turn(
        &self,
        session: &Session,
        declared: Option<u64>,
        mut body: impl AsyncRead + Unpin,
    ) -> Result<Upload, SessionError> {
        let limit = body_limit(&session.cost, session.next_message());
        let too_large = || {
            SessionError::TooLarge(format!(
                "the body is over {limit} bytes, which is all that this session's messages need \
                 so far"
            ))
        };
        let capacity = declared
            .map_or(Ok(limit), usize::try_from)
            .ok()
            .filter(|len| *len <= limit)
            .ok_or_else(too_large)?;
        let room = self.room_for(session, capacity).await?;

        // One byte more, to see a body of undeclared length go past the limit.
        let (mut buffer, mut len) = (Buffer::public(capacity + 1), 0);
        loop {
            match timeout(PATIENCE, body.read(&mut buffer[len..])).await {
                Ok(Ok(0)) => return Ok(Upload { buffer, len, _room: room }),
                Ok(Ok(read)) if len + read > capacity => return Err(too_large()),
                Ok(Ok(read)) => {
                    len += read;
                    session.touch();
                }
                Ok(Err(_)) => return Err(SessionError::BrokenOff),
                Err(_)
                    if matches!(room, Room::Own(_)) && session.upload.waiting.load(Relaxed) > 0 =>
                {
                    return Err(SessionError::Stalled);
                }
                Err(_) => {}
            }
        }
    }

    /// Reads the body of `POST /`. Memory is reserved as bytes arrive, not on the client's word.
    pub(crate) async fn read_opening(
        &self,
        declared: Option<u64>,
        json_limit: u64,
        mut body: impl AsyncRead + Unpin,
    ) -> Result<(Vec<u8>, OpeningRoom), SessionError> {
        // The body, what is parsed from it, and a copy for the compiler.
        const COPIES: usize = 3;
        let in_budget = (self.budget.shares.lobby / (COPIES + 1)) as u64;
        let (limit, setting) = if json_limit <= in_budget {
            (json_limit, "limits.json")
        } else {
            (in_budget, "memory_budget")
        };
        let too_large = || {
            SessionError::TooLarge(format!(
                "the body is over the {} that the server's `{setting}` allows",
                byte_size(limit)
            ))
        };
        if declared.is_some_and(|len| len > limit) {
            return Err(too_large());
        }

        let (mut bytes, mut room) = (Vec::new(), OpeningRoom(self.reserve_in_lobby(0)?));
        let started = Instant::now();
        loop {
            if bytes.len() == bytes.capacity() {
                let expected = (declared.unwrap_or(limit) as usize + 1).saturating_sub(bytes.len());
                let more = bytes.len().max(4096).min(expected).max(1);
                room.0.grow(self.reserve_in_lobby(COPIES * more)?);
                bytes.reserve_exact(more);
            }
            match timeout(self.limits.ttl, body.read_buf(&mut bytes)).await {
                Ok(Ok(0)) => return Ok((bytes, room)),
                Ok(Ok(_)) if bytes.len() as u64 > limit => return Err(too_large()),
                Ok(Ok(_)) if started.elapsed() < self.limits.ttl * TTLS_PER_STEP => {}
                Ok(Err(_)) => return Err(SessionError::BrokenOff),
                _ => return Err(SessionError::Stalled),
            }
        }
    }
}
