//! The bound on a circuit's size, and which refusals may not last.

use serde::{Deserialize, Serialize};

use crate::circuit::{CompileError, CompileErrorKind};

/// What every protocol can run.
pub(super) const MAX_AND_GATES: usize = (1 << 24) - 1;
const MAX_GATES: usize = (1 << 28) - 1;

/// How the message of every timeout starts.
pub(super) const OUT_OF_TIME: &str = "compiling took longer than";

/// Whether a later try may work. A timeout may be the fault of a busy machine.
pub(crate) fn may_pass(error: &CompileError) -> bool {
    error.kind() == CompileErrorKind::Unavailable || error.cause().starts_with(OUT_OF_TIME)
}

/// The setting `max_and_gates`, or `None` for no more than the protocols' own limits.
///
/// It bounds the other wires too, since a circuit without AND gates can still be huge.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct GateLimit(pub(crate) Option<usize>);

impl GateLimit {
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
        match count > most {
            true => Err(CompileError::too_large(format!(
                "the function has {count} {what}, and the limit is {most}{setting}"
            ))),
            false => Ok(()),
        }
    }

    pub(crate) fn check_wires(self, count: usize) -> Result<(), CompileError> {
        self.check(count, "input and output bits", MAX_GATES, |ands| ands.saturating_add(1_000))
    }

    /// Refuses at once what is sure to be far too large, with a wide margin for shared results.
    pub(crate) fn check_products(self, least_and_gates: usize) -> Result<(), CompileError> {
        match self.0.filter(|ands| least_and_gates / 16 > *ands) {
            Some(ands) => Err(CompileError::too_large(format!(
                "the function's multiplications and divisions alone need far more than \
                 `max_and_gates` = {ands}"
            ))),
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
