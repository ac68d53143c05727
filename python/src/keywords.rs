//! The client's arguments, as Python writes them.

use tandem_http_server::client::Argument;

pub(crate) fn keyword(argument: Argument) -> String {
    match argument {
        Argument::CaFile => "ca_file".into(),
        Argument::Compiler(compiler) => format!("compiler='{compiler}'"),
        Argument::Key => "key".into(),
        Argument::MaxDownload => "max_download".into(),
        Argument::Pin => "pins".into(),
        Argument::Protocol(protocol) => format!("protocol='{protocol}'"),
        Argument::Reference => "reference".into(),
        Argument::ServerLearns => "server_learns".into(),
        Argument::ServerLearnsAll => "server_learns='all'".into(),
        Argument::ServerLearnsFields(fields) => {
            let quote = |field: &String| format!("'{}'", field.escape_debug());
            format!("server_learns=[{}]", fields.iter().map(quote).collect::<Vec<_>>().join(", "))
        }
        Argument::Timeout => "timeout".into(),
    }
}
