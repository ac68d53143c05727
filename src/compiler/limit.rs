//! The bound on a circuit's size.

use serde::{Deserialize, Serialize};

use crate::circuit::{CompileError, Reason};

/// The largest circuit that every protocol can run.
pub(crate) const MAX_AND_GATES: usize = (1 << 24) - 1;
const MAX_GATES: usize = (1 << 28) - 1;

/// The setting `max_and_gates`, or `None` for no more than the protocols' own limits.
///
/// It bounds the other wires too, since a circuit without AND gates can still be huge.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct GateLimit(pub(crate) Option<usize>);

impl GateLimit {
    /// `limit` derives the bound on `count` from `max_and_gates`. It never exceeds `fixed`.
    fn check(
        self,
        count: usize,
        what: &str,
        fixed: usize,
        limit: impl Fn(usize) -> usize,
    ) -> Result<(), CompileError> {
        let (most, setting) = match self.0.filter(|ands| limit(*ands) <= fixed) {
            Some(ands) => (limit(ands), format!(" with `max_and_gates` = {ands}")),
            None => (fixed, String::new()),
        };
        if count <= most {
            return Ok(());
        }
        let message = format!("the function has {count} {what}, and the limit is {most}{setting}");
        Err(CompileError::new(Reason::GateLimit, message))
    }

    pub(crate) fn check_wires(self, count: usize) -> Result<(), CompileError> {
        self.check(count, "input and output bits", MAX_GATES, |ands| ands.saturating_add(1_000))
    }

    /// Refuses a function before it is compiled, from an estimate of its multiplications and
    /// divisions. The margin is wide, since the compiler may merge equal operations.
    pub(crate) fn check_products(self, least_and_gates: usize) -> Result<(), CompileError> {
        match self.0.filter(|ands| least_and_gates / 16 > *ands) {
            Some(ands) => Err(CompileError::new(
                Reason::GateLimit,
                format!(
                    "the function's multiplications and divisions alone need far more than \
                 `max_and_gates` = {ands}"
                ),
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn check_and_gates(self, count: usize) -> Result<(), CompileError> {
        self.check(count, "AND gates", MAX_AND_GATES, |ands| ands)
    }

    pub(crate) fn check_circuit(self, gates: &tandem::Circuit) -> Result<(), CompileError> {
        self.check_size(gates.and_gates(), gates.gates().len())
    }

    pub(crate) fn check_size(self, and_gates: usize, gates: usize) -> Result<(), CompileError> {
        self.check_and_gates(and_gates)?;
        self.check(gates, "gates", MAX_GATES, |ands| ands.saturating_mul(8).saturating_add(10_000))
    }
}
