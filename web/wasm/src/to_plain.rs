//! A result as a plain JavaScript value. Its type alone decides which numbers are `bigint`.

use std::collections::BTreeMap;

use js_sys::{Array, BigInt};
use serde::Deserialize;
use serde_json::Value as Shape;
use serde_json::value::RawValue;
use tandem_http_server::Output;
use wasm_bindgen::prelude::*;

use crate::errors::js_error;
use crate::plain::record;

const MAX_NUMBER_BITS: u64 = 32;

pub(crate) fn result(output: &Output, shape: &Shape) -> Result<JsValue, JsValue> {
    let json = output.json();
    let value = serde_json::from_str(&json).ok().and_then(|json| value(json, shape));
    value.ok_or_else(|| js_error("Aborted", "the result is no value of the function's type", &[]))
}

fn parse<'a, T: Deserialize<'a>>(json: &'a RawValue) -> Option<T> {
    serde_json::from_str(json.get()).ok()
}

fn object(json: &RawValue) -> Option<BTreeMap<String, &RawValue>> {
    parse(json)
}

fn value(json: &RawValue, shape: &Shape) -> Option<JsValue> {
    // What JSON has no number for comes in quotes.
    let digits = json.get().trim_matches('"');
    Some(match shape["kind"].as_str()? {
        _ if json.get() == "null" => JsValue::NULL,
        "bool" => parse::<bool>(json)?.into(),
        "id" => parse::<String>(json)?.into(),
        "float" if shape["bits"] == 32 => digits.parse::<f32>().ok()?.into(),
        "float" => digits.parse::<f64>().ok()?.into(),
        "integer" if shape["bits"].as_u64()? <= MAX_NUMBER_BITS => parse::<f64>(json)?.into(),
        "integer" | "wide" => BigInt::new(&digits.into()).ok()?.into(),
        "option" => some(json, &shape["item"])?,
        "array" | "list" | "set" | "map" => items(json, std::iter::repeat(&shape["item"]))?,
        "tuple" => items(json, shape["items"].as_array()?)?,
        "struct" => fields(json, shape["fields"].as_array()?)?,
        "enum" => variant(json, shape["variants"].as_array()?)?,
        _ => return None,
    })
}

/// `Some` is its payload, unless that is `null` at the bottom and could pass for `None`.
fn some(json: &RawValue, payload: &Shape) -> Option<JsValue> {
    let inside = json.get().trim_start_matches(r#"{"Some":"#).trim_end_matches('}');
    let may_be_null = payload["kind"] == "option" || payload["name"] == "()";
    match inside == "null" && may_be_null {
        true => js_sys::JSON::parse(json.get()).ok(),
        false => value(json, payload),
    }
}

fn items<'a>(json: &RawValue, shapes: impl IntoIterator<Item = &'a Shape>) -> Option<JsValue> {
    let items = parse::<Vec<&RawValue>>(json)?.into_iter().zip(shapes);
    items.map(|(item, shape)| value(item, shape)).collect::<Option<Array>>().map(JsValue::from)
}

fn fields(json: &RawValue, fields: &[Shape]) -> Option<JsValue> {
    let given = object(json)?;
    let entries = fields.iter().map(|field| {
        let name = field["name"].as_str()?;
        Some((name, value(given.get(name)?, &field["type"])?))
    });
    entries.collect::<Option<Vec<_>>>().map(record)
}

fn variant(json: &RawValue, variants: &[Shape]) -> Option<JsValue> {
    if let Some(name) = parse::<String>(json) {
        return Some(name.into());
    }
    let (name, payload) = object(json)?.pop_first()?;
    let shapes = variants.iter().find(|variant| variant["name"] == name)?["items"].as_array()?;
    let payload = match &shapes[..] {
        [only] => value(payload, only)?,
        _ => items(payload, shapes)?,
    };
    Some(record([(name, payload)]))
}
