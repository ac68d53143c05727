//! A function whose result is split between the parties.

use std::sync::Arc;

use super::build::Build;
use crate::circuit::Circuit;
use crate::compiler::Compiler;
use crate::value::{OutputView, Selection};

impl Build {
    /// How to read the selected fields, and the outputs of [`Build::split_circuit`] that hold them.
    /// The error names no party, so that either side can show it.
    pub(crate) fn output_view(
        &self,
        selection: &Selection,
    ) -> Result<(OutputView, Vec<u32>), String> {
        if self.compiler.is_legacy() {
            return Err("only `native` and Bristol circuits give the server a result".into());
        }
        if self.is_match() {
            return Err(
                "a function that is just one lookup is a match, which gives the server no \
                        result; return a struct, and the lookup runs in a circuit"
                    .into(),
            );
        }
        OutputView::of(&self.signature.output, self.compiler == Compiler::Native, selection)
    }

    /// The circuit that runs when the output is split. It tells whether the program panicked, but
    /// not where, since that would show which branches were taken. The first call builds it.
    pub(crate) fn split_circuit(&self) -> Result<&Arc<Circuit>, String> {
        let bits @ 2.. = self.panic_bits() else { return Ok(&self.circuit) };
        let circuit =
            self.with_panic_flag.get_or_init(|| self.circuit.with_any_of_first(bits).map(Arc::new));
        circuit.as_ref().map_err(|error| error.cause().to_owned())
    }
}
