//! Work on a second thread, or on the current one where none can start, as in WebAssembly.

use std::thread::{Builder, ScopedJoinHandle, scope};

fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on a stack of 64 MiB.
pub(crate) fn on_deep_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    scope(|scope| {
        Builder::new().stack_size(64 << 20).spawn_scoped(scope, &work).map_or_else(|_| work(), join)
    })
}

/// Runs both, and at the same time if `is_worth_it`.
pub(crate) fn beside<T: Send, U>(
    is_worth_it: bool,
    aside: impl Fn() -> T + Sync,
    here: impl FnOnce() -> U,
) -> (T, U) {
    scope(|scope| {
        let thread = is_worth_it.then(|| Builder::new().spawn_scoped(scope, &aside).ok()).flatten();
        let here = here();
        (thread.map_or_else(&aside, join), here)
    })
}
