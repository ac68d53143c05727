//! The constructors that `Template` has replaced, and the accessors that prefer the old circuit.

use std::sync::Arc;

use tandem::Gate;

use crate::circuit::{Circuit, CompileError, Input};
use crate::compiler::{Compiler, Party};
use crate::program::{Build, Program, Request};
use crate::value::{Data, LiteralError, OutputError};

impl Program {
    /// Compiles a Garble function with `native`, and with an old compiler when that is needed.
    ///
    /// The old compiler is Garble 0.1 if that accepts the program, and 0.6 if not. It runs in the
    /// calling process, without limits. Give programs that you do not trust to a
    /// [`Sandbox`](crate::Sandbox) instead, or name [`Compiler::Native`].
    pub fn compile(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::compile_with(source, function, None)
    }

    /// Like [`Program::compile`], with the given compiler alone if there is one.
    ///
    /// A Bristol file is one circuit, and `function` is only the name that the server knows it by.
    pub fn compile_with(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Self, CompileError> {
        Request::new(source, function, compiler.into()).program()
    }

    /// Compiles a program that a server supplied. It never reaches an old compiler, and its
    /// results are printed without suffixes.
    pub fn compile_fetched(source: &str, function: &str) -> Result<Self, CompileError> {
        Request::fetched(source, function).program()
    }

    /// The old compiler's build if there is one. It may compile, and a later call may mend an error.
    fn try_released_build(&self) -> Result<&Arc<Build>, CompileError> {
        match self.other_build() {
            Some(Ok(build)) => Ok(build),
            Some(Err(error)) if error.is_transient() => Err(error),
            _ => Ok(self.first_build()),
        }
    }

    pub(super) fn released_build(&self) -> &Arc<Build> {
        self.try_released_build().unwrap_or(self.first_build())
    }

    /// The circuit. Of two, it is the old compiler's.
    ///
    /// While a [`Sandbox`](crate::Sandbox) is too busy to make that one, or runs out of time, this
    /// is `native`'s. [`Program::try_circuit`] gives the error instead.
    pub fn circuit(&self) -> &Arc<Circuit> {
        &self.released_build().circuit
    }

    /// Like [`Program::circuit`], but an error while the old compiler is busy or out of time. The
    /// next call asks it again.
    pub fn try_circuit(&self) -> Result<&Arc<Circuit>, CompileError> {
        Ok(&self.try_released_build()?.circuit)
    }

    /// The compiler that made [`Program::circuit`].
    pub fn compiler(&self) -> Compiler {
        self.released_build().compiler
    }

    /// The size in the words of 0.3, such as `79k gates (XOR: 44k, NOT: 13k, AND: 21k)`.
    pub fn report_gates(&self) -> String {
        let xor = self.circuit().count_gates(|gate| matches!(gate, Gate::Xor(..)));
        let not = self.circuit().count_gates(|gate| matches!(gate, Gate::Not(_)));
        let and = self.circuit().and_gates();
        let [all, xor, not, and] = [xor + not + and, xor, not, and].map(|count| count / 1000);
        format!("{all}k gates (XOR: {xor}k, NOT: {not}k, AND: {and}k)")
    }

    /// Encodes a literal, or other [text](Data::text), as the function's first parameter.
    pub fn contributor_input(&self, literal: &str) -> Result<Input, LiteralError> {
        self.input(Party::Server, &Data::text(literal))
    }

    /// The same for its second parameter.
    pub fn evaluator_input(&self, literal: &str) -> Result<Input, LiteralError> {
        self.input(Party::Client, &Data::text(literal))
    }

    /// Turns the output bits of [`Program::circuit`] into a literal, as the client prints it.
    pub fn format_output(&self, bits: &[bool]) -> Result<String, OutputError> {
        // An old circuit has more outputs, so the bits tell which of the two was handed out.
        let native = self.native_build().filter(|native| native.circuit.outputs() == bits.len());
        let build = native.unwrap_or_else(|| self.released_build());
        Ok(build.notation.write(&build.decode(bits)?))
    }
}
