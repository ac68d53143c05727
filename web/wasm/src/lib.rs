//! The JavaScript interface of the client. It extends that of the published 0.3 package.

mod argument;
mod data;
mod errors;
mod flags;
mod from_plain;
mod function;
mod input;
mod options;
mod plain;
mod preview;
mod program;
mod to_plain;

use js_sys::Promise;
use tandem_http_server::Protocol;
use wasm_bindgen::prelude::*;

use crate::argument::text;
pub use crate::data::MpcData;
use crate::errors::{client_error, compute_error};
pub use crate::function::MpcFunction;
pub use crate::input::{file_input, text_input};
use crate::options::Options;
pub use crate::program::MpcProgram;

#[wasm_bindgen(typescript_custom_section)]
const TYPES: &str = include_str!("types.d.ts");

#[wasm_bindgen(typescript_custom_section)]
const VALUE_TYPES: &str = include_str!("values.d.ts");

/// Computes `program` with the server at `url`. The input never leaves this process.
///
/// `plaintext_metadata` tells the server which of its inputs to use. The promise is rejected with
/// a `TandemError`. `program` and `input` can be used again.
///
/// It asks for `native`. If the server does not offer that, a program that names no compiler falls
/// back on its old circuit, which `onWarning` and the result's `compiler` tell.
///
/// `input` comes from `MpcData.from_string` or `from_object`. An unknown option only draws a
/// warning.
#[wasm_bindgen(unchecked_return_type = "Promise<MpcData>")]
pub fn compute(
    #[wasm_bindgen(unchecked_param_type = "string | URL")] url: JsValue,
    #[wasm_bindgen(unchecked_param_type = "string")] plaintext_metadata: JsValue,
    program: &MpcProgram,
    input: &MpcData,
    #[wasm_bindgen(unchecked_optional_param_type = "ComputeOptions")] options: Option<Options>,
) -> Promise {
    let (program, input, options) =
        (program.0.clone(), input.data.clone(), options.unwrap_or_else(Options::none));
    wasm_bindgen_futures::future_to_promise(async move {
        let (url, metadata) = (text(&url, "url")?, text(&plaintext_metadata, "metadata")?);
        options.warn_of_names();
        let client = options.client(&url).map_err(client_error)?;
        let protocol = match program.program().match_keys() {
            Some(_) => Protocol::Voprf,
            None => options.chosen_protocol().map_err(client_error)?,
        };
        let result = client.compute_with(
            &metadata,
            &program,
            &input,
            |event| options.report(Some(program.program()), event),
            options.cancelled(),
        );
        let result = result.await.map_err(compute_error)?;
        Ok(MpcData::of_result(result, protocol).into())
    })
}
