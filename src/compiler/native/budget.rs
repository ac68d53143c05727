//! The limits that keep any text from hanging the compiler or exhausting its process.
//!
//! Work is recorded where it is done, which cannot fail. Every loop whose length the program
//! chooses calls [`Budget::spend`], which can. A product of two such lengths has to saturate, since
//! `usize` has 32 bits in WebAssembly.

use std::cell::Cell;
use std::rc::Rc;

use super::diagnostic::Diagnostic;
use crate::circuit::Reason;
use crate::compiler::GateLimit;
use crate::compiler::limit::MAX_AND_GATES;
use crate::support::text::byte_size;

pub(super) const MAX_TEXT: usize = 16 << 20;
/// Of brackets, blocks, and operators that apply to one operand.
pub(super) const MAX_NESTING: usize = 256;
/// Of binary operators in a row, as in `a + b - c`.
pub(super) const MAX_CHAIN: usize = 10_000;
/// Of the tree, with constants followed, and then with calls followed. A worker in Chromium has
/// about 500 kB of stack, and these fit it.
pub(super) const MAX_CHECKING_DEPTH: usize = 512;
pub(super) const MAX_RUNNING_DEPTH: usize = if cfg!(target_family = "wasm") { 640 } else { 1024 };
pub(super) const MAX_TYPE_DEPTH: usize = 64;
/// The numbers in one value.
pub(super) const MAX_ITEMS: usize = 1 << 24;
/// A step is about one operator, variable or item, with loops unrolled.
pub(super) const MAX_STEPS: u64 = if cfg!(fuzzing) { 1 << 16 } else { 1 << 26 };

/// For the searches that only lead to warnings. They come on top of [`MAX_STEPS`].
const SPARE_STEPS: u64 = MAX_STEPS / 16;

/// No setting allows more, so that 30 bits can number all the nodes. A fuzzer has lower
/// limits, at which it spends less time.
const MAX_MEMORY: u64 = if cfg!(fuzzing) { 8 << 20 } else { 16 << 30 };

const STEPS_BETWEEN_POLLS: u64 = 1 << 14;

/// What one compilation may take, beside the fixed limits.
pub(crate) struct Limits<'a> {
    pub(crate) gates: GateLimit,
    /// In bytes.
    pub(crate) memory: u64,
    /// The compiler has no clock, so it asks.
    pub(crate) is_overdue: &'a (dyn Fn() -> bool + Sync),
}

impl Default for Limits<'_> {
    fn default() -> Self {
        Self { gates: GateLimit(None), memory: 2 << 30, is_overdue: &|| false }
    }
}

pub(super) struct Budget<'a> {
    pub(super) limits: &'a Limits<'a>,
    memory: u64,
    steps: Cell<u64>,
    spare_steps: Cell<u64>,
    next_poll: Cell<u64>,
    bytes: Rc<Cell<u64>>,
    peak_bytes: Cell<u64>,
    /// What [`Budget::within`] allows in all, and whether the work has passed it.
    ceiling: Cell<Share>,
    is_past_ceiling: Cell<bool>,
    /// The limit that [`Budget::refuse`] last reported.
    exceeded: Cell<Option<Reason>>,
}

/// A part of the limits.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub(super) steps: u64,
    pub(super) bytes: u64,
}

const NO_CEILING: Share = Share { steps: u64::MAX, bytes: u64::MAX };

impl<'a> Budget<'a> {
    pub(super) fn new(limits: &'a Limits<'a>) -> Self {
        let (steps, next_poll, bytes, peak_bytes, is_past_ceiling) = Default::default();
        let ceiling = Cell::new(NO_CEILING);
        let (memory, spare_steps) = (limits.memory.min(MAX_MEMORY), Cell::new(SPARE_STEPS));
        Self {
            limits,
            memory,
            steps,
            spare_steps,
            next_poll,
            bytes,
            peak_bytes,
            ceiling,
            is_past_ceiling,
            exceeded: Cell::new(None),
        }
    }

    #[inline]
    pub(super) fn steps(&self) -> u64 {
        self.steps.get()
    }

    /// The least limit on memory that the work so far would have kept to.
    pub(super) fn peak_memory(&self) -> u64 {
        self.peak_bytes.get()
    }

    #[inline]
    fn fits_memory(&self) -> bool {
        self.peak_bytes.set(self.peak_bytes.get().max(self.bytes.get()));
        self.bytes.get() <= self.memory.min(self.ceiling.get().bytes)
    }

    /// Gives back all that `work` takes. Nothing that it leases may outlive it.
    pub(super) fn lend<T>(&self, work: impl FnOnce() -> T) -> T {
        let (steps, bytes) = (self.steps.get(), self.bytes.get());
        let result = work();
        self.steps.set(steps);
        self.next_poll.set(0);
        self.bytes.set(bytes);
        result
    }

    /// Runs `work`, but stops it and gives `None` if it needs more than `share`. Only that bounds its gates.
    pub(super) fn within<T>(&self, share: Share, work: impl FnOnce() -> T) -> Option<T> {
        let steps = self.steps.get().saturating_add(share.steps);
        self.ceiling.set(Share { steps, bytes: self.bytes.get().saturating_add(share.bytes) });
        let result = work();
        self.ceiling.set(NO_CEILING);
        if self.is_past_ceiling.take() {
            self.exceeded.set(None);
            return None;
        }
        Some(result)
    }

    /// Runs `work` on the spare steps, so that looking for a warning never refuses a program.
    pub(super) fn if_spare<T>(&self, work: impl FnOnce() -> Result<T, Diagnostic>) -> Option<T> {
        let spare = Some(self.spare_steps.get()).filter(|spare| *spare > 0)?;
        self.lend(|| {
            self.steps.set(MAX_STEPS - spare);
            let result = work();
            self.spare_steps.set(MAX_STEPS.saturating_sub(self.steps.get()));
            result.ok()
        })
    }

    /// Takes the steps of work whose length is bounded. The next [`Budget::spend`] answers for them.
    #[inline]
    pub(super) fn record(&self, steps: usize) {
        self.steps.set(self.steps.get().saturating_add(steps as u64));
    }

    /// Takes `steps`, and fails from the moment that any limit is passed.
    #[inline]
    pub(super) fn spend(&self, steps: usize) -> Result<(), Diagnostic> {
        self.record(steps);
        if self.steps.get() < self.next_poll.get() && self.fits_memory() {
            return Ok(());
        }
        self.expect(0)?;
        self.poll(0)?;
        self.next_poll.set((self.steps.get() + STEPS_BETWEEN_POLLS).min(MAX_STEPS));
        Ok(())
    }

    /// Refuses at once what is sure to need this many more steps than are left.
    pub(super) fn expect(&self, steps: u64) -> Result<(), Diagnostic> {
        let (taken, ceiling) = (self.steps.get(), self.ceiling.get().steps);
        if taken <= ceiling && taken.saturating_add(steps) <= MAX_STEPS {
            return Ok(());
        }
        self.is_past_ceiling.set(ceiling < NO_CEILING.steps);
        Err(self.refuse(
            Reason::TooLarge,
            format!("compiling this takes more than the limit of {MAX_STEPS} steps"),
            "loops are unrolled and calls are inlined, so use fewer rounds or smaller arrays",
        ))
    }

    fn gate_setting(&self) -> Option<usize> {
        self.limits.gates.0.filter(|most| *most <= MAX_AND_GATES)
    }

    /// The limit on AND gates, or as many as take no time to make and count exactly.
    pub(super) fn and_gates(&self) -> usize {
        self.gate_setting().unwrap_or(MAX_AND_GATES).max(1 << 16)
    }

    pub(super) fn name_of_gate_limit(&self) -> String {
        match self.gate_setting() {
            Some(most) => format!("`max_and_gates` = {most}"),
            None => format!("the limit of {MAX_AND_GATES}"),
        }
    }

    /// Checks gates, memory and time. Some gates will turn out not to be needed, so they have a
    /// margin here, and the exact count is checked at the end.
    pub(super) fn poll(&self, and_gates: usize) -> Result<(), Diagnostic> {
        let has_ceiling = self.ceiling.get().bytes < NO_CEILING.bytes;
        if and_gates / 2 > self.and_gates() && !has_ceiling {
            let limit = self.name_of_gate_limit();
            let message = format!("the function needs far more AND gates than {limit}");
            return Err(self.refuse(
                Reason::GateLimit,
                message,
                "use narrower types and fewer rounds, or split it up",
            ));
        }
        let help = "shrink the program's arrays and loops";
        if !self.fits_memory() {
            self.is_past_ceiling.set(self.bytes.get() > self.ceiling.get().bytes);
            let limit = byte_size(self.memory);
            let name = if self.limits.gates.0.is_some() { "`compile_memory`" } else { "the limit" };
            let message = format!("compiling needs more memory than {name} ({limit})");
            return Err(self.refuse(Reason::OutOfMemory, message, help));
        }
        if (self.limits.is_overdue)() {
            let message = "compiling took longer than its time limit";
            return Err(self.refuse(Reason::Timeout, message, help));
        }
        Ok(())
    }

    /// Reports a limit, and records which one it is.
    pub(super) fn refuse(
        &self,
        reason: Reason,
        message: impl Into<String>,
        help: &str,
    ) -> Diagnostic {
        self.exceeded.set(Some(reason));
        Diagnostic::limit(message, help)
    }

    /// The limit that stopped the work, if one did. The next function starts with none.
    pub(super) fn take_exceeded(&self) -> Option<Reason> {
        self.exceeded.take()
    }

    /// Records memory that is held to the end.
    #[inline]
    pub(super) fn hold(&self, bytes: usize) {
        self.bytes.set(self.bytes.get().saturating_add(bytes as u64));
    }

    /// Fails unless there is room for this much more, which is soon given back.
    pub(super) fn afford(&self, bytes: usize) -> Result<(), Diagnostic> {
        let _lease = self.lease(bytes);
        self.spend(0)
    }

    /// Records memory that is held as long as the lease.
    pub(super) fn lease(&self, bytes: usize) -> Lease {
        self.hold(bytes);
        Lease { bytes: bytes as u64, total: self.bytes.clone() }
    }
}

pub(super) struct Lease {
    bytes: u64,
    total: Rc<Cell<u64>>,
}

impl Lease {
    pub(super) fn resize(&mut self, bytes: usize) {
        self.total.set(self.total.get().saturating_sub(self.bytes).saturating_add(bytes as u64));
        self.bytes = bytes as u64;
    }
}

impl Clone for Lease {
    fn clone(&self) -> Self {
        self.total.set(self.total.get().saturating_add(self.bytes));
        Self { bytes: self.bytes, total: self.total.clone() }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.resize(0);
    }
}

pub(super) fn too_deep(limit: usize) -> Diagnostic {
    Diagnostic::too_deep(
        format!("expressions, calls and constants nest deeper than the limit of {limit} levels"),
        "name the inner parts with `let`, and define a constant before those that use it",
    )
}

pub(super) fn too_many_items() -> Diagnostic {
    Diagnostic::limit(
        format!("this value holds more than the limit of {MAX_ITEMS} items"),
        "use smaller arrays",
    )
}
