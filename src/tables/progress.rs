//! What the log shows of sealing. It has neither the handler's name nor the number of rows.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::sealed::Label;
use crate::support::mutex::lock;
use crate::support::text::quoted;

/// Its lines are shown at every level but `off`.
const TARGET: &str = "tandem_http_server::launch";

const BETWEEN_LINES: Duration = Duration::from_secs(2);

pub(super) fn note_waiting() {
    tracing::info!(target: TARGET, "waiting for another process that seals in the same folder");
}

/// Work that is over in a moment, on rows that the policy holds, gets no line.
pub(super) struct Progress {
    subject: String,
    started: Instant,
    last_line: Mutex<Option<Instant>>,
}

impl Progress {
    pub(super) fn begin(label: Label<'_>) -> Self {
        let subject = format!("function {}: {}", quoted(label.function), label.field.ty);
        Self { subject, started: Instant::now(), last_line: Mutex::default() }
    }

    pub(super) fn note_reading(&self) {
        *lock(&self.last_line) = Some(Instant::now());
        tracing::info!(target: TARGET, "{}: reading the rows", self.subject);
    }

    pub(super) fn note(&self, share: f64) {
        let mut last_line = lock(&self.last_line);
        if last_line.unwrap_or(self.started).elapsed() >= BETWEEN_LINES {
            *last_line = Some(Instant::now());
            tracing::info!(target: TARGET, "{}: sealing, {:.0}%", self.subject, 100.0 * share);
        }
    }

    pub(super) fn end(self) {
        if lock(&self.last_line).is_some() {
            let seconds = self.started.elapsed().as_secs_f64();
            tracing::info!(target: TARGET, "{}: sealed in {seconds:.1} s", self.subject);
        }
    }
}
