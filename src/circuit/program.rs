//! A compiled function: its circuit, and how values get on and off its wires.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use garble_lang_0_1::literal::Literal;
use serde::{Deserialize, Serialize};
use tandem::Gate;

use super::source::Source;
use super::types::{Signature, Type};
use super::value::{self, Notation, read_number};
use super::{Circuit, CompileError, Input, LiteralError, OutputError, bristol, garble, literal};

/// A language that circuits are written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Compiler {
    /// Garble 0.1.7, which Tandem 0.3 clients use.
    #[serde(rename = "garble-0.1")]
    Garble01,
    /// Garble 0.6.
    #[serde(rename = "garble-0.6")]
    Garble06,
    /// Bristol Fashion.
    #[serde(rename = "bristol")]
    Bristol,
}

impl Compiler {
    /// The name used in requests, settings and flags.
    pub fn name(self) -> &'static str {
        match self {
            Self::Garble01 => "garble-0.1",
            Self::Garble06 => "garble-0.6",
            Self::Bristol => "bristol",
        }
    }
}

impl fmt::Display for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Compiler {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = [Self::Garble01, Self::Garble06, Self::Bristol]
            .into_iter()
            .find(|compiler| compiler.name() == name);
        known.ok_or("the compilers are \"garble-0.1\", \"garble-0.6\" and \"bristol\"")
    }
}

/// The setting `max_and_gates`, or `None` for no more than the protocols' own limits.
///
/// It bounds the other wires too, since a circuit without AND gates can still be huge.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct GateLimit(pub(super) Option<usize>);

impl GateLimit {
    fn check(
        self,
        count: usize,
        what: &str,
        limit: impl Fn(usize) -> usize,
    ) -> Result<(), CompileError> {
        let (most, setting) = match self.0 {
            Some(ands) => (limit(ands), format!(" with `max_and_gates` = {ands}")),
            None => ((1 << 28) - 1, String::new()),
        };
        match count > most {
            true => Err(CompileError::too_large(format!(
                "the function has {count} {what}, and the limit is {most}{setting}"
            ))),
            false => Ok(()),
        }
    }

    pub(super) fn check_wires(self, count: usize) -> Result<(), CompileError> {
        self.check(count, "input and output bits", |ands| ands.saturating_add(1_000))
    }

    /// Refuses at once what is sure to be far too large, with a wide margin for shared results.
    pub(super) fn check_products(self, least_and_gates: usize) -> Result<(), CompileError> {
        match self.0.filter(|ands| least_and_gates / 16 > *ands) {
            Some(ands) => Err(CompileError::too_large(format!(
                "the function's multiplications and divisions alone need far more than \
                 `max_and_gates` = {ands}"
            ))),
            None => Ok(()),
        }
    }

    fn check_circuit(self, gates: &tandem::Circuit) -> Result<(), CompileError> {
        self.check(gates.and_gates(), "AND gates", |ands| ands)?;
        self.check(gates.gates().len(), "gates", |ands| {
            ands.saturating_mul(8).saturating_add(10_000)
        })
    }
}

/// What a front end makes.
pub(super) struct Compiled {
    pub(super) compiler: Compiler,
    pub(super) signature: Signature,
    pub(super) gates: tandem::Circuit,
}

impl Compiled {
    pub(super) fn new(
        text: &str,
        function: &str,
        compiler: Option<Compiler>,
        limit: GateLimit,
    ) -> Result<Self, CompileError> {
        let compiled = match compiler {
            Some(Compiler::Bristol) => bristol::parse(text)?,
            _ => on_deep_stack(|| garble::compile(&Source::new(text), function, compiler, limit))?,
        };
        limit.check_wires(compiled.signature.weight())?;
        limit.check_circuit(&compiled.gates)?;
        Ok(compiled)
    }
}

/// Garble recurses once for each operator in an expression. WebAssembly has no second stack.
fn on_deep_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(64 << 20).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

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
        Self::assemble(
            Compiled::new(source, function, compiler, GateLimit(None))?,
            source,
            function,
        )
    }

    pub(super) fn assemble(
        compiled: Compiled,
        source: &str,
        function: &str,
    ) -> Result<Self, CompileError> {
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
        encode(&literal::parse(literal, ty)?, ty)
    }

    /// Encodes a literal as the function's second parameter.
    pub fn evaluator_input(&self, literal: &str) -> Result<Input, LiteralError> {
        self.encode_evaluator_input(&self.parse_evaluator_input(literal)?)
    }

    pub(crate) fn parse_evaluator_input(&self, literal: &str) -> Result<Literal, LiteralError> {
        literal::parse(literal, &self.0.signature.evaluator)
    }

    pub(crate) fn encode_evaluator_input(&self, literal: &Literal) -> Result<Input, LiteralError> {
        encode(literal, &self.0.signature.evaluator)
    }

    /// Turns the circuit's output bits into a literal, written as the program's language does.
    pub fn format_output(&self, bits: &[bool]) -> Result<String, OutputError> {
        Ok(self.notation().write(&self.decode_output(bits)?))
    }

    pub(crate) fn decode_output(&self, mut bits: &[bool]) -> Result<Literal, OutputError> {
        if self.compiler() != Compiler::Bristol {
            // Garble puts a flag first, then a reason and a span in five 32-bit numbers.
            let header = bits.split_off(..1 + 5 * 32).ok_or(OutputError::Malformed)?;
            let number = |index: usize| read_number(&header[1 + 32 * index..][..32]) as usize;
            if header[0] {
                let reason = match number(0) {
                    1 => "overflow",
                    2 => "division by zero",
                    3 => "index out of range",
                    _ => return Err(OutputError::Malformed),
                };
                let (line, excerpt) =
                    self.0.source.locate((number(1), number(2)), (number(3), number(4)));
                return Err(OutputError::Panic { reason, line, excerpt });
            }
        }
        value::decode(&mut bits, &self.0.signature.output)
            .filter(|_| bits.is_empty())
            .ok_or(OutputError::Malformed)
    }

    pub(crate) fn notation(&self) -> Notation {
        match self.compiler() {
            Compiler::Garble01 => Notation::Suffixed,
            Compiler::Garble06 => Notation::Plain,
            Compiler::Bristol => Notation::Hex,
        }
    }
}

fn encode(literal: &Literal, ty: &Type) -> Result<Input, LiteralError> {
    let mut input = Input::from(Vec::with_capacity(ty.bits()));
    let encoded = value::encode(literal, ty, &mut input.0);
    encoded
        .map(|()| input)
        .ok_or_else(|| LiteralError(format!("the value is not of the type {ty}")))
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Program({:?}, {}, {:?})", self.function(), self.compiler(), self.circuit())
    }
}
