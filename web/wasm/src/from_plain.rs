//! A plain JavaScript value as an input.
//!
//! Every call into the caller's objects can throw, and is caught: an exception would otherwise
//! leave the module without unwinding it.

use std::cell::Cell;

use js_sys::{Array, ArrayBuffer, BigInt, JsString, Map, Number, Reflect, Set};
use serde::ser::{self, Serialize, SerializeMap, SerializeSeq, Serializer};
use tandem_http_server::{Data, LiteralError};
use wasm_bindgen::prelude::*;

/// Deeper than any type, and just short of where the library stops.
const MAX_DEPTH: usize = 250;

/// A few arrays that hold each other many times over would otherwise fill the memory.
const MAX_PARTS: usize = 1 << 20;

const UNREADABLE: &str = "reading it threw an exception";

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(catch, js_namespace = Object)]
    pub(crate) fn keys(object: &JsValue) -> Result<Array, JsValue>;
    #[wasm_bindgen(catch, js_namespace = ["Object", "prototype", "toString"], js_name = call)]
    fn class_of(value: &JsValue) -> Result<String, JsValue>;
}

/// A `Date`, a `Map` or a `Promise` has no keys, and must not pass for a struct of `None`s.
pub(crate) fn is_record(value: &JsValue) -> bool {
    is_of_class(value, &["[object Object]"])
}

pub(crate) fn is_of_class(value: &JsValue, classes: &[&str]) -> bool {
    class_of(value).is_ok_and(|class| classes.contains(&class.as_str()))
}

/// Rust would replace a lone surrogate, and two different texts would become one id.
pub(crate) fn text(string: &JsValue) -> Result<String, &'static str> {
    let is_whole = |text: &String| {
        !text.contains(char::REPLACEMENT_CHARACTER)
            || string.unchecked_ref::<JsString>().is_valid_utf16()
    };
    string.as_string().filter(is_whole).ok_or("a string in it has half of a surrogate pair")
}

/// Also gives a note if it has a NaN, which is what `Number` makes of a missing field.
pub(crate) fn data(value: &JsValue) -> Result<(Data, Option<String>), String> {
    let walk = Walk::default();
    let data = Data::of(&Part { value, depth: 0, walk: &walk });
    let explain =
        |error: LiteralError| walk.refusal.get().map_or_else(|| error.to_string(), str::to_owned);
    let note = "the input has a NaN, which may be a missing number; if not, write \"NaN\"";
    Ok((data.map_err(explain)?, walk.has_nan.get().then(|| note.into())))
}

#[derive(Default)]
struct Walk {
    parts: Cell<usize>,
    has_nan: Cell<bool>,
    /// The library drops a `Serialize`'s own message, which might quote a value.
    refusal: Cell<Option<&'static str>>,
}

struct Part<'a> {
    value: &'a JsValue,
    depth: usize,
    walk: &'a Walk,
}

impl Part<'_> {
    fn refuse<E: ser::Error>(&self, reason: &'static str) -> E {
        self.walk.refusal.set(Some(reason));
        E::custom(reason)
    }

    fn inner<'a, E: ser::Error>(&'a self, value: &'a JsValue) -> Result<Part<'a>, E> {
        if self.depth == MAX_DEPTH {
            return Err(self.refuse("it contains itself, or is nested too deeply"));
        }
        if self.walk.parts.replace(self.walk.parts.get() + 1) == MAX_PARTS {
            return Err(self.refuse("it contains itself, or has over a million parts"));
        }
        Ok(Part { value, depth: self.depth + 1, walk: self.walk })
    }

    fn items<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let items = js_sys::try_iter(self.value).ok().flatten();
        let items = items.ok_or_else(|| self.refuse(UNREADABLE))?;
        let mut sequence = serializer.serialize_seq(None)?;
        for item in items {
            let item = item.map_err(|_| self.refuse(UNREADABLE))?;
            sequence.serialize_element(&self.inner(&item)?)?;
        }
        sequence.end()
    }

    fn fields<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for key in keys(self.value).map_err(|_| self.refuse(UNREADABLE))? {
            let field = Reflect::get(self.value, &key).map_err(|_| self.refuse(UNREADABLE))?;
            let key = text(&key).map_err(|reason| self.refuse(reason))?;
            map.serialize_entry(&key, &self.inner(&field)?)?;
        }
        map.end()
    }
}

/// A `Map`'s items are pairs of a key and a value.
fn has_items(value: &JsValue) -> bool {
    value.is_instance_of::<Set>()
        || value.is_instance_of::<Map>()
        || value.is_array()
        || ArrayBuffer::is_view(value)
}

fn big_integer<S: Serializer>(number: &BigInt, serializer: S) -> Result<S::Ok, S::Error> {
    let digits = number.to_string(10).map(String::from).unwrap_or_default();
    match (digits.parse(), digits.parse()) {
        (Ok(number), _) => serializer.serialize_i128(number),
        (_, Ok(number)) => serializer.serialize_u128(number),
        // Only a Bristol number or a float has room for it, and those take digits.
        _ => serializer.serialize_str(&digits),
    }
}

impl Serialize for Part<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let value = self.value;
        if let Some(number) = value.as_f64() {
            self.walk.has_nan.update(|has_nan| has_nan || number.is_nan());
            // The reader refuses a float for an integer if it may have lost digits.
            let is_integer = Number::is_safe_integer(value) && number.total_cmp(&-0.0).is_ne();
            return match is_integer {
                true => serializer.serialize_i64(number as i64),
                false => serializer.serialize_f64(number),
            };
        }
        if value.is_null_or_undefined() {
            serializer.serialize_unit()
        } else if let Some(flag) = value.as_bool() {
            serializer.serialize_bool(flag)
        } else if value.is_string() {
            serializer.serialize_str(&text(value).map_err(|reason| self.refuse(reason))?)
        } else if let Some(number) = value.dyn_ref() {
            big_integer(number, serializer)
        } else if is_record(value) {
            self.fields(serializer)
        } else if has_items(value) {
            self.items(serializer)
        } else {
            Err(self.refuse(
                "expected only numbers, bigints, booleans, strings, null, arrays, typed arrays, \
                 Sets, Maps and plain objects; a file or a text can only be the whole input, from \
                 `file_input` or `text_input`",
            ))
        }
    }
}
