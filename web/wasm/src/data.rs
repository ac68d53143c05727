//! Inputs and results.

use serde::Serialize;
use tandem_http_server::{Output, Protocol, client};
use wasm_bindgen::prelude::*;

use crate::argument::text;
use crate::errors::{client_error, js_error};
use crate::program::MpcProgram;
use crate::to_plain;

/// The client's input, or a result.
#[wasm_bindgen]
pub struct MpcData {
    pub(crate) data: client::MpcData,
    result_shape: Option<serde_json::Value>,
    protocol: Option<Protocol>,
}

impl MpcData {
    fn of_input(data: client::MpcData) -> Self {
        Self { data, result_shape: None, protocol: None }
    }

    pub(crate) fn of_result(data: client::MpcData, protocol: Protocol) -> Self {
        Self { result_shape: data.output().map(Output::shape), data, protocol: Some(protocol) }
    }
}

#[wasm_bindgen]
impl MpcData {
    /// Reads a literal as the function's second argument.
    pub fn from_string(
        program: &MpcProgram,
        #[wasm_bindgen(unchecked_param_type = "string")] input: JsValue,
    ) -> Result<MpcData, JsValue> {
        client::MpcData::from_string(&program.0, text(&input, "input")?)
            .map(Self::of_input)
            .map_err(client_error)
    }

    /// Checks a value, in the form that `to_literal` gives, against the second parameter.
    pub fn from_object(
        program: &MpcProgram,
        #[wasm_bindgen(unchecked_param_type = "Literal")] literal: JsValue,
    ) -> Result<MpcData, JsValue> {
        // The library's own message would quote the value.
        let invalid = |_| {
            js_error(
                "InvalidInput",
                "the input is not a Literal, such as {NumUnsigned: [42, \"U8\"]}",
                &[],
            )
        };
        let literal = serde_wasm_bindgen::from_value(literal).map_err(invalid)?;
        client::MpcData::from_literal(&program.0, literal).map(Self::of_input).map_err(client_error)
    }

    /// A result as a plain value, as in an `Answer`. An input has none.
    #[wasm_bindgen(getter, unchecked_return_type = "Value | undefined")]
    pub fn value(&self) -> Result<JsValue, JsValue> {
        let result = self.data.output().zip(self.result_shape.as_ref());
        result.map_or(Ok(JsValue::UNDEFINED), |(output, shape)| to_plain::result(output, shape))
    }

    /// The compiler whose circuit gave this result. An input has none.
    #[wasm_bindgen(getter, unchecked_return_type = "Compiler | undefined")]
    pub fn compiler(&self) -> Option<String> {
        self.data.compiler().map(|compiler| compiler.to_string())
    }

    /// The protocol that gave this result. An input has none.
    #[wasm_bindgen(getter, unchecked_return_type = "Protocol | undefined")]
    pub fn protocol(&self) -> Option<String> {
        self.protocol.map(|protocol| protocol.to_string())
    }

    /// The value as text: `42u8` for a program that Garble 0.1 accepts, `42` for any other or a
    /// fetched one, and `0x2a` for a Bristol circuit.
    pub fn to_literal_string(&self) -> String {
        self.data.to_literal_string()
    }

    /// The value as plain data. If any number is too large for a `number`, all are `bigint`.
    #[wasm_bindgen(unchecked_return_type = "Literal")]
    pub fn to_literal(&self) -> Result<JsValue, JsValue> {
        let convert = |big| {
            self.data.literal().serialize(
                &serde_wasm_bindgen::Serializer::new().serialize_large_number_types_as_bigints(big),
            )
        };
        Ok(convert(false).or_else(|_| convert(true))?)
    }
}
