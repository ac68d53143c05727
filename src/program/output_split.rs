//! A function whose result is split between the parties.

use std::sync::Arc;

use super::build::Build;
use crate::circuit::Circuit;
use crate::compiler::Compiler;
use crate::value::{OutputError, OutputView, Selection, Type, Value};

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

    /// [`Build::output_view`] for the client, whose last output says whether a commitment is broken,
    /// if there are any. That depends on neither input, so the client always learns it.
    pub(crate) fn client_view(
        &self,
        selection: &Selection,
    ) -> Result<(OutputView, Vec<u32>), String> {
        let (view, mut outputs) = self.output_view(selection)?;
        outputs.extend(self.has_commitments().then(|| 1 + self.signature.output.bits() as u32));
        Ok((view, outputs))
    }

    /// Reads the outputs that [`Build::client_view`] has named.
    pub(crate) fn decode_for_client(
        &self,
        view: &OutputView,
        bits: &[bool],
    ) -> Result<(Value, Type), OutputError> {
        match bits.split_last().filter(|_| self.has_commitments()) {
            Some((true, _)) => Err(self.first_panic()),
            Some((false, bits)) => view.decode(bits),
            None => view.decode(bits),
        }
    }

    /// The circuit that runs when the output is split. It tells whether the program panicked, but
    /// not where, since that would show which branches were taken. The first call builds it.
    pub(crate) fn split_circuit(&self) -> Result<&Arc<Circuit>, String> {
        let (bits, has_commitments) = (self.panic_bits(), self.has_commitments());
        if bits < 2 && !has_commitments {
            return Ok(&self.circuit);
        }
        let make = || self.circuit.with_any_of_first(bits, has_commitments).map(Arc::new);
        let circuit = self.with_panic_flag.get_or_init(make);
        circuit.as_ref().map_err(|error| error.cause().to_owned())
    }
}
