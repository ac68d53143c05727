//! Compiling a served function for a client's constants: fairly, within the budget, and once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::error::{Error, Name};
use super::rejection::Rejection;
use crate::circuit::{CompileError, CompileErrorKind};
use crate::compiler::{CompileLimits, GateLimit, native};
use crate::policy::Instance;
use crate::program::{Build, Built, Cache, Template, cache_key};
use crate::session::Sessions;
use crate::support::owner::Owner;
use crate::support::peer::Peer;
use crate::support::system::lock;

const MAX_RUNNING: usize = 3;

pub(super) struct Sizes {
    limits: CompileLimits,
    cache: Arc<Mutex<Cache>>,
    /// A caller has one compiler at a time, and so one place in the queue for them.
    callers: Mutex<HashMap<Owner, Weak<Semaphore>>>,
    compilers: Arc<Semaphore>,
}

/// Tells a compiler that nobody waits for it any longer.
#[derive(Default)]
struct Interest(Arc<AtomicBool>);

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl Sizes {
    pub(super) fn new(limits: CompileLimits, cache_bytes: usize) -> Self {
        Self {
            limits,
            cache: Arc::new(Mutex::new(Cache::new(cache_bytes))),
            callers: Mutex::default(),
            compilers: Arc::new(Semaphore::new(MAX_RUNNING)),
        }
    }

    /// `template` is that of `instance`, with constants that are within their ceilings.
    pub(super) async fn build(
        &self,
        (instance, template): (&Instance, Template),
        (owner, peer): (Owner, Peer),
        sessions: &Sessions,
    ) -> Result<Arc<Build>, Error> {
        let largest = instance.largest.first_build();
        let busy = || CompileError::unavailable("the compiler is busy; try again shortly");
        let built = tokio::select! {
            biased;
            built = self.compile(template, largest, owner, sessions) => built,
            () = tokio::time::sleep(self.limits.timeout.saturating_mul(3)) => Err(busy()),
            () = peer.gone() => Err(busy()),
        };
        // The compiler's own words quote the server's text, which need not be public.
        built.map_err(|error| match error.kind() {
            CompileErrorKind::Unavailable => Rejection::from(error).0,
            CompileErrorKind::TooLarge => Error::new(
                Name::TooLarge,
                "with these constants the function is past the server's `max_and_gates`, \
                 `compile_timeout`, `compile_memory` or `memory_budget`; use smaller ones",
            ),
            _ => Rejection::invalid("the function does not compile with these constants").0,
        })
    }

    fn turn_of(&self, owner: Owner) -> Arc<Semaphore> {
        let mut callers = lock(&self.callers);
        callers.get(&owner).and_then(Weak::upgrade).unwrap_or_else(|| {
            let turn = Arc::new(Semaphore::new(1));
            callers.retain(|_, turn| turn.strong_count() > 0);
            callers.insert(owner, Arc::downgrade(&turn));
            turn
        })
    }

    async fn compile(
        &self,
        template: Template,
        largest: &Build,
        owner: Owner,
        sessions: &Sessions,
    ) -> Built {
        let key = cache_key(template.source(), template.function(), &template.given());
        if let Some(known) = lock(&self.cache).get(&key) {
            return known;
        }
        let turn = self.turn_of(owner).acquire_owned().await;
        let place = self.compilers.clone().acquire_owned().await;
        if let Some(compiled_meanwhile) = lock(&self.cache).get(&key) {
            return compiled_meanwhile;
        }
        // Smaller constants nearly always need less than their ceilings did. The rest get a margin.
        let wanted = (largest.compile_memory * 5 / 4 + (4 << 20)).min(self.limits.memory);
        let loan = sessions.borrow(owner, wanted + largest.circuit.memory() as u64).await;
        let memory = wanted.min(loan.bytes());

        let (interest, limits, cache) = (Interest::default(), self.limits, self.cache.clone());
        let is_unwanted = interest.0.clone();
        let compile = move || {
            let (_held, started) = ((turn, place, loan), Instant::now());
            let is_overdue = || started.elapsed() >= limits.timeout || is_unwanted.load(Relaxed);
            let gates = GateLimit(limits.max_and_gates);
            let built = template.build(&native::Limits { gates, memory, is_overdue: &is_overdue });
            let built = built.map(Arc::new);
            if !built.as_ref().is_err_and(CompileError::is_transient) {
                lock(&cache).insert(key, owner, built.clone());
            }
            built
        };
        let panicked = |_| Err(CompileError::invalid("the compiler panicked"));
        spawn_blocking(compile).await.unwrap_or_else(panicked)
    }
}
