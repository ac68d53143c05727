//! What to compile, for this process or for a child.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::garble::FrontEnd;
use super::source::Source;
use crate::circuit::CompileError;
use crate::compiler::native::without_tests;
use crate::compiler::{Compiled, Compiler, GateLimit, bristol};
use crate::support::threads::on_deep_stack;

/// Some functions of one program, which is checked only once.
#[derive(Serialize, Deserialize)]
pub(crate) struct Batch<'a> {
    pub(super) source: Cow<'a, str>,
    pub(super) functions: Vec<String>,
    /// `None` is Garble 0.1 if that accepts the program, and 0.6 if not.
    pub(super) compiler: Option<Compiler>,
    pub(super) gates: GateLimit,
}

impl<'a> Batch<'a> {
    pub(crate) fn new(
        source: &'a str,
        functions: &[&str],
        compiler: Option<Compiler>,
        gates: GateLimit,
    ) -> Self {
        let functions = functions.iter().map(|function| (*function).to_owned()).collect();
        Self { source: without_tests(source), functions, compiler, gates }
    }

    /// Compiles in this process, with no limit on time or memory. `finish` gets each function's
    /// index and outcome as soon as that is known.
    pub(crate) fn run<T: Send>(
        &self,
        finish: impl Fn(usize, Result<Compiled, CompileError>) -> T + Sync,
    ) -> Vec<T> {
        let each = |compile: &mut dyn FnMut(&str) -> Result<Compiled, CompileError>| {
            let outcomes = self.functions.iter().map(|function| {
                let compiled = compile(function)?;
                self.gates.check_wires(compiled.signature.weight())?;
                self.gates.check_circuit(&compiled.gates)?;
                Ok(compiled)
            });
            outcomes.enumerate().map(|(index, outcome)| finish(index, outcome)).collect()
        };
        match self.compiler {
            Some(Compiler::Bristol) => each(&mut |_| bristol::parse(&self.source)),
            // Garble recurses once for each operator in an expression.
            _ => on_deep_stack(|| {
                let mut front = FrontEnd::new(Source::new(&self.source), self.compiler, self.gates);
                each(&mut |function| front.compile(function))
            }),
        }
    }
}
