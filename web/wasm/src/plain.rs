//! The plain objects of `types.d.ts`.

use serde::Serialize;
use serde_json::{Value, json};
use tandem_http_server::Remark;
use wasm_bindgen::prelude::*;

pub(crate) fn object(value: &Value) -> JsValue {
    value.serialize(&serde_wasm_bindgen::Serializer::json_compatible()).unwrap_or_default()
}

pub(crate) fn remarks(remarks: &[Remark]) -> JsValue {
    let position = |(line, column)| json!({"line": line, "column": column});
    let remark = |Remark { start, end, message, text, .. }: &Remark| json!({"start": position(*start), "end": position(*end), "message": message, "text": text});
    object(&remarks.iter().map(remark).collect())
}

pub(crate) fn profile(lines: &[(usize, usize)]) -> JsValue {
    let cost = |(line, and_gates): &(usize, usize)| json!({"line": line, "and_gates": and_gates});
    object(&lines.iter().map(cost).collect())
}
