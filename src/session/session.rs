//! One open session, as its requests and replies see it.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::sync::{OnceCell, OwnedMutexGuard, watch};

use super::cost::{bytes_between_steps, dialog_memory};
use super::driver::Grant;
use super::error::SessionError;
use super::hooks::{BeforeFirstStep, Hooks, OnEnd, ReplyGuard, SaveResult, Summary};
use super::outcome::Outcome;
use super::progress::Progress;
use super::scheduler::{Handle, Liveness, Retained};
use super::services::Services;
use super::upload::UploadSlot;
use crate::protocol::{Cost, Protocol};
use crate::support::mutex::lock;
use crate::support::owner::Owner;
use crate::support::peer::Peer;

/// What is fixed when a session is reserved.
pub(super) struct Terms {
    pub(super) handle: Handle,
    pub(super) owner: Owner,
    pub(super) protocol: Protocol,
    pub(super) cost: Cost,
    /// The steps for private reads, which come before the protocol's own.
    pub(super) read_steps: usize,
}

/// The figures for a session's [`Summary`].
#[derive(Default)]
struct Tally {
    steps: usize,
    bytes_received: usize,
    bytes_sent: usize,
    is_complete: bool,
    /// `None` once the session has been reported.
    on_end: Option<OnEnd>,
}

pub(super) struct Session {
    pub(super) terms: Terms,
    pub(super) services: Arc<Services>,
    pub(super) upload_slot: UploadSlot,
    before_first_step: Option<BeforeFirstStep>,
    save_result: Option<SaveResult>,
    /// Set once it may compute, and has the memory to.
    started: OnceCell<()>,
    progress: Arc<tokio::sync::Mutex<Progress>>,
    opened: Instant,
    tally: Mutex<Tally>,
    ended: watch::Sender<Option<Outcome>>,
}

/// While this lives, the client is waiting for the server, and no time counts against it.
pub(super) struct Busy<'a>(&'a Session);

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.liveness(Liveness::end_work);
    }
}

impl Session {
    pub(super) fn new(
        terms: Terms,
        services: Arc<Services>,
        progress: Progress,
        hooks: Hooks,
    ) -> Self {
        let Hooks { before_first_step, save_result, on_end } = hooks;
        Self {
            terms,
            services,
            upload_slot: UploadSlot::default(),
            before_first_step,
            save_result,
            started: OnceCell::new(),
            progress: Arc::new(progress.into()),
            opened: Instant::now(),
            tally: Mutex::new(Tally { on_end: Some(on_end), ..Tally::default() }),
            ended: watch::Sender::new(None),
        }
    }

    pub(super) fn steps(&self) -> usize {
        lock(&self.tally).steps
    }

    pub(super) fn has_made_all_steps(&self) -> bool {
        self.steps() == self.terms.cost.evaluator_messages.len()
    }

    /// After its last step, and after a stream has left whole if that step gave one.
    pub(super) fn is_complete(&self) -> bool {
        lock(&self.tally).is_complete
    }

    pub(super) fn has_started(&self) -> bool {
        self.started.initialized()
    }

    pub(super) async fn lock_progress(&self) -> OwnedMutexGuard<Progress> {
        self.progress.clone().lock_owned().await
    }

    pub(super) fn try_lock_progress(&self) -> Option<OwnedMutexGuard<Progress>> {
        self.progress.clone().try_lock_owned().ok()
    }

    pub(super) fn liveness<T>(&self, note: impl FnOnce(&mut Liveness, Instant) -> T) -> Option<T> {
        self.services.driver.liveness(self.terms.handle, note)
    }

    pub(super) fn busy(&self) -> Busy<'_> {
        self.liveness(|liveness, _| liveness.begin_work());
        Busy(self)
    }

    /// Gets it ready for its first step. This may be dropped half-way, and begun again.
    pub(super) async fn start(&self) -> Result<(), SessionError> {
        let start = async || {
            let ends_in_stream = self.terms.protocol.properties().streams_last_reply;
            let grant = self.wait_for_memory(dialog_memory(&self.terms.cost, ends_in_stream)).await;
            // Only now, so that a session which is lost in the queue has used nothing up.
            if let Some(before_first_step) = &self.before_first_step {
                before_first_step().await?;
            }
            grant.keep();
            Ok(())
        };
        self.started.get_or_try_init(start).await.copied()
    }

    pub(super) async fn wait_for_memory(&self, bytes: usize) -> Grant<'_> {
        let _busy = self.busy();
        let queued = Instant::now();
        let grant = self.services.driver.request_memory(self.terms.handle, bytes).await;
        self.services.metrics.count_wait_for_memory(queued.elapsed());
        grant
    }

    /// Lets the last reply go once the server's result is safe. Until then every request tries.
    pub(super) async fn save_result(
        &self,
        progress: &mut Progress,
    ) -> Result<Option<ReplyGuard>, SessionError> {
        let Some(result) = progress.unsaved_result() else { return Ok(None) };
        let save = self
            .save_result
            .as_ref()
            .ok_or(SessionError::Internal("the session has no way to save its result"))?;
        let _busy = self.busy();
        let guard = save(result).await?;
        progress.note_result_saved();
        Ok(Some(guard))
    }

    pub(super) fn note_received(&self, bytes: usize) {
        lock(&self.tally).bytes_received += bytes;
        self.services.metrics.count_received(bytes);
    }

    /// A connection has taken `bytes` more of a reply of `len` bytes, made after `steps` steps.
    pub(super) fn note_sent(&self, bytes: usize, len: usize, steps: usize, peer: Peer) {
        lock(&self.tally).bytes_sent += bytes;
        self.services.driver.note_sending(self.terms.handle, steps, len, peer);
    }

    /// It has now answered `steps` messages.
    pub(super) fn note_steps(&self, steps: usize) {
        lock(&self.tally).steps = steps;
        let bytes = bytes_between_steps(&self.terms.cost, steps);
        self.services
            .driver
            .update(|scheduler, now| scheduler.step(self.terms.handle, steps, bytes, now));
    }

    /// A request made no step, and moved `bytes`.
    pub(super) fn note_repeat(&self, bytes: usize) {
        self.liveness(|liveness, now| liveness.note_repeat(bytes, self.services.limits.ttl, now));
    }

    pub(super) fn complete(&self, retained: Retained) {
        lock(&self.tally).is_complete = true;
        self.services.driver.update(|scheduler, _| scheduler.complete(self.terms.handle, retained));
    }

    /// Gives back the memory that a complete session no longer needs.
    pub(super) fn rest(&self, progress: &Progress) {
        let bytes = progress.resting_memory();
        self.services.driver.update(|scheduler, _| scheduler.rest(self.terms.handle, bytes));
    }

    /// Reports the session, unless that has been done. A complete one is reported as completed,
    /// whatever ends it.
    pub(super) fn report(&self, outcome: Outcome, detail: Option<String>) {
        let mut tally = lock(&self.tally);
        let Some(on_end) = tally.on_end.take() else { return };
        let (outcome, detail) =
            if tally.is_complete { (Outcome::Completed, None) } else { (outcome, detail) };
        let Tally { steps, bytes_received, bytes_sent, .. } = *tally;
        drop(tally);
        let (steps, time) = (steps.saturating_sub(self.terms.read_steps), self.opened.elapsed());
        on_end(Summary { outcome, detail, steps, time, bytes_received, bytes_sent });
    }

    /// Asks the scheduler to end the session. False if it had ended before.
    pub(super) fn end(&self, outcome: Outcome, detail: Option<String>) -> bool {
        if detail.is_some() {
            self.report(outcome, detail);
        }
        self.services.driver.update(|scheduler, _| scheduler.end(self.terms.handle, outcome))
    }

    /// The scheduler has ended the session. This stops its requests and wipes its state, which
    /// releases its memory.
    pub(super) fn close(&self, outcome: Outcome) {
        self.report(outcome, None);
        self.ended.send_replace(Some(outcome));
        match self.try_lock_progress().filter(|progress| !progress.has_much_to_wipe()) {
            Some(mut progress) => drop(std::mem::take(&mut *progress)),
            // A step is running, or there is a lot to wipe. Neither may hold up an async worker.
            None => {
                let progress = self.progress.clone();
                tokio::spawn(async move {
                    let state = std::mem::take(&mut *progress.lock().await);
                    tokio::task::spawn_blocking(move || drop(state));
                });
            }
        }
    }

    /// Waits until the session has been closed.
    pub(super) async fn ended(&self) -> Option<Outcome> {
        *self.ended.subscribe().wait_for(Option::is_some).await.ok()?
    }
}
