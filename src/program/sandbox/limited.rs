//! `native` with a time limit and cancellation. It checks its limits as it runs, so it needs no
//! child process.

use std::sync::Mutex;
use std::time::Instant;

use super::queue::Cancellation;
use crate::circuit::{CompileError, CompileErrorKind};
use crate::compiler::native::{self, Outline};
use crate::compiler::{CompileLimits, GateLimit};
use crate::program::build::Built;
use crate::program::request::Request;
use crate::support::mutex::lock;

pub(crate) struct LimitedNative {
    pub(crate) limits: CompileLimits,
    pub(crate) cancellation: Cancellation,
}

impl LimitedNative {
    /// Each function has the whole time limit.
    pub(crate) fn build(&self, request: &Request<'_>) -> Vec<Built> {
        let started = Mutex::new(Instant::now());
        let is_overdue = || self.is_overdue(*lock(&started));
        request.run_native(&self.native_limits(&is_overdue), |built| {
            let built = built.map_err(|error| match error.kind() {
                CompileErrorKind::TooLarge if is_overdue() => self.limits.out_of_time(),
                _ => error,
            });
            *lock(&started) = Instant::now();
            built
        })
    }

    pub(super) fn outline(&self, source: &str, function: &str) -> Result<Outline, CompileError> {
        let started = Instant::now();
        native::outline(source, function, &self.native_limits(&|| self.is_overdue(started)))
    }

    fn is_overdue(&self, started: Instant) -> bool {
        started.elapsed() >= self.limits.timeout || self.cancellation.is_cancelled()
    }

    fn native_limits<'a>(&self, is_overdue: &'a (dyn Fn() -> bool + Sync)) -> native::Limits<'a> {
        let gates = GateLimit(self.limits.max_and_gates);
        native::Limits { gates, memory: self.limits.memory, is_overdue }
    }
}
