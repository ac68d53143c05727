//! The plain objects of `types.d.ts`.

use js_sys::{Array, Number, Object};
use serde::Serialize;
use serde_json::{Value, json};
use tandem_http_server::{Constant, Party, Program, Remark};
use wasm_bindgen::prelude::*;

pub(crate) fn object(value: &Value) -> JsValue {
    value.serialize(&serde_wasm_bindgen::Serializer::json_compatible()).unwrap_or_default()
}

/// Unlike an assignment, this keeps a key such as `__proto__` as data.
pub(crate) fn record<K: AsRef<str>>(entries: impl IntoIterator<Item = (K, JsValue)>) -> JsValue {
    let entry = |(key, value): (K, JsValue)| Array::of2(&key.as_ref().into(), &value);
    let entries: Array = entries.into_iter().map(entry).collect();
    Object::from_entries(&entries).map(JsValue::from).unwrap_or_default()
}

pub(crate) fn parties(of: impl Fn(Party) -> Value) -> JsValue {
    object(&json!({"server": of(Party::Server), "client": of(Party::Client)}))
}

pub(crate) fn constants(program: &Program) -> JsValue {
    let value = |constant: &Constant| match *constant {
        Constant::Bool(flag) => flag.into(),
        Constant::Int(number) if Number::is_safe_integer(&(number as f64).into()) => {
            JsValue::from(number as f64)
        }
        Constant::Int(number) => number.into(),
    };
    let of = |party| record(program.constants(party).iter().map(|(name, own)| (name, value(own))));
    record([("server", of(Party::Server)), ("client", of(Party::Client))])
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
