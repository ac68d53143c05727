//! One thread for each core, so that protocol work never holds up an async worker.
//!
//! The threads are fixed, unlike Tokio's blocking ones, which keeps the allocator to as many
//! arenas and the process close to its budget.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};

use tokio::sync::oneshot;

use crate::support::mutex::lock;
use crate::support::threads::cores;

type Job = Box<dyn FnOnce() + Send>;

/// Its queue holds at most a step and its preparation for each session. The threads end when it is
/// dropped.
pub(super) struct Pool(mpsc::Sender<Job>);

impl Pool {
    pub(super) fn start() -> std::io::Result<Self> {
        let (sender, receiver) = mpsc::channel::<Job>();
        let receiver = Arc::new(Mutex::new(receiver));
        for _ in 0..cores() {
            let receiver = receiver.clone();
            let next = move || lock(&receiver).recv().ok();
            std::thread::Builder::new().name("tandem-compute".into()).stack_size(8 << 20).spawn(
                move || {
                    while let Some(job) = next() {
                        // The caller sees a panic as a missing answer.
                        let _ = catch_unwind(AssertUnwindSafe(job));
                    }
                },
            )?;
        }
        Ok(Self(sender))
    }

    /// Gives `None` if `work` panics.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (sender, receiver) = oneshot::channel();
        self.0.send(Box::new(move || drop(sender.send(work())))).ok()?;
        receiver.await.ok()
    }
}
