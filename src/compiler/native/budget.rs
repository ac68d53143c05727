//! The limits that keep any text from hanging the compiler or exhausting its process.
//!
//! Work is recorded where it is done, which cannot fail. Every loop whose length the program
//! chooses calls [`Budget::spend`], which can.

use std::cell::Cell;
use std::rc::Rc;

use super::mistake::Mistake;
use crate::compiler::GateLimit;
use crate::support::text::byte_size;

pub(super) const MAX_TEXT: usize = 16 << 20;
/// Of brackets, blocks, and operators that apply to one operand.
pub(super) const MAX_NESTING: usize = 512;
/// The same, with calls and constants followed.
pub(super) const MAX_DEPTH: usize = 1024;
pub(super) const MAX_TYPE_DEPTH: usize = 64;
/// The numbers in one value.
pub(super) const MAX_ITEMS: usize = 1 << 24;
/// A step is about one operator, variable or item, with loops unrolled.
pub(super) const MAX_STEPS: u64 = 1 << 26;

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
    steps: Cell<u64>,
    next_poll: Cell<u64>,
    bytes: Rc<Cell<u64>>,
}

impl<'a> Budget<'a> {
    pub(super) fn new(limits: &'a Limits<'a>) -> Self {
        Self { limits, steps: Cell::new(0), next_poll: Cell::new(0), bytes: Rc::default() }
    }

    /// Takes `steps`, and fails from the moment that any limit is passed.
    #[inline]
    pub(super) fn spend(&self, steps: usize) -> Result<(), Mistake> {
        self.steps.set(self.steps.get().saturating_add(steps as u64));
        if self.steps.get() < self.next_poll.get() && self.bytes.get() <= self.limits.memory {
            return Ok(());
        }
        self.expect(0)?;
        self.poll()?;
        self.next_poll.set((self.steps.get() + STEPS_BETWEEN_POLLS).min(MAX_STEPS));
        Ok(())
    }

    /// Refuses at once what is sure to need this many more steps than are left.
    pub(super) fn expect(&self, steps: u64) -> Result<(), Mistake> {
        if self.steps.get().saturating_add(steps) <= MAX_STEPS {
            return Ok(());
        }
        Err(Mistake::limit(
            format!("compiling this takes more than the limit of {MAX_STEPS} steps"),
            "loops are unrolled and calls are inlined, so use fewer rounds or smaller arrays",
        ))
    }

    /// Checks memory and time alone.
    pub(super) fn poll(&self) -> Result<(), Mistake> {
        let help = "shrink the program's arrays and loops";
        if self.bytes.get() > self.limits.memory {
            let limit = byte_size(self.limits.memory);
            let name = if self.limits.gates.0.is_some() { "`compile_memory`" } else { "the limit" };
            let message = format!("compiling needs more memory than {name} ({limit})");
            return Err(Mistake::limit(message, help));
        }
        match (self.limits.is_overdue)() {
            true => Err(Mistake::limit("compiling took longer than its time limit", help)),
            false => Ok(()),
        }
    }

    /// Records memory that is held to the end.
    #[inline]
    pub(super) fn hold(&self, bytes: usize) {
        self.bytes.set(self.bytes.get().saturating_add(bytes as u64));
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

impl Clone for Lease {
    fn clone(&self) -> Self {
        self.total.set(self.total.get().saturating_add(self.bytes));
        Self { bytes: self.bytes, total: self.total.clone() }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.total.set(self.total.get() - self.bytes);
    }
}

pub(super) fn too_deep() -> Mistake {
    Mistake::limit(
        format!("expressions, calls and constants nest deeper than the limit of {MAX_DEPTH}"),
        "compute the inner parts first, and name them with `let`",
    )
}

pub(super) fn too_many_items() -> Mistake {
    Mistake::limit(
        format!("this value holds more than the limit of {MAX_ITEMS} items"),
        "use smaller arrays",
    )
}
