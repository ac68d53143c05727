//! The JavaScript interface of the client. It is that of the published 0.3 package, plus options.

mod options;

use js_sys::{Promise, Reflect};
use serde::Serialize;
use tandem_http_server::client::{self, Error};
use tandem_http_server::{OutputError, Program};
use wasm_bindgen::prelude::*;

use crate::options::Options;

#[wasm_bindgen(typescript_custom_section)]
const TYPES: &str = include_str!("types.d.ts");

/// An `Error` object with a name, and those of `numbers` that are known.
fn js_error(name: &str, message: &str, numbers: &[(&str, Option<f64>)]) -> JsValue {
    let error = js_sys::Error::new(message);
    error.set_name(name);
    for (key, number) in numbers.iter().filter(|(_, number)| number.is_some()) {
        let _ = Reflect::set(&error, &(*key).into(), &(*number).into());
    }
    error.into()
}

fn client_error(error: Error) -> JsValue {
    let (name, message) = (error.name(), error.to_string());
    match &error {
        Error::ServerError(refusal) => {
            let numbers = [
                ("status", Some(refusal.status.into())),
                ("retryAfter", refusal.retry_after.map(|wait| wait.as_secs_f64())),
            ];
            js_error(name, message.strip_prefix(&format!("{name}: ")).unwrap_or(&message), &numbers)
        }
        Error::Output(OutputError::Panic { line, .. }) => {
            js_error(name, &message, &[("line", Some(*line as f64))])
        }
        // A browser does not tell a page which of these it was.
        Error::ReqwestError(_) if name == "Connection" => js_error(
            name,
            "cannot reach the server; check the URL, that the server runs, and that its `origins` \
             allow this page",
            &[],
        ),
        Error::Interrupted => js_error("AbortError", "the computation was cancelled", &[]),
        _ => js_error(name, &message, &[]),
    }
}

/// A compiled two-party function.
#[wasm_bindgen]
pub struct MpcProgram(client::MpcProgram);

#[wasm_bindgen]
impl MpcProgram {
    /// Compiles one function. A mistake throws a `CompileError`, with its `line` if it has one.
    #[wasm_bindgen(constructor)]
    pub fn new(
        source_code: &str,
        function_name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Compiler")] compiler: Option<String>,
    ) -> Result<MpcProgram, JsValue> {
        let compiler = compiler
            .map(|name| name.parse())
            .transpose()
            .map_err(|known| js_error("InvalidSetting", known, &[]))?;
        match Program::compile_with(source_code, function_name, compiler) {
            Ok(program) => Ok(Self(program.into())),
            Err(error) => Err(js_error(
                "CompileError",
                &error.to_string(),
                &[("line", error.line().map(|line| line as f64))],
            )),
        }
    }

    /// The size, such as `79k gates (XOR: 44k, NOT: 13k, AND: 21k)`.
    pub fn report_gates(&self) -> String {
        self.0.report_gates()
    }

    /// The number of gates of every kind.
    #[wasm_bindgen(getter)]
    pub fn gates(&self) -> usize {
        self.0.program().circuit().gates()
    }

    /// The number of AND gates, which is what time and traffic grow with.
    #[wasm_bindgen(getter)]
    pub fn and_gates(&self) -> usize {
        self.0.program().circuit().and_gates()
    }

    /// The language that the program was compiled as.
    #[wasm_bindgen(getter, unchecked_return_type = "Compiler")]
    pub fn compiler(&self) -> String {
        self.0.program().compiler().to_string()
    }

    /// The types of the server's input, the client's input and the result.
    #[wasm_bindgen(getter, unchecked_return_type = "[string, string, string]")]
    pub fn signature(&self) -> Vec<String> {
        self.0.program().signature().into()
    }
}

/// The client's input, or a result.
#[wasm_bindgen]
pub struct MpcData(client::MpcData);

#[wasm_bindgen]
impl MpcData {
    /// Reads a literal as the function's second argument.
    pub fn from_string(program: &MpcProgram, input: String) -> Result<MpcData, JsValue> {
        client::MpcData::from_string(&program.0, input).map(Self).map_err(client_error)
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
        client::MpcData::from_literal(&program.0, literal).map(Self).map_err(client_error)
    }

    /// The value as its language writes it.
    pub fn to_literal_string(&self) -> String {
        self.0.to_literal_string()
    }

    /// The value as plain data. If any number is too large for a `number`, all are `bigint`.
    #[wasm_bindgen(unchecked_return_type = "Literal")]
    pub fn to_literal(&self) -> Result<JsValue, JsValue> {
        let convert = |big| {
            self.0.literal().serialize(
                &serde_wasm_bindgen::Serializer::new().serialize_large_number_types_as_bigints(big),
            )
        };
        Ok(convert(false).or_else(|_| convert(true))?)
    }
}

/// Computes `program` with the server at `url`. The input never leaves this process.
///
/// `plaintext_metadata` tells the server which of its inputs to use. The promise is rejected with
/// a `TandemError`. `program` and `input` can be used again.
#[wasm_bindgen(unchecked_return_type = "Promise<MpcData>")]
pub fn compute(
    url: String,
    plaintext_metadata: String,
    program: &MpcProgram,
    input: &MpcData,
    #[wasm_bindgen(unchecked_optional_param_type = "ComputeOptions")] options: Option<Options>,
) -> Promise {
    let (program, input, options) =
        (program.0.clone(), input.0.clone(), options.unwrap_or_else(Options::none));
    wasm_bindgen_futures::future_to_promise(async move {
        let client = options.client(&url).map_err(client_error)?;
        let result = client.compute_with(
            &plaintext_metadata,
            &program,
            &input,
            |event| options.report(event),
            options.cancelled(),
        );
        Ok(MpcData(result.await.map_err(client_error)?).into())
    })
}
