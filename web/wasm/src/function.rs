//! A function on plain values, whose sizes may follow its inputs.

use js_sys::{Promise, Reflect};
use serde_json::json;
use tandem_http_server::client::{Answer, CallError};
use tandem_http_server::{Output, Party, Program, Protocol, RunError, Template};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::future_to_promise;

use crate::argument::{Anything, text};
use crate::errors::{client_error, compile_error, compute_error, run_error};
use crate::input::{Input, invalid};
use crate::options::Options;
use crate::program::{MpcProgram, compiler_named};
use crate::{plain, to_plain};

/// A two-party function that takes and gives plain values.
///
/// It may name the parties' constants, as in `const N: usize = PARTY_0::N;`, and is then compiled
/// once they are known.
#[wasm_bindgen]
pub struct MpcFunction(pub(crate) Template);

#[wasm_bindgen]
impl MpcFunction {
    /// Reads one function. Mistakes throw a `CompileError`, whose `remarks` give their places.
    ///
    /// A named `compiler` is used alone. Otherwise the old compilers may run, without limits.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_param_type = "string")] source: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] name: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Compiler")] compiler: Option<Anything>,
    ) -> Result<MpcFunction, JsValue> {
        let compiler = compiler_named(compiler)?;
        Template::with_compiler(&text(&source, "source")?, &text(&name, "name")?, compiler)
            .map(Self)
            .map_err(compile_error)
    }

    /// Reads a text that a server supplied. It never reaches an old compiler.
    pub fn from_fetched(
        #[wasm_bindgen(unchecked_param_type = "string")] source: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] name: JsValue,
    ) -> Result<MpcFunction, JsValue> {
        Template::fetched(&text(&source, "source")?, &text(&name, "name")?)
            .map(Self)
            .map_err(compile_error)
    }

    /// The same for a text that the input's owner has read and accepted, so it takes `serverLearns`.
    pub fn from_reviewed(
        #[wasm_bindgen(unchecked_param_type = "string")] source: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] name: JsValue,
    ) -> Result<MpcFunction, JsValue> {
        Template::reviewed(&text(&source, "source")?, &text(&name, "name")?)
            .map(Self)
            .map_err(compile_error)
    }

    /// Fetches a function that the server publishes. **The server then chooses what is computed.**
    ///
    /// Like `from_fetched`, it uses `native` alone.
    #[wasm_bindgen(unchecked_return_type = "Promise<MpcFunction>")]
    pub fn fetch(
        #[wasm_bindgen(unchecked_param_type = "string | URL")] url: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] name: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "FetchOptions")] options: Option<Options>,
    ) -> Promise {
        let options = options.unwrap_or_else(Options::none);
        future_to_promise(async move {
            let (url, name) = (text(&url, "url")?, text(&name, "name")?);
            options.check_names().map_err(client_error)?;
            let client = options.client(&url).map_err(client_error)?;
            let template = options.limit(client.fetch(&name)).await.map_err(compute_error)?;
            Ok(Self(template).into())
        })
    }

    /// Computes the function with the server at `url`. The input never leaves this process, but
    /// a constant that is taken from its length does. The promise is rejected with a `TandemError`.
    #[wasm_bindgen(unchecked_return_type = "Promise<Answer>")]
    pub fn call(
        &self,
        #[wasm_bindgen(unchecked_param_type = "string | URL")] url: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Input")] input: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "CallOptions")] options: Option<Options>,
    ) -> Promise {
        let options = options.unwrap_or_else(Options::none);
        // Both are read now, since the caller may go on to change them.
        let (template, input) =
            (options.with_constants(&self.0), Input::read(&input, &self.0, Party::Client));
        future_to_promise(async move {
            let (url, template, input) = (text(&url, "url")?, template?, input?);
            let client = options.client(&url).map_err(client_error)?;
            let metadata = options.metadata().map_err(client_error)?;
            let report = |event| options.report(template.compiled(), event);
            let call = client.call_in_detail(
                &template,
                &metadata,
                &input.data,
                report,
                options.cancelled(),
            );
            let Answer { output, program, protocol, remaining, commitments, .. } =
                call.await.map_err(|error| call_error(error, &template))?;
            let answer = answer(&output, &program, Some(protocol), &input.notes)?;
            if let Some(remaining) = remaining {
                // No quota's limit is beyond the integers that a `number` holds.
                Reflect::set(&answer, &"remaining".into(), &JsValue::from(remaining as f64))?;
            }
            if !commitments.is_empty() {
                Reflect::set(&answer, &"commitments".into(), &plain::object(&json!(commitments)))?;
            }
            Ok(answer)
        })
    }

    /// Asks which digests the server states for its `Committed` values. That is not charged, and
    /// only a call checks them. It gives `undefined` if the server does not say before a call.
    #[wasm_bindgen(unchecked_return_type = "Promise<string[] | undefined>")]
    pub fn commitments(
        &self,
        #[wasm_bindgen(unchecked_param_type = "string | URL")] url: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "CommitmentsOptions")] options: Option<
            Options,
        >,
    ) -> Promise {
        let (name, options) = (self.name(), options.unwrap_or_else(Options::none));
        future_to_promise(async move {
            options.check_names().map_err(client_error)?;
            let client = options.client(&text(&url, "url")?).map_err(client_error)?;
            let metadata = options.metadata().map_err(client_error)?;
            let stated = options.limit(client.commitments(&name, &metadata)).await;
            let stated = stated.map_err(client_error)?;
            Ok(stated.map_or(JsValue::UNDEFINED, |stated| plain::object(&json!(stated))))
        })
    }

    /// Computes the function here, with no server and no privacy.
    #[wasm_bindgen(unchecked_return_type = "Answer")]
    pub fn run(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Input")] server_input: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Input")] client_input: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "RunOptions")] options: Option<Options>,
    ) -> Result<JsValue, JsValue> {
        let template = options.unwrap_or_else(Options::none).with_constants(&self.0)?;
        let server = Input::read(&server_input, &template, Party::Server)?;
        let client = Input::read(&client_input, &template, Party::Client)?;
        let program = client.size(&server.size(&template)?)?.program();
        let program = program.and_then(|program| program.preferred()).map_err(compile_error)?;
        let output = program.evaluate(&server.data, &client.data).map_err(|error| match error {
            RunError::ContributorInput(error) => invalid(Party::Server, &error),
            RunError::EvaluatorInput(error) => invalid(Party::Client, &error),
            error => run_error(error),
        })?;
        answer(&output, &program, None, &[server.notes, client.notes].concat())
    }

    /// Reads the client's input without sending anything, and gives the `notes` of an `Answer`.
    pub fn check(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Input")] input: JsValue,
    ) -> Result<Vec<String>, JsValue> {
        Ok(Input::read(&input, &self.0, Party::Client)?.notes)
    }

    /// The compiled program, for its size and warnings. Each constant needs a value.
    pub fn program(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "RunOptions")] options: Option<Options>,
    ) -> Result<MpcProgram, JsValue> {
        let template = options.unwrap_or_else(Options::none).with_constants(&self.0)?;
        template.program().map(MpcProgram::from).map_err(compile_error)
    }

    /// The function's name.
    #[wasm_bindgen(getter)]
    pub fn name(&self) -> String {
        self.0.function().to_owned()
    }

    /// The program's text.
    #[wasm_bindgen(getter)]
    pub fn source(&self) -> String {
        self.0.source().to_owned()
    }

    /// The type of each party's input, to build a form from.
    #[wasm_bindgen(getter, unchecked_return_type = "Parties<Shape>")]
    pub fn shapes(&self) -> JsValue {
        plain::parties(|party| self.0.shape(party))
    }

    /// The `T` of each `Committed<T>` in each party's input. The server's are in the order of `pins`.
    #[wasm_bindgen(getter, unchecked_return_type = "Parties<string[]>")]
    pub fn committed_types(&self) -> JsValue {
        plain::parties(|party| self.0.committed_types(party).into())
    }

    /// The names of each party's constants.
    #[wasm_bindgen(getter, unchecked_return_type = "Parties<string[]>")]
    pub fn constants(&self) -> JsValue {
        plain::parties(|party| self.0.constants(party).collect())
    }
}

/// With constants still open, a refused text is about their values and not about the program.
fn call_error(error: CallError, template: &Template) -> JsValue {
    match error {
        CallError::Input(error) => invalid(Party::Client, &error),
        CallError::Other(error) if template.compiled().is_some() => compute_error(error),
        CallError::Other(error) => client_error(error),
    }
}

fn answer(
    output: &Output,
    program: &Program,
    protocol: Option<Protocol>,
    notes: &[String],
) -> Result<JsValue, JsValue> {
    let shape = output.shape();
    let answer = plain::object(&json!({
        "text": output.to_string(),
        "compiler": program.compiler(),
        "shape": shape,
        "notes": notes,
    }));
    Reflect::set(&answer, &"value".into(), &to_plain::result(output, &shape)?)?;
    Reflect::set(&answer, &"constants".into(), &plain::constants(program))?;
    if let Some(protocol) = protocol {
        Reflect::set(&answer, &"protocol".into(), &protocol.name().into())?;
    }
    Ok(answer)
}
