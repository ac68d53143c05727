//! What an input is read as, with nothing compiled and nothing sent.

use tandem_http_server::Party;
use wasm_bindgen::prelude::*;

use crate::function::MpcFunction;
use crate::input::{Input, invalid};
use crate::plain;

#[wasm_bindgen]
impl MpcFunction {
    /// Reads the client's input without sending anything, to show its owner what was understood.
    #[wasm_bindgen(unchecked_return_type = "Preview")]
    pub fn preview(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Input")] input: JsValue,
    ) -> Result<JsValue, JsValue> {
        let input = Input::read(&input, &self.0, Party::Client)?;
        let preview = self.0.preview(Party::Client, &input.data);
        let mut preview = preview.map_err(|fault| invalid(Party::Client, &fault))?;
        preview["notes"] = input.notes.into();
        Ok(plain::object(&preview))
    }
}
