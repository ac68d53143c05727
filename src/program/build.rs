//! One compiler's circuit for a function, and how values get on and off its wires.

use std::sync::Arc;

use crate::circuit::{Circuit, CompileError, Origin, Remark};
use crate::compiler::legacy::{self, Job, Source};
use crate::compiler::{Compiled, Compiler, native};
use crate::value::{self, Notation, OutputError, Signature, Value};

pub(crate) type Built = Result<Arc<Build>, CompileError>;

pub(crate) struct Build {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) compiler: Compiler,
    pub(crate) signature: Signature,
    pub(crate) notation: Notation,
    pub(crate) function: String,
    pub(super) profile: Vec<(usize, usize)>,
    pub(super) warnings: Vec<Remark>,
    text: Text,
}

/// The source, in the form that tells where a panic happened.
enum Text {
    Native(String, native::Panics),
    Legacy(Source),
    Bristol,
}

fn circuit(gates: tandem::Circuit, origin: Origin) -> Result<Arc<Circuit>, CompileError> {
    let mut circuit = Circuit::new(gates)?;
    circuit.origin = origin;
    Ok(Arc::new(circuit))
}

impl Build {
    pub(super) fn native(
        source: &str,
        function: &str,
        limits: &native::Limits<'_>,
    ) -> Result<Self, CompileError> {
        let native = native::compile(source, function, limits)?;
        Ok(Self {
            circuit: circuit(native.gates, Origin::Native)?,
            compiler: Compiler::Native,
            signature: native.signature,
            notation: if native.is_garble_0_1 { Notation::Suffixed } else { Notation::Plain },
            function: function.to_owned(),
            profile: native.profile,
            warnings: native.warnings,
            text: Text::Native(source.to_owned(), native.panics),
        })
    }

    /// Completes what an old compiler or the Bristol reader made of `job`.
    pub(super) fn of_job(job: &Job<'_>, compiled: Compiled) -> Result<Self, CompileError> {
        let Compiled { compiler, signature, gates } = compiled;
        let garble = |notation| (Origin::Legacy, notation, Text::Legacy(Source::new(&job.source)));
        let (origin, notation, text) = match compiler {
            Compiler::Bristol => (Origin::Other, Notation::Hex, Text::Bristol),
            Compiler::Garble01 => garble(Notation::Suffixed),
            _ => garble(Notation::Plain),
        };
        Ok(Self {
            circuit: circuit(gates, origin)?,
            compiler,
            signature,
            notation,
            function: job.function.to_string(),
            profile: Vec::new(),
            warnings: Vec::new(),
            text,
        })
    }

    /// The trimmed source, or nothing for a Bristol circuit.
    pub(crate) fn source(&self) -> &str {
        match &self.text {
            Text::Native(text, _) => legacy::trim_source(text).0,
            Text::Legacy(source) => &source.text,
            Text::Bristol => "",
        }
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

    /// The bytes that it holds.
    #[cfg(feature = "server")]
    pub(super) fn memory(&self) -> usize {
        let text = match &self.text {
            Text::Native(text, panics) => text.len() + panics.memory(),
            _ => self.source().len(),
        };
        let warnings: usize = self.warnings.iter().map(|warning| warning.text.len()).sum();
        self.circuit.memory()
            + text
            + self.function.len()
            + warnings
            + size_of_val(&self.profile[..])
    }
}
