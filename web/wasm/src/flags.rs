//! Advice comes in the words of the client command, and is given here in those of this package.

use serde_json::json;

fn as_option(code: &str) -> Option<String> {
    let (flag, value) =
        code.split_once(' ').map_or((code, None), |(flag, value)| (flag, Some(value)));
    Some(match (flag.strip_prefix("--")?, value) {
        (name @ ("key" | "protocol" | "reference" | "timeout"), None) => name.into(),
        ("server-learns", None) => "serverLearns".into(),
        ("server-learns", Some("all")) => "serverLearns: \"all\"".into(),
        ("server-learns", Some(fields)) => {
            format!("serverLearns: {}", json!(fields.split_terminator(',').collect::<Vec<_>>()))
        }
        ("protocol", Some(name)) => format!("protocol: {}", json!(name)),
        ("compiler", Some(name)) => format!("compiler = {}", json!(name)),
        ("const", Some(constant)) => {
            let (name, value) = constant.split_once('=')?;
            format!("constants: {{ {}: {value} }}", json!(name))
        }
        _ => return None,
    })
}

pub(crate) fn as_options(message: &str) -> String {
    let parts = message.split('`').map(|part| as_option(part).unwrap_or_else(|| part.into()));
    parts.collect::<Vec<_>>().join("`")
}
