//! Arguments that are texts. The generated glue would take any value for a string, and trap.

use js_sys::Object;
use wasm_bindgen::prelude::*;

use crate::errors::js_error;
use crate::from_plain;

#[wasm_bindgen]
extern "C" {
    /// An optional argument that is yet to be checked.
    pub type Anything;
}

pub(crate) fn text(value: &JsValue, name: &str) -> Result<String, JsValue> {
    let is_wrapped = || from_plain::is_of_class(value, &["[object String]", "[object URL]"]);
    let unwrapped = || is_wrapped().then(|| value.unchecked_ref::<Object>().to_string().into());
    let invalid = || js_error("InvalidSetting", &format!("`{name}` is a string"), &[]);
    value.as_string().or_else(unwrapped).ok_or_else(invalid)
}

pub(crate) fn optional_text(
    value: Option<Anything>,
    name: &str,
) -> Result<Option<String>, JsValue> {
    value.map(|value| text(&value, name)).transpose()
}
