//! Errors as JavaScript has them.

use js_sys::Reflect;
use serde_json::json;
use tandem_http_server::client::{Error, ValidationError, explain_compile_error};
use tandem_http_server::{CompileError, OutputError, Remark, RunError};
use wasm_bindgen::prelude::*;

use crate::{flags, plain};

/// An `Error` object with a name, and those of `numbers` that are known.
pub(crate) fn js_error(name: &str, message: &str, numbers: &[(&str, Option<f64>)]) -> JsValue {
    let error = js_sys::Error::new(message);
    error.set_name(name);
    for (key, number) in numbers.iter().filter(|(_, number)| number.is_some()) {
        let _ = Reflect::set(&error, &(*key).into(), &(*number).into());
    }
    error.into()
}

pub(crate) fn client_error(error: Error) -> JsValue {
    let (name, message) = (error.name(), error.message(flags::option));
    match &error {
        Error::ServerError(refusal) => {
            let numbers = [
                ("status", Some(refusal.status.into())),
                ("retryAfter", refusal.retry_after.map(|wait| wait.as_secs_f64())),
            ];
            let error = js_error(name, &refusal.explain(flags::option), &numbers);
            if let Some(asked) = &refusal.server_learns {
                let fields = asked.fields().map_or(json!("all"), |fields| json!(fields));
                let _ = Reflect::set(&error, &"serverLearns".into(), &plain::object(&fields));
            }
            error
        }
        Error::Output(OutputError::Panic { line, .. }) => {
            js_error(name, &message, &[("line", Some(*line as f64))])
        }
        Error::DownloadTooLarge { bytes, .. } => {
            js_error(name, &message, &[("bytes", Some(*bytes as f64))])
        }
        Error::PinMismatch { stated } => {
            let error = js_error(name, &message, &[]);
            let _ = Reflect::set(&error, &"stated".into(), &plain::object(&json!(stated)));
            error
        }
        Error::Interrupted => js_error("AbortError", "the computation was cancelled", &[]),
        _ => js_error(name, &message, &[]),
    }
}

/// The input was read earlier, so what `compute` finds wrong in a text is about the program.
pub(crate) fn compute_error(error: Error) -> JsValue {
    match error {
        Error::ValidationError(ValidationError::GarbleCompileTimeError(message)) => {
            with_remarks(js_error("CompileError", &message, &[]), &[])
        }
        error => client_error(error),
    }
}

pub(crate) fn compile_error(error: CompileError) -> JsValue {
    let line = error.line().map(|line| line as f64);
    let message = explain_compile_error(&error, flags::option);
    with_remarks(js_error("CompileError", &message, &[("line", line)]), error.remarks())
}

pub(crate) fn run_error(error: RunError) -> JsValue {
    match error {
        RunError::Program(error) => compile_error(error),
        RunError::Output(error) => client_error(error.into()),
        error => js_error("InvalidInput", &error.to_string(), &[]),
    }
}

fn with_remarks(error: JsValue, remarks: &[Remark]) -> JsValue {
    let _ = Reflect::set(&error, &"remarks".into(), &plain::remarks(remarks));
    error
}
