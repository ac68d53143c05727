//! A party's input: a plain value, a file or a text.

use js_sys::{Array, ArrayBuffer, Object, Reflect, Symbol, Uint8Array};
use tandem_http_server::{Data, Format, LiteralError, Party, Template};
use wasm_bindgen::prelude::*;

use crate::argument::{Anything, optional_text};
use crate::errors::js_error;
use crate::from_plain;

/// The key of a `Written`. It is a symbol, so that no parsed data can pass for one.
fn brand() -> Symbol {
    Symbol::for_("tandem_http_client.written")
}

/// It is no class, so there is nothing to free.
fn written(
    name: JsValue,
    contents: JsValue,
    column: Option<Anything>,
    format: Option<Anything>,
) -> Result<JsValue, JsValue> {
    let refuse = |message: &str| js_error("InvalidSetting", message, &[]);
    let column = match column.as_ref().and_then(|column| column.as_f64()) {
        Some(number) if number >= 1.0 && number.fract() == 0.0 => Some(number.to_string()),
        Some(_) => return Err(refuse("`column` is a name, or a whole number from 1")),
        None => optional_text(column, "column")?,
    };
    let format = optional_text(format, "format")?;
    if let Some(Err(error)) = format.as_deref().map(str::parse::<Format>) {
        return Err(refuse(&error.to_string()));
    }
    let object = Object::new();
    Reflect::set(&object, &brand(), &Array::of4(&name, &contents, &column.into(), &format.into()))?;
    // Within another value it is then refused, and not read as an object with no fields.
    Reflect::set(&object, &Symbol::to_string_tag(), &"Written".into())?;
    Ok(object.into())
}

/// A file as an input. Its name and its content choose its format, unless `format` does. `column`
/// is the name, or the number from 1, of the one column of a table that holds the items.
///
/// `contents` is a string, a `Uint8Array` or an `ArrayBuffer`.
#[wasm_bindgen(unchecked_return_type = "Written")]
pub fn file_input(
    #[wasm_bindgen(unchecked_param_type = "string")] name: JsValue,
    #[wasm_bindgen(unchecked_param_type = "string | Uint8Array | ArrayBuffer")] contents: JsValue,
    #[wasm_bindgen(unchecked_optional_param_type = "string | number")] column: Option<Anything>,
    #[wasm_bindgen(unchecked_optional_param_type = "Format")] format: Option<Anything>,
) -> Result<JsValue, JsValue> {
    let is_bytes =
        contents.is_instance_of::<Uint8Array>() || contents.is_instance_of::<ArrayBuffer>();
    if !(name.is_string() && (is_bytes || contents.is_string())) {
        let message = "a file is its name, and then a string, a Uint8Array or an ArrayBuffer";
        return Err(js_error("InvalidInput", message, &[]));
    }
    let contents = if is_bytes { Uint8Array::new(&contents).into() } else { contents };
    written(name, contents, column, format)
}

/// A text as an input, read as `--input` is: a literal, JSON, lines or a table.
#[wasm_bindgen(unchecked_return_type = "Written")]
pub fn text_input(
    #[wasm_bindgen(unchecked_param_type = "string")] text: JsValue,
    #[wasm_bindgen(unchecked_optional_param_type = "string | number")] column: Option<Anything>,
    #[wasm_bindgen(unchecked_optional_param_type = "Format")] format: Option<Anything>,
) -> Result<JsValue, JsValue> {
    if !text.is_string() {
        return Err(js_error("InvalidInput", "a text is a string", &[]));
    }
    written(JsValue::UNDEFINED, text, column, format)
}

fn data_of_written(parts: &Array) -> Result<Data, String> {
    let (name, contents) = (parts.get(0).as_string(), parts.get(1));
    let named = |name: &str, bytes: &[u8]| Data::named(name, bytes).map_err(String::from);
    let data = match (name, contents.dyn_ref::<Uint8Array>()) {
        (Some(name), Some(bytes)) => named(&name, &bytes.to_vec())?,
        (Some(name), None) => named(&name, from_plain::text(&contents)?.as_bytes())?,
        (None, _) => Data::text(from_plain::text(&contents)?),
    };
    let data = match parts.get(3).as_string() {
        Some(format) => data.format(format.parse()?),
        None => data,
    };
    Ok(match parts.get(2).as_string() {
        Some(column) => data.column(column),
        None => data,
    })
}

/// An input that fits its parameter, as far as that is known without the constants.
pub(crate) struct Input {
    pub(crate) data: Data,
    pub(crate) notes: Vec<String>,
    party: Party,
}

impl Input {
    pub(crate) fn read(
        value: &JsValue,
        template: &Template,
        party: Party,
    ) -> Result<Self, JsValue> {
        let parts = value.is_object().then(|| Reflect::get(value, &brand()).ok()).flatten();
        let parts = parts.and_then(|parts| parts.dyn_into::<Array>().ok());
        let data = match &parts {
            Some(parts) => data_of_written(parts).map(|data| (data, None)),
            None => from_plain::data(value),
        };
        let (data, note) = data.map_err(|cause| unreadable(party, &cause))?;
        let mut notes = template.check(party, &data).map_err(|fault| invalid(party, &fault))?;
        notes.extend(note);
        Ok(Self { data, notes, party })
    }

    /// `template`, with the constants that follow from this input's lengths.
    pub(crate) fn size(&self, template: &Template) -> Result<Template, JsValue> {
        template.sized_by(self.party, &self.data).map_err(|error| invalid(self.party, &error))
    }
}

/// An `InvalidInput` with the `line` and the `path` of the mistake, where it has them.
pub(crate) fn invalid(party: Party, fault: &LiteralError) -> JsValue {
    let error = unreadable(party, &fault.to_string());
    if let Some(line) = fault.line() {
        let _ = Reflect::set(&error, &"line".into(), &(line as f64).into());
    }
    if let Some(path) = fault.path() {
        let _ = Reflect::set(&error, &"path".into(), &path.into());
    }
    error
}

fn unreadable(party: Party, cause: &str) -> JsValue {
    let message = format!("the {party}'s input is not valid: {cause}");
    let error = js_error("InvalidInput", &message, &[]);
    let _ = Reflect::set(&error, &"party".into(), &party.to_string().into());
    let _ = Reflect::set(&error, &"cause".into(), &cause.into());
    error
}
