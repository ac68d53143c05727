//! Values that do not survive a `fork`, which `multiprocessing` does.

use std::sync::{Arc, Mutex, PoisonError};

/// Something that is made anew in each process, since it has threads or connections.
pub(crate) struct PerProcess<T>(Mutex<Option<(u32, Arc<T>)>>);

impl<T> PerProcess<T> {
    pub(crate) const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// The caller holds the GIL, so no `fork` comes while this is locked.
    pub(crate) fn get<E>(&self, make: impl FnOnce() -> Result<T, E>) -> Result<Arc<T>, E> {
        let (mut slot, process) =
            (self.0.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
        if let Some((_, value)) = slot.as_ref().filter(|(owner, _)| *owner == process) {
            return Ok(value.clone());
        }
        let value = Arc::new(make()?);
        // Dropping the parent's would wait for threads that this process does not have.
        std::mem::forget(slot.replace((process, value.clone())));
        Ok(value)
    }
}
