//! The client's arguments, as JavaScript writes them.

use serde_json::json;
use tandem_http_server::client::Argument;

pub(crate) fn option(argument: Argument) -> String {
    match argument {
        // `fetch` chooses the certificates, so no error here names this one.
        Argument::CaFile => argument.into_flag(),
        Argument::Compiler(compiler) => format!("compiler = \"{compiler}\""),
        Argument::Key => "key".into(),
        Argument::MaxDownload => "maxDownload".into(),
        Argument::Pin => "pins".into(),
        Argument::Protocol(protocol) => format!("protocol: \"{protocol}\""),
        Argument::Reference => "reference".into(),
        Argument::ServerLearns => "serverLearns".into(),
        Argument::ServerLearnsAll => "serverLearns: \"all\"".into(),
        Argument::ServerLearnsFields(fields) => format!("serverLearns: {}", json!(fields)),
        Argument::Timeout => "timeout".into(),
    }
}
