//! Reading request bodies, within `memory_budget`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::timeout;

use super::driver::{Driver, Reservation};
use super::error::SessionError;
use super::limits::{BudgetSplit, TTLS_PER_STEP};
use super::scheduler::{STALLED_AFTER, UploadSize};
use super::services::Services;
use crate::crypto::Buffer;
use crate::support::owner::Owner;
use crate::support::text::byte_size;

/// A body of up to this size counts among its connection's buffers, and always has room.
const SMALL_BODY: usize = 32 << 10;

/// An opening's body, what is parsed from it, and a copy for the compiler.
const COPIES_OF_OPENING: usize = 3;

const FULL: SessionError = SessionError::Unavailable("the server's `memory_budget` is full");

/// A body, and the memory that it takes.
#[expect(dead_code, reason = "the memory is held for what dropping it releases")]
pub(crate) enum Upload {
    InSlot(Buffer<u8>, usize, OwnedSemaphorePermit),
    InUploadBudget(Vec<u8>, Option<Reservation>),
}

impl Upload {
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::InSlot(buffer, len, _) => &buffer[..*len],
            Self::InUploadBudget(bytes, _) => bytes,
        }
    }
}

/// Room for one body, which is part of a session's own memory.
pub(super) struct UploadSlot {
    free: Arc<Semaphore>,
    waiting: AtomicUsize,
}

impl Default for UploadSlot {
    fn default() -> Self {
        Self { free: Arc::new(Semaphore::new(1)), waiting: AtomicUsize::new(0) }
    }
}

impl UploadSlot {
    /// Waits for the slot only if there is no other room for `bytes`.
    async fn take(&self, driver: &Driver, bytes: usize) -> Option<OwnedSemaphorePermit> {
        if let Ok(permit) = self.free.clone().try_acquire_owned() {
            return Some(permit);
        }
        if bytes <= driver.update(|scheduler, _| scheduler.free_for_uploads()).max(SMALL_BODY) {
            return None;
        }
        self.waiting.fetch_add(1, Relaxed);
        let permit = self.free.clone().acquire_owned().await;
        self.waiting.fetch_sub(1, Relaxed);
        permit.ok()
    }
}

/// The session that a body is for.
pub(super) trait Uploader {
    fn owner(&self) -> Owner;
    /// False once it has given back the memory of its [`UploadSlot`].
    fn has_slot(&self) -> bool;
    fn note_bytes(&self);
}

/// Gives `None` for a body that is longer than `at_most`. If it stalls, the session's expiry ends
/// the wait.
pub(super) async fn read_turn(
    services: &Services,
    slot: &UploadSlot,
    session: &impl Uploader,
    at_most: usize,
    mut body: impl AsyncRead + Unpin,
) -> Result<Option<Upload>, SessionError> {
    let permit = if session.has_slot() { slot.take(&services.driver, at_most).await } else { None };
    let Some(permit) = permit.filter(|_| session.has_slot()) else {
        let expected = Expected { owner: session.owner(), at_most, copies: 1 };
        return read_in_budget(services, expected, body, || session.note_bytes()).await;
    };
    let (mut buffer, mut len) = (Buffer::public(at_most + 1), 0);
    loop {
        match timeout(STALLED_AFTER, body.read(&mut buffer[len..])).await {
            Ok(Ok(0)) => return Ok(Some(Upload::InSlot(buffer.into_message(len), len, permit))),
            Ok(Ok(read)) if len + read > at_most => return Ok(None),
            Ok(Ok(read)) => {
                len += read;
                session.note_bytes();
            }
            Ok(Err(_)) => return Err(SessionError::BrokenOff),
            Err(_) if slot.waiting.load(Relaxed) > 0 => return Err(SessionError::Stalled),
            Err(_) => {}
        }
        if at_most > SMALL_BODY && len < at_most && !session.has_slot() {
            return Err(SessionError::Unavailable("a repeat of this request has overtaken it"));
        }
    }
}

/// How long a body that belongs to no session may be.
#[derive(Clone, Copy)]
pub(crate) struct OpeningLimit {
    /// For a client that the policy accepts.
    pub(crate) bytes: u64,
    /// The setting that it comes from.
    pub(crate) setting: &'static str,
}

impl OpeningLimit {
    pub(crate) fn new(json_limit: u64, split: &BudgetSplit) -> Self {
        let in_budget = (split.pending / (COPIES_OF_OPENING + 1)) as u64;
        if json_limit <= in_budget {
            Self { bytes: json_limit, setting: "limits.json" }
        } else {
            Self { bytes: in_budget, setting: "memory_budget" }
        }
    }

    fn refusal(&self) -> SessionError {
        let (limit, setting) = (byte_size(self.bytes), self.setting);
        SessionError::TooLarge(format!(
            "the body is over the {limit} that the server's `{setting}` allows"
        ))
    }
}

pub(super) async fn read_opening(
    services: &Services,
    (owner, is_known): (Owner, bool),
    limit: OpeningLimit,
    declared: Option<u64>,
    body: impl AsyncRead + Unpin,
) -> Result<Upload, SessionError> {
    let allowed = if is_known { limit.bytes } else { limit.bytes.min(SMALL_BODY as u64) };
    let at_most = declared.unwrap_or(allowed);
    if at_most > allowed {
        return Err(limit.refusal());
    }
    let expected = Expected { owner, at_most: at_most as usize, copies: COPIES_OF_OPENING };
    read_in_budget(services, expected, body, || {}).await?.ok_or_else(|| limit.refusal())
}

struct Expected {
    owner: Owner,
    /// The declared length, or else the limit.
    at_most: usize,
    copies: usize,
}

/// One body's part of the upload budget. A small body never takes any.
struct Share<'a> {
    driver: &'a Arc<Driver>,
    owner: Owner,
    held: Option<(Reservation, oneshot::Receiver<()>)>,
}

impl Share<'_> {
    fn resize(&mut self, size: UploadSize) -> Result<(), SessionError> {
        let (memory, _) = self.held.get_or_insert_with(|| self.driver.begin_upload(self.owner));
        let fits =
            self.driver.update(|scheduler, now| scheduler.resize_upload(memory.handle, size, now));
        if fits { Ok(()) } else { Err(FULL) }
    }

    async fn evicted(&mut self) {
        match &mut self.held {
            Some((_, evicted)) => _ = evicted.await,
            None => std::future::pending().await,
        }
    }
}

/// Gives `None` for a body that is longer than expected.
async fn read_in_budget(
    services: &Services,
    Expected { owner, at_most, copies }: Expected,
    mut body: impl AsyncRead + Unpin,
    on_bytes: impl Fn(),
) -> Result<Option<Upload>, SessionError> {
    let (ttl, started) = (services.limits.ttl, Instant::now());
    let mut share = Share { driver: &services.driver, owner, held: None };
    let mut bytes = Vec::new();
    loop {
        let mut capacity = bytes.capacity();
        if bytes.len() == capacity {
            // One byte more, to see a body of undeclared length go past the limit.
            capacity = (2 * bytes.len()).max(4096).min(at_most + 1);
        }
        if capacity > SMALL_BODY + 1 {
            share.resize(UploadSize::Arriving(capacity))?;
        }
        bytes.reserve_exact(capacity - bytes.len());
        let read = tokio::select! {
            read = timeout(ttl, body.read_buf(&mut bytes)) => read,
            () = share.evicted() => return Err(FULL),
        };
        match read {
            Ok(Ok(0)) => break,
            Ok(Ok(_)) if bytes.len() > at_most => return Ok(None),
            Ok(Ok(_)) if started.elapsed() < ttl * TTLS_PER_STEP => on_bytes(),
            Ok(Err(_)) => return Err(SessionError::BrokenOff),
            _ => return Err(SessionError::Stalled),
        }
    }
    if bytes.len() > SMALL_BODY {
        share.resize(UploadSize::Whole(copies * bytes.len()))?;
    }
    Ok(Some(Upload::InUploadBudget(bytes, share.held.map(|(memory, _)| memory))))
}
