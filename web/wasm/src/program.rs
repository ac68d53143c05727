//! Compiling, and what can be done with a program without a server.

use tandem_http_server::{Compiler, Program, Protocol, client};
use wasm_bindgen::prelude::*;

use crate::argument::{Anything, optional_text, text};
use crate::errors::{compile_error, js_error, run_error};
use crate::plain;

/// A compiled two-party function.
///
/// One that names no compiler has two circuits. `compute` and `run` use `native`'s, which
/// `native()` gives. `gates`, `and_gates`, `compiler` and `report_gates()` are about the old
/// compilers' circuit if there is one, and the first use of any of them compiles it.
#[wasm_bindgen]
pub struct MpcProgram(pub(crate) client::MpcProgram);

pub(crate) fn compiler_named(name: Option<Anything>) -> Result<Option<Compiler>, JsValue> {
    optional_text(name, "compiler")?
        .map(|name| name.parse())
        .transpose()
        .map_err(|known| js_error("InvalidSetting", known, &[]))
}

impl From<Program> for MpcProgram {
    fn from(program: Program) -> Self {
        Self(program.into())
    }
}

#[wasm_bindgen]
impl MpcProgram {
    /// Compiles one function. Mistakes throw a `CompileError`, whose `remarks` give their places.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_param_type = "string")] source_code: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] function_name: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Compiler")] compiler: Option<Anything>,
    ) -> Result<MpcProgram, JsValue> {
        let (source, name) = (text(&source_code, "source")?, text(&function_name, "name")?);
        Program::compile_with(&source, &name, compiler_named(compiler)?)
            .map(Self::from)
            .map_err(compile_error)
    }

    /// Compiles a program that a server supplied. It never reaches an old compiler, and its
    /// results are printed without suffixes.
    pub fn from_fetched(
        #[wasm_bindgen(unchecked_param_type = "string")] source_code: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] function_name: JsValue,
    ) -> Result<MpcProgram, JsValue> {
        let (source, name) = (text(&source_code, "source")?, text(&function_name, "name")?);
        Program::compile_fetched(&source, &name).map(Self::from).map_err(compile_error)
    }

    /// This program with `native`'s circuit alone, if it has one.
    pub fn native(&self) -> Option<MpcProgram> {
        self.0.program().native().map(Self::from)
    }

    /// This program with only the circuit that `run` uses and `compute` asks for.
    ///
    /// It throws a `CompileError` if only an old compiler accepts the program, and does so by
    /// changing a number that is out of range.
    pub fn preferred(&self) -> Result<MpcProgram, JsValue> {
        self.0.program().preferred().map(Self::from).map_err(compile_error)
    }

    /// Computes the function on two literals, with no server and no privacy, and gives the result
    /// as `to_literal_string` would.
    pub fn run(
        &self,
        #[wasm_bindgen(unchecked_param_type = "string")] server_input: JsValue,
        #[wasm_bindgen(unchecked_param_type = "string")] client_input: JsValue,
    ) -> Result<String, JsValue> {
        let (server, client) =
            (text(&server_input, "serverInput")?, text(&client_input, "clientInput")?);
        self.0.program().run(&server, &client).map_err(run_error)
    }

    /// `native`'s warnings. If only an old compiler accepts the program, one gives `native`'s error.
    #[wasm_bindgen(getter, unchecked_return_type = "Remark[]")]
    pub fn warnings(&self) -> JsValue {
        plain::remarks(self.0.program().warnings())
    }

    /// The lines that cost AND gates in `native`'s circuit, if there is one.
    #[wasm_bindgen(getter, unchecked_return_type = "LineCost[] | undefined")]
    pub fn profile(&self) -> JsValue {
        self.0.program().profile().map_or(JsValue::UNDEFINED, plain::profile)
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

    /// How many keys each session tests, if the function is a match. That has no gates.
    #[wasm_bindgen(getter)]
    pub fn match_keys(&self) -> Option<usize> {
        self.0.program().match_keys()
    }

    /// The bytes of a match's first call: its messages, and its table or its hint and private reads.
    #[wasm_bindgen(getter)]
    pub fn match_traffic(&self) -> Option<f64> {
        let program = self.0.program();
        let messages = |_| Protocol::Voprf.cost(program.circuit()).traffic() as f64;
        Some(self.match_keys().map(messages)? + program.table_traffic() as f64)
    }

    /// The compiler of the circuit that `gates` counts. A result names the one that ran.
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
