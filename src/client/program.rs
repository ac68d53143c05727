//! Programs and values, under the names of the 0.3 client.

use serde::{Deserialize, Serialize};

use super::error::{Error, ValidationError};
use super::literal::{Literal, to_literal, to_value};
use crate::circuit::Input;
use crate::compiler::Compiler;
use crate::program::{Build, Program};
use crate::value::{self, LiteralError, Notation};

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

    pub(super) fn encode(&self, input: &MpcData) -> Result<Input, Error> {
        Ok(self.encode_literal(&input.literal).map_err(|_| ValidationError::InvalidInput)?)
    }

    fn encode_literal(&self, literal: &Literal) -> Result<Input, LiteralError> {
        value::encode(&to_value(literal), &self.0.first_build().signature.evaluator)
    }
}

impl From<Program> for MpcProgram {
    fn from(program: Program) -> Self {
        Self(program)
    }
}

/// The evaluator's input, or a result.
#[derive(Clone, Serialize, Deserialize)]
pub struct MpcData {
    literal: Literal,
    #[serde(default, skip_serializing_if = "is_as_in_0_3")]
    notation: Notation,
    #[serde(skip)]
    compiler: Option<Compiler>,
}

fn is_as_in_0_3(notation: &Notation) -> bool {
    *notation == Notation::Suffixed
}

impl MpcData {
    /// Reads a literal as the function's second argument. Type suffixes may be left out.
    pub fn from_string(program: &MpcProgram, input: String) -> Result<Self, Error> {
        let input = zeroize::Zeroizing::new(input);
        let build = program.0.first_build();
        let literal = to_literal(&value::parse(&input, &build.signature.evaluator)?);
        Ok(Self { literal, notation: build.notation, compiler: None })
    }

    /// Checks a value against the function's second parameter.
    pub fn from_literal(program: &MpcProgram, literal: Literal) -> Result<Self, Error> {
        program.encode_literal(&literal)?;
        Ok(Self { literal, notation: program.0.first_build().notation, compiler: None })
    }

    pub(super) fn from_output(build: &Build, bits: &[bool]) -> Result<Self, Error> {
        let literal = to_literal(&build.decode(bits)?);
        Ok(Self { literal, notation: build.notation, compiler: Some(build.compiler) })
    }

    /// The compiler whose circuit gave this result. An input has none, and it is not serialised.
    pub fn compiler(&self) -> Option<Compiler> {
        self.compiler
    }

    /// The value. A Bristol number is an array of booleans, lowest bit first.
    ///
    /// A 128-bit number is a struct named `core::u128` or `core::i128`, with the 64-bit fields
    /// `high` and `low`. An `Option` is an enum named `core::Option`.
    pub fn literal(&self) -> &Literal {
        &self.literal
    }

    /// The value as text: `42u8` for a program that Garble 0.1 accepts, `42` for any other, and
    /// `0x2a` for a Bristol circuit.
    pub fn to_literal_string(&self) -> String {
        self.notation.write(&to_value(&self.literal))
    }
}

/// An input is a secret, so the value is left out.
impl std::fmt::Debug for MpcData {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MpcData").finish_non_exhaustive()
    }
}
