//! Standard output behind a queue, so that nothing waits for whoever should be reading it.

use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// About 25,000 sessions' lines. Later ones are dropped, and counted.
const MAX_QUEUED: usize = 4 << 20;

struct Queue {
    bytes: Vec<u8>,
    dropped_lines: u64,
    is_writing: bool,
}

static QUEUE: Mutex<Queue> =
    Mutex::new(Queue { bytes: Vec::new(), dropped_lines: 0, is_writing: false });
static CHANGED: Condvar = Condvar::new();

fn queue() -> MutexGuard<'static, Queue> {
    QUEUE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes one whole line with each write.
pub(crate) struct Output;

impl Write for Output {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut queue = queue();
        if queue.bytes.len() < MAX_QUEUED {
            queue.bytes.extend_from_slice(line);
            CHANGED.notify_all();
        } else {
            queue.dropped_lines += 1;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn start() -> io::Result<()> {
    let write = || {
        loop {
            let waited = CHANGED.wait_while(queue(), |queue| queue.bytes.is_empty());
            let mut taken = waited.unwrap_or_else(PoisonError::into_inner);
            let (bytes, lines) = (std::mem::take(&mut taken.bytes), taken.dropped_lines);
            (taken.dropped_lines, taken.is_writing) = (0, true);
            drop(taken);
            if lines > 0 {
                tracing::warn!(lines, "the log was not read in time, so lines were dropped here");
            }
            // With nobody at the other end, there is nobody to tell either.
            let _ = io::stdout().write_all(&bytes);
            queue().is_writing = false;
            CHANGED.notify_all();
        }
    };
    std::thread::Builder::new().name("tandem-log".into()).spawn(write).map(drop)
}

/// Waits until all lines are out, but not for long.
pub(crate) fn finish() {
    let is_behind = |queue: &mut Queue| queue.is_writing || !queue.bytes.is_empty();
    drop(CHANGED.wait_timeout_while(queue(), Duration::from_secs(1), is_behind));
}
