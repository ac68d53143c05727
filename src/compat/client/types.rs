//! Programs and values, under the names of the 0.3 client.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::literal::{Literal, to_literal, to_value};
use crate::client::Error;
use crate::compiler::{Compiler, Party};
use crate::program::{Build, Program};
use crate::value::{Data, Notation, Output, Value};

/// A compiled two-party function. It is cheap to clone.
#[derive(Debug, Clone)]
pub struct MpcProgram(Program);

impl MpcProgram {
    /// Compiles a Garble function. To name a compiler, convert a [`Program`].
    pub fn new(source_code: String, function_name: String) -> Result<Self, Error> {
        Ok(Self(Program::compile(&source_code, &function_name)?))
    }

    /// The size of [`Program::circuit`], such as `79k gates (XOR: 44k, NOT: 13k, AND: 21k)`.
    pub fn report_gates(&self) -> String {
        self.0.report_gates()
    }

    /// The circuit, the signature and the rest.
    pub fn program(&self) -> &Program {
        &self.0
    }
}

impl From<Program> for MpcProgram {
    fn from(program: Program) -> Self {
        Self(program)
    }
}

/// The evaluator's input, or a result.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct MpcData {
    value: Value,
    literal: OnceLock<Literal>,
    notation: Notation,
    answer: Option<(Output, Compiler)>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "MpcData")]
struct Stored {
    literal: Literal,
    #[serde(default, skip_serializing_if = "is_as_in_0_3")]
    notation: Notation,
}

fn is_as_in_0_3(notation: &Notation) -> bool {
    *notation == Notation::Suffixed
}

impl From<Stored> for MpcData {
    fn from(Stored { literal, notation }: Stored) -> Self {
        Self { value: to_value(&literal), literal: literal.into(), notation, answer: None }
    }
}

impl From<MpcData> for Stored {
    fn from(data: MpcData) -> Self {
        Self { literal: data.literal().clone(), notation: data.notation }
    }
}

impl MpcData {
    /// Reads a literal, or other [text](Data::text), as the function's second argument. Type
    /// suffixes may be left out.
    pub fn from_string(program: &MpcProgram, input: String) -> Result<Self, Error> {
        Self::from_data(program, &Data::text(input))
    }

    /// Reads a file, or any value that serde can write, as the function's second argument.
    pub fn from_data(program: &MpcProgram, data: &Data) -> Result<Self, Error> {
        let build = program.0.first_build();
        let (value, _) = build.read(Party::Client, data)?;
        Ok(Self::from_input(build, value))
    }

    /// Checks a value against the function's second parameter.
    pub fn from_literal(program: &MpcProgram, literal: Literal) -> Result<Self, Error> {
        let data = Self::from(Stored { literal, notation: program.0.first_build().notation });
        program.0.first_build().encode(Party::Client, &data.value)?;
        Ok(data)
    }

    pub(super) fn from_input(build: &Build, value: Value) -> Self {
        Self { value, literal: OnceLock::new(), notation: build.notation, answer: None }
    }

    pub(super) fn from_result(build: &Build, output: Output) -> Self {
        let (value, answer) = (output.value().clone(), Some((output, build.compiler)));
        Self { value, literal: OnceLock::new(), notation: build.notation, answer }
    }

    pub(super) fn value(&self) -> &Value {
        &self.value
    }

    /// A result, to be read as JSON or into a type of your own. An input has none, and it is not
    /// serialised.
    pub fn output(&self) -> Option<&Output> {
        self.answer.as_ref().map(|(output, _)| output)
    }

    /// The compiler whose circuit gave this result. An input has none, and it is not serialised.
    pub fn compiler(&self) -> Option<Compiler> {
        self.answer.as_ref().map(|(_, compiler)| *compiler)
    }

    /// The value. A Bristol number is an array of booleans, lowest bit first.
    ///
    /// A 128-bit number is a struct named `core::u128` or `core::i128`, with the 64-bit fields
    /// `high` and `low`. An `Option` is an enum named `core::Option`.
    pub fn literal(&self) -> &Literal {
        self.literal.get_or_init(|| to_literal(&self.value))
    }

    /// The value as text: `42u8` for a program that Garble 0.1 accepts, `42` for any other, and
    /// `0x2a` for a Bristol circuit.
    pub fn to_literal_string(&self) -> String {
        self.output().map_or_else(|| self.notation.write(&self.value), Output::to_string)
    }
}

/// An input is a secret, so the value is left out.
impl std::fmt::Debug for MpcData {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MpcData").finish_non_exhaustive()
    }
}
