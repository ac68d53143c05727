//! Specialization: compiling a served function for a client's constants, within `memory_budget`.

use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::error::Error;
use super::rejection::Rejection;
use crate::circuit::{CompileError, CompileErrorKind, Reason};
use crate::compiler::{CompileLimits, Compiler, GateLimit};
use crate::dialog::ErrorCode;
use crate::policy::Instance;
use crate::program::{
    Build, Built, Cancellation, CompileQueue, JobKind, LimitedNative, Template, Ticket, cache_key,
};
use crate::session::Sessions;
use crate::support::owner::Owner;
use crate::support::peer::Peer;

pub(super) struct SpecializationCache {
    limits: CompileLimits,
    queue: Arc<CompileQueue>,
}

/// A served function that a client wants with its own constants.
pub(super) struct Specialization<'a> {
    /// It has all its constants, and they are within their ceilings.
    pub(super) template: Template,
    pub(super) at_ceilings: &'a Build,
    pub(super) owner: Owner,
}

/// The most of `memory_budget` that constants just below the ceilings take beside their dialog:
/// first for the compiler, and then for the circuit. The policy holds the circuit for the ceilings
/// themselves, outside the budget.
pub(super) fn memory_below_ceilings(at_ceilings: &Build) -> usize {
    let Build { circuit, compile_memory, .. } = at_ceilings;
    (circuit.memory() + circuit.plan_memory()).max(*compile_memory as usize)
}

struct CancelOnDrop(Cancellation);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl SpecializationCache {
    pub(super) fn new(limits: CompileLimits, queue: Arc<CompileQueue>) -> Self {
        Self { limits, queue }
    }

    /// The setting that constants just below the ceilings would exceed, if there is one. Start-up
    /// compiles the ceilings themselves under no setting.
    pub(super) fn exceeded_setting(&self, instance: &Instance) -> Option<&'static str> {
        let Build { circuit, signature, compile_memory, .. } = &**instance.largest.first_build();
        let gates = GateLimit(self.limits.max_and_gates.filter(|_| circuit.match_keys().is_none()));
        if gates.check_wires(signature.weight()).is_err()
            || gates.check_size(circuit.and_gates(), circuit.gates()).is_err()
        {
            Some("max_and_gates")
        } else if *compile_memory > self.limits.memory {
            Some("compile_memory")
        } else if instance.compile_time > self.limits.timeout {
            Some("compile_timeout")
        } else {
            None
        }
    }

    pub(super) async fn build(
        &self,
        job: Specialization<'_>,
        peer: Peer,
        sessions: &Sessions,
    ) -> Result<Arc<Build>, Error> {
        let busy = || CompileError::unavailable("the compiler is busy; try again shortly");
        let built = tokio::select! {
            biased;
            built = self.build_in_turn(&job, sessions) => built,
            () = tokio::time::sleep(self.limits.timeout.saturating_mul(3)) => Err(busy()),
            () = peer.gone() => Err(busy()),
        };
        // The compiler's messages quote the server's text, which need not be public.
        built.map_err(|error| match error.kind() {
            CompileErrorKind::Unavailable => Rejection::from(error).0,
            CompileErrorKind::TooLarge => Error::new(
                ErrorCode::TooLarge,
                "with these constants the function is past the server's `max_and_gates`, \
                 `compile_timeout`, `compile_memory` or `memory_budget`; use smaller ones",
            ),
            _ => Rejection::invalid("the function does not compile with these constants").0,
        })
    }

    async fn build_in_turn(&self, job: &Specialization<'_>, sessions: &Sessions) -> Built {
        let key = cache_key(&job.template.request(), Some(Compiler::Native), self.limits);
        if let Some(known) = self.queue.cached(&key) {
            return known;
        }
        let ticket = Arc::new(self.queue.enqueue(JobKind::Specialization, job.owner, key));
        ticket.turn().await;
        if let Some(compiled_meanwhile) = self.queue.cached(&key) {
            return compiled_meanwhile;
        }
        // Smaller constants nearly always need less than the ceilings did, and a small reservation
        // keeps fewer sessions waiting. One that needs more gets all that the settings allow.
        let likely = (job.at_ceilings.compile_memory * 5 / 4 + (4 << 20)).min(self.limits.memory);
        let mut built = self.compile(job, likely, &ticket, sessions).await;
        if likely < self.limits.memory
            && built.as_ref().is_err_and(|error| error.has(Reason::OutOfMemory))
        {
            built = self.compile(job, self.limits.memory, &ticket, sessions).await;
        }
        ticket.store(&built);
        built
    }

    /// Compiles in `memory` bytes, or in the whole active pool if that is smaller.
    async fn compile(
        &self,
        job: &Specialization<'_>,
        memory: u64,
        ticket: &Arc<Ticket>,
        sessions: &Sessions,
    ) -> Built {
        let circuit_memory = job.at_ceilings.circuit.memory() as u64;
        let reservation = sessions.borrow(job.owner, memory.saturating_add(circuit_memory)).await;
        let limits = CompileLimits { memory: memory.min(reservation.bytes()), ..self.limits };

        let guard = CancelOnDrop(Cancellation::default());
        let compiler = LimitedNative { limits, cancellation: guard.0.clone() };
        let template = job.template.clone();
        let ticket = ticket.clone();
        let compile = move || {
            // The thread outlives a request that is dropped, and these must last until it stops.
            let _held = (ticket, reservation);
            compiler.build(&template.request()).remove(0)
        };
        let panicked = |_| Err(CompileError::invalid("the compiler panicked"));
        spawn_blocking(compile).await.unwrap_or_else(panicked)
    }
}
