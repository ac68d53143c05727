//! A compiled function: its circuit, and how values get on and off its wires.

#[cfg(feature = "server")]
mod sandbox;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use tandem::Gate;

#[cfg(feature = "server")]
pub use self::sandbox::Sandbox;
use crate::circuit::{Circuit, CompileError, Input};
use crate::compiler::legacy::{self, Job, Source};
use crate::compiler::{Compiled, Compiler, GateLimit};
use crate::value::{self, LiteralError, Notation, OutputError, Signature, Type, Value, encode};

/// A two-party function, compiled. It is cheap to clone, and clones share one [`Circuit`].
///
/// ```
/// use tandem_http_server::Program;
///
/// let program = Program::compile("pub fn older(a: u8, b: u8) -> bool { a > b }", "older")?;
/// assert_eq!(program.contributor_input("41")?.bits().len(), 8);
/// assert!(program.contributor_input("300").is_err());
/// # Ok::<(), String>(())
/// ```
#[derive(Clone)]
pub struct Program(Arc<Parts>);

struct Parts {
    circuit: Arc<Circuit>,
    compiler: Compiler,
    signature: Signature,
    source: Source,
    function: String,
}

impl Program {
    /// Compiles a Garble function, with Garble 0.1 if that accepts the program and 0.6 if not.
    ///
    /// This runs in the calling process, without limits. Give programs that you do not trust to
    /// a [`Sandbox`](crate::Sandbox) instead.
    pub fn compile(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::compile_with(source, function, None)
    }

    /// Like [`Program::compile`], in the given language if there is one.
    ///
    /// A Bristol file is one circuit, and `function` is only the name that the server knows it by.
    pub fn compile_with(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Self, CompileError> {
        let job = Job {
            source: source.into(),
            function: function.into(),
            compiler,
            gates: GateLimit(None),
        };
        Self::assemble(job.run()?, source, function)
    }

    fn assemble(compiled: Compiled, source: &str, function: &str) -> Result<Self, CompileError> {
        let Compiled { compiler, signature, gates } = compiled;
        let source = Source::new(if compiler == Compiler::Bristol { "" } else { source });
        let circuit = Arc::new(Circuit::new(gates)?);
        Ok(Self(Arc::new(Parts {
            circuit,
            compiler,
            signature,
            source,
            function: function.to_owned(),
        })))
    }

    /// The circuit.
    pub fn circuit(&self) -> &Arc<Circuit> {
        &self.0.circuit
    }

    /// The language that the program was compiled as.
    pub fn compiler(&self) -> Compiler {
        self.0.compiler
    }

    /// The trimmed Garble source. It is empty for a Bristol circuit, whose text is not kept.
    pub fn source(&self) -> &str {
        &self.0.source.text
    }

    /// The function's name.
    pub fn function(&self) -> &str {
        &self.0.function
    }

    /// The types of the contributor's input, the evaluator's input and the result.
    pub fn signature(&self) -> [String; 3] {
        let Signature { contributor, evaluator, output } = &self.0.signature;
        [contributor, evaluator, output].map(Type::to_string)
    }

    /// The size in the words of 0.3, such as `79k gates (XOR: 44k, NOT: 13k, AND: 21k)`.
    pub fn report_gates(&self) -> String {
        let gates = self.circuit().as_tandem().gates();
        let xor = gates.iter().filter(|gate| matches!(gate, Gate::Xor(..))).count();
        let not = gates.iter().filter(|gate| matches!(gate, Gate::Not(_))).count();
        let and = self.circuit().and_gates();
        let [all, xor, not, and] = [xor + not + and, xor, not, and].map(|count| count / 1000);
        format!("{all}k gates (XOR: {xor}k, NOT: {not}k, AND: {and}k)")
    }

    /// Encodes a literal as the function's first parameter.
    pub fn contributor_input(&self, literal: &str) -> Result<Input, LiteralError> {
        let ty = &self.0.signature.contributor;
        encode(&value::parse(literal, ty)?, ty)
    }

    /// Encodes a literal as the function's second parameter.
    pub fn evaluator_input(&self, literal: &str) -> Result<Input, LiteralError> {
        self.encode_evaluator_input(&self.parse_evaluator_input(literal)?)
    }

    pub(crate) fn parse_evaluator_input(&self, literal: &str) -> Result<Value, LiteralError> {
        value::parse(literal, &self.0.signature.evaluator)
    }

    pub(crate) fn encode_evaluator_input(&self, literal: &Value) -> Result<Input, LiteralError> {
        encode(literal, &self.0.signature.evaluator)
    }

    /// Turns the circuit's output bits into a literal, written as the program's language does.
    pub fn format_output(&self, bits: &[bool]) -> Result<String, OutputError> {
        Ok(self.notation().write(&self.decode_output(bits)?))
    }

    pub(crate) fn decode_output(&self, mut bits: &[bool]) -> Result<Value, OutputError> {
        if self.compiler() != Compiler::Bristol {
            bits = legacy::check_panic(&self.0.source, bits)?;
        }
        value::decode(bits, &self.0.signature.output)
    }

    pub(crate) fn notation(&self) -> Notation {
        match self.compiler() {
            Compiler::Garble01 => Notation::Suffixed,
            Compiler::Garble06 => Notation::Plain,
            Compiler::Bristol => Notation::Hex,
        }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Program({:?}, {}, {:?})", self.function(), self.compiler(), self.circuit())
    }
}
