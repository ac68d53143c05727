//! Whether the store takes results, and what the next poll has to try. A change is logged once.

use std::collections::BTreeSet;
use std::mem::take;

use crate::access::StoreError;

/// What a poll does besides reading the backlog.
#[derive(Clone, Copy, Default)]
pub(super) struct PollTasks {
    /// The routes have changed, so failed deliveries deserve another try soon.
    pub(super) retry_all: bool,
    /// The store has failed, and only a real write shows that it would take a result now.
    pub(super) probe: bool,
}

#[derive(Default)]
pub(super) struct StoreHealth {
    is_down: bool,
    pending: PollTasks,
    /// The functions whose latest lease has failed.
    failing_leases: BTreeSet<String>,
}

impl StoreHealth {
    pub(super) fn is_down(&self) -> bool {
        self.is_down
    }

    /// Whether the routes have changed since the last poll that worked.
    pub(super) fn has_new_routes(&self) -> bool {
        self.pending.retry_all
    }

    pub(super) fn note_new_routes(&mut self) {
        self.pending.retry_all = true;
    }

    pub(super) fn note_failed_save(&mut self) {
        self.is_down = true;
        self.pending.probe = true;
    }

    pub(super) fn begin_poll(&mut self) -> PollTasks {
        take(&mut self.pending)
    }

    /// A failed poll leaves its tasks to the next one. A server without routes needs no outbox, so
    /// its store never counts as down.
    pub(super) fn end_poll(
        &mut self,
        tasks: PollTasks,
        error: Option<&StoreError>,
        has_routes: bool,
    ) {
        let was_down = self.is_down;
        self.is_down = has_routes && error.is_some();
        if self.is_down {
            self.pending.retry_all |= tasks.retry_all;
            self.pending.probe = true;
        }
        match error {
            Some(error) if self.is_down && !was_down => {
                tracing::error!(
                    cause = error.to_string(),
                    "results cannot be kept, so their sessions are refused"
                );
            }
            None if was_down => tracing::info!("results can be kept again"),
            _ => {}
        }
    }

    pub(super) fn note_lease(&mut self, function: &str, error: Option<&StoreError>) {
        match error {
            Some(error) if self.failing_leases.insert(function.to_owned()) => {
                let cause = error.to_string();
                tracing::error!(function, cause, "results cannot be taken from the store");
            }
            None if self.failing_leases.remove(function) => {
                tracing::info!(function, "results can be taken from the store again");
            }
            _ => {}
        }
    }
}
