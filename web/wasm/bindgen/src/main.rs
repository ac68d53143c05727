//! Writes the JavaScript and the types that go with the client's module.

use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [module, folder] = &arguments[..] else {
        return Err("usage: tandem_bindgen MODULE FOLDER".into());
    };
    Bindgen::new()
        .input_path(module)
        .out_name("tandem_http_client")
        .web(true)?
        .typescript(true)
        // Function names serve only stack traces, and a page in Chrome compiles at most 8 MiB at once.
        .remove_name_section(true)
        .omit_default_module_path(false)
        .generate(folder)?;
    Ok(())
}
