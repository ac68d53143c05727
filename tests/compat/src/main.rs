//! A caller that uses all of the 0.3.0 interface, and nothing newer.

use std::collections::HashMap;

use tandem_garble_interop::{check_program, compile_program, serialize_input, Role};
use tandem_http_server::{build, HandleMpcRequestFn, MpcRequest, MpcSession};

fn choose(request: MpcRequest) -> Result<MpcSession, String> {
    let MpcRequest { plaintext_metadata, program, function } = request;
    let secret = match plaintext_metadata.as_str() {
        "fifty" => "50i32",
        _ => return Err("unknown metadata".to_string()),
    };
    let checked = check_program(&program)?;
    let compiled = compile_program(&checked, &function)?;
    let input_from_server = serialize_input(Role::Contributor, &checked, &compiled.fn_def, secret)?;
    let circuit: tandem::Circuit = compiled.gates;
    let session = MpcSession { circuit, input_from_server, request_headers: HashMap::new() };
    assert!(!format!("{session:?}").is_empty());
    Ok(session.clone())
}

#[rocket::get("/health")]
fn health() -> &'static str {
    "fine"
}

#[rocket::launch]
fn server() -> rocket::Rocket<rocket::Build> {
    let handler: HandleMpcRequestFn = Box::new(choose);
    build(handler).mount("/", rocket::routes![health])
}
