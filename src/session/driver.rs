//! Gives the scheduler a lock and a clock, and carries out its effects on Tokio.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::sleep;

use super::limits::Limits;
use super::outcome::Outcome;
use super::scheduler::{Effect, Handle, Liveness, Scheduler};
use crate::crypto::spares::{self, Allowance, Surplus};
use crate::support::mutex::lock;
use crate::support::owner::Owner;
use crate::support::peer::{Peer, Sockets};

const TICK: Duration = Duration::from_millis(100);

/// A spare buffer that nobody takes is freed after this long, or at most twice as long.
const SPARES_LINGER: Duration = Duration::from_secs(5);

/// The driver's side of an open session.
struct Listener {
    close: Box<dyn FnOnce(Outcome) + Send>,
    /// The connection that last took a part of a reply.
    peer: Option<Peer>,
}

struct State {
    scheduler: Scheduler,
    listeners: HashMap<Handle, Listener>,
    /// Each wakes the task that waits for a grant, or that reads an upload.
    signals: HashMap<Handle, oneshot::Sender<()>>,
    /// Buffers wait for reuse only in memory that no dialog has reserved.
    spares: Allowance,
}

impl State {
    fn signal(&mut self, handle: Handle) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        self.signals.insert(handle, sender);
        receiver
    }
}

pub(super) struct Driver(Mutex<State>);

impl Driver {
    pub(super) fn start(limits: &Limits) -> Arc<Self> {
        let scheduler = Scheduler::new(limits);
        let sweep_period = scheduler.sweep_period();
        let (listeners, signals, spares) = Default::default();
        let driver = Arc::new(Self(Mutex::new(State { scheduler, listeners, signals, spares })));
        let weak = || Arc::downgrade(&driver);
        tokio::spawn(repeat(weak(), TICK.min(sweep_period), async |driver| {
            driver.update(Scheduler::tick)
        }));
        tokio::spawn(repeat(weak(), sweep_period, async |driver| driver.probe_sockets().await));
        tokio::spawn(repeat(weak(), SPARES_LINGER, async |_| unmap(spares::sweep())));
        driver
    }

    /// Calls the scheduler with the current time, and carries out the effects.
    pub(super) fn update<T>(&self, call: impl FnOnce(&mut Scheduler, Instant) -> T) -> T {
        self.update_state(|state, now| call(&mut state.scheduler, now))
    }

    /// Gives `None` once the session has been released.
    pub(super) fn liveness<T>(
        &self,
        handle: Handle,
        note: impl FnOnce(&mut Liveness, Instant) -> T,
    ) -> Option<T> {
        lock(&self.0).scheduler.liveness(handle).map(|liveness| note(liveness, Instant::now()))
    }

    /// Makes a handle of the scheduler's release itself.
    pub(super) fn guard(self: &Arc<Self>, handle: Handle) -> Reservation {
        Reservation { driver: self.clone(), handle }
    }

    /// `close` is called once, without the lock, when the session ends.
    pub(super) fn open(
        &self,
        handle: Handle,
        bytes: usize,
        close: Box<dyn FnOnce(Outcome) + Send>,
    ) {
        self.update_state(|state, now| {
            state.listeners.insert(handle, Listener { close, peer: None });
            state.scheduler.open(handle, bytes, now);
        });
    }

    /// Waits for a session's memory. It never completes if the session ends first.
    pub(super) async fn request_memory(&self, handle: Handle, bytes: usize) -> Grant<'_> {
        let granted = self.update_state(|state, now| {
            state.scheduler.request_memory(handle, bytes, now);
            state.signal(handle)
        });
        let grant = Grant { driver: self, handle };
        if granted.await.is_err() {
            std::future::pending::<()>().await;
        }
        grant
    }

    pub(super) async fn borrow(self: &Arc<Self>, owner: Owner, bytes: usize) -> Loan {
        let (handle, bytes, granted) = self.update_state(|state, now| {
            let (handle, bytes) = state.scheduler.borrow(owner, bytes, now);
            (handle, bytes, state.signal(handle))
        });
        let loan = Loan { _reservation: self.guard(handle), bytes };
        let _ = granted.await;
        loan
    }

    /// The receiver completes if the upload is evicted.
    pub(super) fn begin_upload(
        self: &Arc<Self>,
        owner: Owner,
    ) -> (Reservation, oneshot::Receiver<()>) {
        let (handle, evicted) = self.update_state(|state, _| {
            let handle = state.scheduler.begin_upload(owner);
            (handle, state.signal(handle))
        });
        (self.guard(handle), evicted)
    }

    /// See [`Liveness::note_sending`].
    pub(super) fn note_sending(&self, handle: Handle, steps: usize, len: usize, peer: Peer) {
        let State { scheduler, listeners, .. } = &mut *lock(&self.0);
        if let Some((liveness, listener)) =
            scheduler.liveness(handle).zip(listeners.get_mut(&handle))
        {
            liveness.note_sending(steps, len, Instant::now());
            listener.peer = Some(peer);
        }
    }

    fn update_state<T>(&self, call: impl FnOnce(&mut State, Instant) -> T) -> T {
        let mut state = lock(&self.0);
        let result = call(&mut state, Instant::now());
        let mut ended = Vec::new();
        while let Some(effect) = state.scheduler.poll_effect() {
            match effect {
                Effect::Grant(handle) | Effect::EvictUpload(handle) => {
                    state.signals.remove(&handle).map(|signal| signal.send(()));
                }
                Effect::End(handle, outcome) => {
                    ended.extend(
                        state.listeners.remove(&handle).map(|listener| (listener, outcome)),
                    );
                }
            }
        }
        let free = state.scheduler.free_for_dialogs();
        let surplus = state.spares.set(free);
        drop(state);

        unmap(surplus);
        for (listener, outcome) in ended {
            (listener.close)(outcome);
        }
        result
    }

    async fn probe_sockets(&self) {
        let peers: Vec<_> = self.update_state(|state, now| {
            let peer = |handle| Some((handle, state.listeners.get(&handle)?.peer?));
            state.scheduler.to_probe(now).filter_map(peer).collect()
        });
        if peers.is_empty() {
            return;
        }
        let first = Sockets::since(Instant::now()).await;
        // A list can miss a connection once, which would look like an empty queue.
        let second = Sockets::since(Instant::now()).await;
        for (handle, peer) in peers {
            let queued = second.send_queue(peer).filter(|bytes| *bytes > 0);
            if let Some(bytes) = queued.or_else(|| first.send_queue(peer)) {
                self.liveness(handle, |liveness, _| liveness.note_backlog(bytes, first.seen()));
            }
        }
    }
}

async fn repeat(driver: Weak<Driver>, period: Duration, act: impl AsyncFn(Arc<Driver>)) {
    while let Some(driver) = driver.upgrade() {
        act(driver).await;
        sleep(period).await;
    }
}

/// Unmapping must not hold up an async worker.
fn unmap(surplus: Surplus) {
    if !surplus.is_empty()
        && let Ok(runtime) = tokio::runtime::Handle::try_current()
    {
        runtime.spawn_blocking(|| drop(surplus));
    }
}

/// All that the scheduler holds for one handle. It is released when this is dropped.
pub(crate) struct Reservation {
    driver: Arc<Driver>,
    pub(super) handle: Handle,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.driver.update_state(|state, _| {
            state.signals.remove(&self.handle);
            state.scheduler.release(self.handle);
        });
    }
}

/// A session's place in the queue, and then its memory. Dropping it gives up either.
pub(super) struct Grant<'a> {
    driver: &'a Driver,
    handle: Handle,
}

impl Grant<'_> {
    /// Leaves the memory with the session's [`Reservation`].
    pub(super) fn keep(self) {
        std::mem::forget(self);
    }
}

impl Drop for Grant<'_> {
    fn drop(&mut self) {
        self.driver.update_state(|state, _| {
            state.signals.remove(&self.handle);
            state.scheduler.withdraw(self.handle);
        });
    }
}

/// Memory from the active pool for work that is not a dialog.
pub(crate) struct Loan {
    _reservation: Reservation,
    bytes: usize,
}

impl Loan {
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes as u64
    }
}
