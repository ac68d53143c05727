//! One compiler's circuit for a function, and how values get on and off its wires.

use std::sync::{Arc, OnceLock};

use super::layout::InputLayout;
use super::lookups::LookupPlan;
use crate::circuit::{Circuit, CompileError, Gates, Input, Origin, Remark};
use crate::compiler::legacy::{self, Source};
use crate::compiler::{Compiled, Compiler, Constants, Party, native};
use crate::value::{
    self, CommittedField, Data, LiteralError, Notation, Output, OutputError, Signature, Type, Value,
};

pub(crate) type Built = Result<Arc<Build>, CompileError>;

pub(crate) struct Build {
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) compiler: Compiler,
    pub(crate) signature: Signature,
    pub(crate) notation: Notation,
    pub(crate) function: String,
    pub(crate) constants: Constants,
    /// The most bytes that `native` held while compiling it.
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    pub(crate) compile_memory: u64,
    pub(super) profile: Vec<(usize, usize)>,
    pub(super) warnings: Arc<[Remark]>,
    /// A server supplied the text.
    pub(crate) is_fetched: bool,
    /// The circuit for a split output, made on first use.
    pub(super) with_panic_flag: OnceLock<Result<Arc<Circuit>, CompileError>>,
    /// The server's input, and then the client's.
    layouts: [InputLayout; 2],
    pub(super) lookups: LookupPlan,
    /// Likewise, the committed fields of each.
    pub(super) committed: [Vec<CommittedField>; 2],
    /// The server's parameter without `Committed`, if it has any.
    pub(super) plain_contributor: Option<Type>,
    pub(super) near_match: Option<String>,
    text: Text,
}

/// The source, with what is needed to find the line of a panic.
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

fn layouts(signature: &Signature, circuit: &Circuit) -> [InputLayout; 2] {
    [
        InputLayout::new(&signature.contributor, circuit.contributor_inputs()),
        InputLayout::new(&signature.evaluator, circuit.evaluator_inputs()),
    ]
}

impl Build {
    pub(super) fn of_native(
        function: &str,
        text: Arc<str>,
        constants: &Constants,
        native: native::Native,
    ) -> Result<Self, CompileError> {
        let Signature { contributor, evaluator, .. } = &native.signature;
        let (layouts, circuit, keys) = match native.body {
            native::Body::Circuit(gates, keys) => {
                let circuit = circuit(gates, Origin::Native)?;
                (layouts(&native.signature, &circuit), circuit, keys)
            }
            native::Body::Match(found) => {
                let layouts = [contributor, evaluator].map(|ty| InputLayout::new(ty, ty.bits()));
                (layouts, Arc::new(Circuit::of_match(found.hash, found.keys)?), None)
            }
        };
        let committed = [contributor, evaluator].map(Type::committed_fields);
        Ok(Self {
            plain_contributor: (!committed[0].is_empty())
                .then(|| contributor.without_commitments()),
            committed,
            layouts,
            lookups: LookupPlan::new(contributor, keys.map(|keys| *keys))?,
            near_match: native.near_match,
            circuit,
            compiler: Compiler::Native,
            signature: native.signature,
            notation: if native.is_garble_0_1 { Notation::Suffixed } else { Notation::Plain },
            function: function.to_owned(),
            constants: constants.clone(),
            compile_memory: native.peak_memory,
            profile: native.profile,
            warnings: native.warnings,
            is_fetched: false,
            with_panic_flag: OnceLock::new(),
            text: Text::Native(text, native.panics),
        })
    }

    pub(super) fn of_compiled(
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
        let circuit = circuit(Gates::Given(gates), origin)?;
        Ok(Self {
            layouts: layouts(&signature, &circuit),
            circuit,
            compiler,
            signature,
            notation,
            function: function.to_owned(),
            constants: Constants::default(),
            compile_memory: 0,
            profile: Vec::new(),
            warnings: Arc::new([]),
            is_fetched: false,
            with_panic_flag: OnceLock::new(),
            lookups: LookupPlan::default(),
            committed: Default::default(),
            plain_contributor: None,
            near_match: None,
            text,
        })
    }

    /// The source of an old compiler's build, with each line at its original number.
    pub(super) fn legacy_source(&self) -> Option<String> {
        if let Text::Legacy(source) = &self.text {
            Some(source.with_original_line_numbers())
        } else {
            None
        }
    }

    /// Marks it as compiled from a text that a server supplied. Its results then have no suffixes.
    pub(super) fn fetched(self) -> Self {
        Self { notation: Notation::Plain, is_fetched: true, ..self }
    }

    /// How many leading outputs of a `native` circuit say where the program panicked.
    pub(super) fn panic_bits(&self) -> usize {
        if let Text::Native(_, panics) = &self.text { panics.bits() } else { 0 }
    }

    pub(super) fn first_panic(&self) -> OutputError {
        let Text::Native(text, panics) = &self.text else { return OutputError::Malformed };
        panics.first(text)
    }

    /// The trimmed source, or nothing for a Bristol circuit.
    pub(crate) fn source(&self) -> &str {
        match &self.text {
            Text::Native(text, _) => legacy::trim_source(text).0,
            Text::Legacy(source) => &source.text,
            Text::Bristol => "",
        }
    }

    /// The type that a party's input is read as. The server gives plain values, and no credentials.
    pub(crate) fn parameter(&self, party: Party) -> &Type {
        match party {
            Party::Server => self.plain_contributor.as_ref().unwrap_or(&self.signature.contributor),
            Party::Client => &self.signature.evaluator,
        }
    }

    pub(crate) fn layout(&self, party: Party) -> InputLayout {
        self.layouts[usize::from(party == Party::Client)]
    }

    /// A party's input wires, for a value of its parameter.
    pub(crate) fn encode(&self, party: Party, value: &Value) -> Result<Input, LiteralError> {
        Ok(self.layout(party).embed(value::encode(value, self.parameter(party))?))
    }

    pub(crate) fn read(&self, party: Party, data: &Data) -> Result<(Value, Input), LiteralError> {
        let value = value::read(data, self.parameter(party))?.value;
        self.encode(party, &value).map(|bits| (value, bits))
    }

    /// An id in the result is shown as the text that stood for it in `input`.
    pub(crate) fn output(&self, result: Value, input: &Value) -> Output {
        Output::new(result, self.signature.output.clone(), self.notation).with_texts_of(input)
    }

    pub(crate) fn decode(&self, output: &[bool]) -> Result<Value, OutputError> {
        let bits = match &self.text {
            Text::Native(text, panics) => panics.check(text, output)?,
            Text::Legacy(source) => legacy::check_panic(source, output)?,
            Text::Bristol => output,
        };
        value::decode(bits, &self.signature.output)
    }

    /// Whether it may show the client more than the result. An old circuit's panic wires can depend on
    /// the inputs even when nothing panics.
    pub(crate) fn may_leak(&self) -> bool {
        self.compiler.is_legacy() && !self.circuit.starts_with_constants(legacy::PANIC_WIRES)
    }

    /// The bytes of its source, and of its table of panic locations.
    #[cfg(feature = "server")]
    pub(super) fn text_memory(&self) -> usize {
        match &self.text {
            Text::Native(text, panics) => text.len() + panics.memory(),
            _ => self.source().len(),
        }
    }
}
