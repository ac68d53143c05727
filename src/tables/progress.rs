//! What the log shows of sealing. It has neither the handler's name nor the number of rows.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::sealed::Label;
use crate::support::system::lock;
use crate::support::text::quoted;

/// Its lines are shown at every level but `off`.
const TARGET: &str = "tandem_http_server::launch";

const BETWEEN_LINES: Duration = Duration::from_secs(2);

pub(super) struct Progress {
    subject: String,
    started: Instant,
    last_line: Mutex<Instant>,
}

impl Progress {
    pub(super) fn begin(label: Label<'_>) -> Self {
        let subject = format!("function {}: {}", quoted(label.function), label.field.ty);
        tracing::info!(target: TARGET, "{subject}: reading the rows");
        Self { subject, started: Instant::now(), last_line: Instant::now().into() }
    }

    pub(super) fn note(&self, share: f64) {
        let mut last_line = lock(&self.last_line);
        if last_line.elapsed() >= BETWEEN_LINES {
            *last_line = Instant::now();
            tracing::info!(target: TARGET, "{}: sealing, {:.0}%", self.subject, 100.0 * share);
        }
    }

    pub(super) fn end(self) {
        let seconds = self.started.elapsed().as_secs_f64();
        tracing::info!(target: TARGET, "{}: sealed in {seconds:.1} s", self.subject);
    }
}
