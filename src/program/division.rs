//! A function whose result is divided between the parties.

use std::sync::Arc;

use super::build::Build;
use crate::circuit::Circuit;
use crate::compiler::Compiler;
use crate::value::{Portion, Selection};

/// What one party learns, and the outputs of [`Build::divisible_circuit`] that hold it.
pub(crate) type Share = (Portion, Vec<u32>);

impl Build {
    /// The error is for people, and names no party.
    pub(crate) fn share_of(&self, selection: &Selection) -> Result<Share, String> {
        if self.compiler.is_legacy() {
            return Err("only `native` and Bristol circuits give the server a result".into());
        }
        Portion::of(&self.signature.output, self.compiler == Compiler::Native, selection)
    }

    /// The circuit with a flag in place of the number of a panic. That number shows which way the
    /// program went, so it is nobody's. The first call can take time.
    pub(crate) fn divisible_circuit(&self) -> Result<&Arc<Circuit>, String> {
        let bits @ 2.. = self.panic_bits() else { return Ok(&self.circuit) };
        let flagged =
            self.flagged.get_or_init(|| self.circuit.with_any_of_first(bits).map(Arc::new));
        flagged.as_ref().map_err(|error| error.cause().to_owned())
    }
}
