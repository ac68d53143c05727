//! One compilation, for this process or for a child.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::garble;
use super::source::Source;
use crate::circuit::CompileError;
use crate::compiler::{Compiled, Compiler, GateLimit, bristol};
use crate::support::stack::on_deep_stack;

#[derive(Serialize, Deserialize)]
pub(crate) struct Job<'a> {
    pub(crate) source: Cow<'a, str>,
    pub(crate) function: Cow<'a, str>,
    /// `None` is Garble 0.1 if that accepts the program, and 0.6 if not.
    pub(crate) compiler: Option<Compiler>,
    pub(crate) gates: GateLimit,
}

impl Job<'_> {
    /// Compiles in this process, with no limit on time or memory.
    pub(crate) fn run(&self) -> Result<Compiled, CompileError> {
        let Self { source, function, compiler, gates } = self;
        let compiled = match compiler {
            Some(Compiler::Bristol) => bristol::parse(source)?,
            // Garble recurses once for each operator in an expression.
            _ => on_deep_stack(|| {
                garble::compile(&Source::new(source), function, *compiler, *gates)
            })?,
        };
        gates.check_wires(compiled.signature.weight())?;
        gates.check_circuit(&compiled.gates)?;
        Ok(compiled)
    }
}
