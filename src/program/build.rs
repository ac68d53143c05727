//! One compiler's circuit for a function, and how values get on and off its wires.

use std::sync::{Arc, LazyLock, OnceLock};

use crate::circuit::{Circuit, CompileError, Gates, Input, Origin, Remark};
use crate::compiler::legacy::{self, Job, Source};
use crate::compiler::{Compiled, Compiler, Constants, Party, native};
use crate::value::{
    self, Data, LiteralError, Notation, Output, OutputError, Signature, Type, Value,
};

pub(crate) type Built = Result<Arc<Build>, CompileError>;

pub(crate) struct Build {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) compiler: Compiler,
    pub(crate) signature: Signature,
    pub(crate) notation: Notation,
    pub(crate) function: String,
    pub(crate) constants: Constants,
    /// The bytes that `native` took to make it.
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    pub(crate) compile_memory: u64,
    pub(super) profile: Vec<(usize, usize)>,
    pub(super) warnings: Arc<[Remark]>,
    /// A server supplied the text.
    pub(crate) is_fetched: bool,
    pub(super) flagged: OnceLock<Result<Arc<Circuit>, CompileError>>,
    text: Text,
}

/// The source, in the form that tells where a panic happened.
enum Text {
    Native(Arc<str>, native::Panics),
    Legacy(Source),
    Bristol,
}

fn circuit(gates: Gates, origin: Origin) -> Result<Arc<Circuit>, CompileError> {
    let mut circuit = Circuit::of(gates)?;
    circuit.origin = origin;
    Ok(Arc::new(circuit))
}

impl Build {
    pub(super) fn native(
        source: &str,
        function: &str,
        limits: &native::Limits<'_>,
    ) -> Result<Self, CompileError> {
        Self::sized(source, function, &Constants::default(), limits)
    }

    pub(super) fn sized(
        source: &str,
        function: &str,
        constants: &Constants,
        limits: &native::Limits<'_>,
    ) -> Result<Self, CompileError> {
        Self::each_with(source, &[function], constants, limits, |build| build).remove(0)
    }

    /// Hands each function's outcome to `finish` as soon as it is known. They share the text.
    #[cfg(feature = "server")]
    pub(super) fn each_native<T: Send>(
        source: &str,
        functions: &[&str],
        limits: &native::Limits<'_>,
        finish: impl Fn(Result<Self, CompileError>) -> T + Sync,
    ) -> Vec<T> {
        Self::each_with(source, functions, &Constants::default(), limits, finish)
    }

    /// The same with the parties' constants.
    fn each_with<T: Send>(
        source: &str,
        functions: &[&str],
        constants: &Constants,
        limits: &native::Limits<'_>,
        finish: impl Fn(Result<Self, CompileError>) -> T + Sync,
    ) -> Vec<T> {
        let text = LazyLock::new(|| Arc::<str>::from(source));
        let build = |function: &str, native: native::Native| {
            Ok(Self {
                circuit: circuit(native.gates, Origin::Native)?,
                compiler: Compiler::Native,
                signature: native.signature,
                notation: if native.is_garble_0_1 { Notation::Suffixed } else { Notation::Plain },
                function: function.to_owned(),
                constants: constants.clone(),
                compile_memory: native.peak_memory,
                profile: native.profile,
                warnings: native.warnings,
                is_fetched: false,
                flagged: OnceLock::new(),
                text: Text::Native(Arc::clone(&text), native.panics),
            })
        };
        native::compile(source, functions, constants, limits, |function, native| {
            finish(native.and_then(|native| build(function, native)))
        })
    }

    /// Completes what an old compiler or the Bristol reader made of `job`.
    pub(super) fn of_job(job: &Job<'_>, compiled: Compiled) -> Result<Self, CompileError> {
        Self::complete(&job.function, compiled, || Source::new(&job.source))
    }

    /// The same for each function of a batch. They share the text.
    #[cfg(feature = "server")]
    pub(super) fn of_batch(
        source: &str,
        functions: &[&str],
        outcomes: Vec<Result<Compiled, CompileError>>,
    ) -> Vec<Built> {
        let source = LazyLock::new(|| Source::new(source));
        let complete = |(function, compiled): (&&str, Result<_, _>)| {
            Self::complete(function, compiled?, || Source::clone(&source)).map(Arc::new)
        };
        functions.iter().zip(outcomes).map(complete).collect()
    }

    fn complete(
        function: &str,
        Compiled { compiler, signature, gates }: Compiled,
        source: impl FnOnce() -> Source,
    ) -> Result<Self, CompileError> {
        let garble = |notation| (Origin::Legacy, notation, Text::Legacy(source()));
        let (origin, notation, text) = match compiler {
            Compiler::Bristol => (Origin::Other, Notation::Hex, Text::Bristol),
            Compiler::Garble01 => garble(Notation::Suffixed),
            _ => garble(Notation::Plain),
        };
        Ok(Self {
            circuit: circuit(Gates::Given(gates), origin)?,
            compiler,
            signature,
            notation,
            function: function.to_owned(),
            constants: Constants::default(),
            compile_memory: 0,
            profile: Vec::new(),
            warnings: Arc::new([]),
            is_fetched: false,
            flagged: OnceLock::new(),
            text,
        })
    }

    /// What `native` makes of the program that an old compiler made this of.
    pub(super) fn native_twin(&self) -> Option<Self> {
        let Text::Legacy(source) = &self.text else { return None };
        Self::native(&source.on_its_lines(), &self.function, &native::Limits::default()).ok()
    }

    /// Its results are printed without suffixes.
    pub(super) fn fetched(self) -> Self {
        Self { notation: Notation::Plain, is_fetched: true, ..self }
    }

    /// How many of `native`'s outputs number the place of a panic.
    pub(super) fn panic_bits(&self) -> usize {
        if let Text::Native(_, panics) = &self.text { panics.bits() } else { 0 }
    }

    /// The trimmed source, or nothing for a Bristol circuit.
    pub(crate) fn source(&self) -> &str {
        match &self.text {
            Text::Native(text, _) => legacy::trim_source(text).0,
            Text::Legacy(source) => &source.text,
            Text::Bristol => "",
        }
    }

    pub(crate) fn parameter(&self, party: Party) -> &Type {
        match party {
            Party::Server => &self.signature.contributor,
            Party::Client => &self.signature.evaluator,
        }
    }

    pub(crate) fn read(&self, party: Party, data: &Data) -> Result<(Value, Input), LiteralError> {
        let value = value::read(data, self.parameter(party))?.value;
        value::encode(&value, self.parameter(party)).map(|bits| (value, bits))
    }

    /// An id in the result is shown as the text that stood for it in `own_input`.
    pub(crate) fn output(&self, result: Value, own_input: &Value) -> Output {
        Output::new(result, self.signature.output.clone(), self.notation).with_texts_of(own_input)
    }

    pub(crate) fn decode(&self, output: &[bool]) -> Result<Value, OutputError> {
        let bits = match &self.text {
            Text::Native(text, panics) => panics.check(text, output)?,
            Text::Legacy(source) => legacy::check_panic(source, output)?,
            Text::Bristol => output,
        };
        value::decode(bits, &self.signature.output)
    }

    /// An old compiler leaves on its panic wires what no panic has set, which tells of the inputs.
    pub(crate) fn may_leak(&self) -> bool {
        self.compiler.is_legacy() && !self.circuit.starts_with_constants(legacy::PANIC_WIRES)
    }

    /// The bytes of its text, and of the places in it.
    #[cfg(feature = "server")]
    pub(super) fn text_memory(&self) -> usize {
        match &self.text {
            Text::Native(text, panics) => text.len() + panics.memory(),
            _ => self.source().len(),
        }
    }
}
