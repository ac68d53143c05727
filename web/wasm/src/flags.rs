//! The client's arguments, as JavaScript writes them.

use serde_json::json;
use tandem_http_server::client::Argument;

pub(crate) fn option(argument: Argument) -> String {
    match argument {
        // `fetch` chooses the certificates, so no error here names this one.
        Argument::CaFile => argument.into_flag(),
        Argument::Compiler(compiler) => format!("compiler = \"{compiler}\""),
        Argument::Key => "key".into(),
        Argument::Protocol(protocol) => format!("protocol: \"{protocol}\""),
        Argument::Reference => "reference".into(),
        Argument::ServerLearns => "serverLearns".into(),
        Argument::ServerLearnsAll => "serverLearns: \"all\"".into(),
        Argument::ServerLearnsFields(fields) => format!("serverLearns: {}", json!(fields)),
        Argument::Timeout => "timeout".into(),
    }
}

/// The compiler's diagnostics and a mismatch of circuits have these two flags only as text.
pub(crate) fn as_options(message: &str) -> String {
    let as_option = |code: &str| match code.split_once(' ')? {
        ("--compiler", name) => Some(option(Argument::Compiler(name.parse().ok()?))),
        ("--const", constant) => {
            let (name, value) = constant.split_once('=')?;
            Some(format!("constants: {{ {}: {value} }}", json!(name)))
        }
        _ => None,
    };
    let parts = message.split('`').map(|part| as_option(part).unwrap_or_else(|| part.into()));
    parts.collect::<Vec<_>>().join("`")
}
