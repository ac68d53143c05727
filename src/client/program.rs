//! Programs and values, under the names of the 0.3 client.

use serde::{Deserialize, Serialize};

use super::error::{Error, ValidationError};
use super::literal::{Literal, to_literal, to_value};
use crate::circuit::Input;
use crate::program::Program;
use crate::value::Notation;

/// A compiled two-party function. It is cheap to clone.
#[derive(Debug, Clone)]
pub struct MpcProgram(Program);

impl MpcProgram {
    /// Compiles a Garble function. For another language, convert a [`Program`].
    pub fn new(source_code: String, function_name: String) -> Result<Self, Error> {
        Ok(Self(Program::compile(&source_code, &function_name)?))
    }

    /// The size, such as `79k gates (XOR: 44k, NOT: 13k, AND: 21k)`.
    pub fn report_gates(&self) -> String {
        self.0.report_gates()
    }

    /// The circuit, the signature and the rest.
    pub fn program(&self) -> &Program {
        &self.0
    }

    pub(super) fn encode(&self, input: &MpcData) -> Result<Input, Error> {
        Ok(self
            .0
            .encode_evaluator_input(&to_value(&input.literal))
            .map_err(|_| ValidationError::InvalidInput)?)
    }

    pub(super) fn decode(&self, bits: &[bool]) -> Result<MpcData, Error> {
        Ok(MpcData {
            literal: to_literal(&self.0.decode_output(bits)?),
            notation: self.0.notation(),
        })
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
}

fn is_as_in_0_3(notation: &Notation) -> bool {
    *notation == Notation::Suffixed
}

impl MpcData {
    /// Reads a literal as the function's second argument. Type suffixes may be left out.
    pub fn from_string(program: &MpcProgram, input: String) -> Result<Self, Error> {
        let input = zeroize::Zeroizing::new(input);
        Ok(Self {
            literal: to_literal(&program.0.parse_evaluator_input(&input)?),
            notation: program.0.notation(),
        })
    }

    /// Checks a value against the function's second parameter.
    pub fn from_literal(program: &MpcProgram, literal: Literal) -> Result<Self, Error> {
        program.0.encode_evaluator_input(&to_value(&literal))?;
        Ok(Self { literal, notation: program.0.notation() })
    }

    /// The value. A Bristol number is an array of booleans, lowest bit first.
    pub fn literal(&self) -> &Literal {
        &self.literal
    }

    /// The value as its language writes it: `42u8` in Garble 0.1, `42` in 0.6, `0x2a` in Bristol.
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
