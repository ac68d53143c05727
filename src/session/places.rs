//! Places that a session holds: its own in the table, and one for a request's body.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use tokio::sync::Semaphore;

/// One of the `max_sessions` places. It is free again when dropped.
pub(super) struct Place(#[expect(dead_code, reason = "only its count matters")] pub(super) Arc<()>);

/// The room for one body that is part of a session's own reservation.
pub(super) struct UploadSlot {
    pub(super) free: Arc<Semaphore>,
    pub(super) waiting: AtomicUsize,
}

impl Default for UploadSlot {
    fn default() -> Self {
        Self { free: Arc::new(Semaphore::new(1)), waiting: AtomicUsize::new(0) }
    }
}
