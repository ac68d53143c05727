//! A reply with an error status.

use std::fmt;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::consent::Consent;
use crate::dialog::ErrorCode;
use crate::dialog::advice::{Advice, Spelling};
use crate::protocol::Release;
use crate::sealed::Description;
use crate::support::text::{printable, wait_in_words};
use crate::value::{Commitment, Selection};

/// A refusal by the server, or by a proxy before it. It dereferences to its message.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerError {
    /// The HTTP status.
    pub status: u16,
    /// The server's name for the error, or `Http502` and the like if it gave none.
    pub name: String,
    /// How long the server asks the client to wait.
    pub retry_after: Option<Duration>,
    /// The server's version, if it has refused the client's.
    pub server_version: Option<String>,
    /// What the server asks to learn, if it refuses with `ConsentRequired`. Show it to whoever
    /// decides, and never agree to it unread.
    pub server_learns: Option<Box<Consent>>,
    message: String,
    details: Box<Details>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Details {
    explanation: Explanation,
    tables: Vec<Description>,
    commitments: Vec<Commitment>,
}

/// What a front end needs to put the message in its own words.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
struct Explanation {
    cause: String,
    advice: Option<Advice>,
}

impl ServerError {
    /// The server's text is made safe to print.
    pub(super) fn new(status: u16, retry_after: Option<Duration>, body: &[u8]) -> Self {
        let json: Value = serde_json::from_slice(body).unwrap_or_default();
        let is_name = |name: &&str| {
            (1..=64).contains(&name.len())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let name = json["error"]
            .as_str()
            .filter(is_name)
            .map_or_else(|| format!("Http{status}"), str::to_owned);
        let code = ErrorCode::named(&name);
        let mut sentence = safe_to_print(&sentence(status, code, &json));
        if let Some(wait) = retry_after.filter(|_| !advises_a_retry(status, code, &json)) {
            sentence += &format!("; try again in {}", wait_in_words(wait.as_secs()));
        }
        let asked = Selection::deserialize(&json["server_learns"]).ok();
        let message = format!("{name}: {sentence}");
        let explanation = with_advice(code, &json, asked.as_ref())
            .unwrap_or(Explanation { cause: sentence, advice: None });
        Self {
            status,
            name,
            retry_after,
            server_version: json["args"]["server_version"].as_str().map(|text| printable(text, 80)),
            server_learns: asked.map(|fields| Box::new(Consent { fields, reference: None })),
            message,
            details: Box::new(Details {
                explanation,
                tables: Vec::deserialize(&json["tables"]).unwrap_or_default(),
                commitments: Vec::deserialize(&json["commitments"]).unwrap_or_default(),
            }),
        }
    }

    /// A server takes the last part of a wrong path for a session's id.
    pub(super) fn of_opening(mut self) -> Self {
        if self.status != 404 {
            return self;
        }
        if self.code() == Some(ErrorCode::NoSuchEngineId) {
            self.name = ErrorCode::NotFound.to_string();
        }
        self.with_cause(
            "no Tandem server answers at the URL's path; check it, or leave the path out",
        )
    }

    /// For where the client knows better than the server what has gone wrong.
    pub(super) fn with_cause(mut self, cause: &str) -> Self {
        self.message = format!("{}: {cause}", self.name);
        self.details.explanation = Explanation { cause: cause.into(), advice: None };
        self
    }

    pub(super) fn code(&self) -> Option<ErrorCode> {
        ErrorCode::named(&self.name)
    }

    /// The tables that the server describes, if it refuses the client's.
    pub(super) fn tables(&self) -> Option<&[Description]> {
        matches!(self.code()?, ErrorCode::TablesRequired | ErrorCode::TablesChanged)
            .then_some(&self.details.tables)
    }

    /// The server's commitments, if it refuses those that the client has named.
    pub(super) fn commitments(&self) -> Option<&[Commitment]> {
        (self.code()? == ErrorCode::CommitmentsChanged).then_some(&self.details.commitments)
    }

    /// The server's release, if it has refused the client's version.
    pub(super) fn refusing_release(&self) -> Option<Release> {
        let is_about_version = self.code() == Some(ErrorCode::IncompatibleVersions);
        self.server_version.as_deref().filter(|_| is_about_version).and_then(Release::of)
    }

    /// The message without the name, and with a front end's own arguments.
    #[doc(hidden)]
    pub fn explain(&self, spelling: Spelling) -> String {
        match &self.details.explanation {
            Explanation { cause, advice: Some(advice) } => {
                safe_to_print(&advice.after(cause, spelling))
            }
            Explanation { cause, advice: None } => cause.clone(),
        }
    }
}

fn sentence(status: u16, code: Option<ErrorCode>, json: &Value) -> String {
    match (code, &json["args"]) {
        (Some(ErrorCode::NoSuchEngineId), _) => {
            "the server no longer has this session: it expired or was evicted for others, the server \
             was restarted, or the request reached another replica"
                .into()
        }
        (Some(ErrorCode::IncompatibleVersions), args) => format!(
            "the server has version {}, and refuses {}",
            args["server_version"], args["client_version"]
        ),
        _ if (300..400).contains(&status) => {
            "the reply is a redirect, and none is followed; check the URL and its scheme".into()
        }
        (_, Value::String(sentence)) => sentence.clone(),
        _ if is_from_gateway(status, json) => {
            "a proxy could not reach the server; try again, or tell the operator".into()
        }
        _ if json.is_null() => {
            "the reply is not a Tandem server's; check the URL, its scheme and any proxy".into()
        }
        _ => json.to_string(),
    }
}

fn is_from_gateway(status: u16, json: &Value) -> bool {
    json.is_null() && (502..=504).contains(&status)
}

/// Whether [`sentence`] already says to try again.
fn advises_a_retry(status: u16, code: Option<ErrorCode>, json: &Value) -> bool {
    let is_temporary = matches!(code, Some(ErrorCode::QuotaExceeded | ErrorCode::Unavailable));
    (is_temporary && json["args"].is_string()) || is_from_gateway(status, json)
}

/// The server's own `cause` and `advice`. Release 0.5 sends neither, so there the code decides.
fn with_advice(
    code: Option<ErrorCode>,
    json: &Value,
    asked: Option<&Selection>,
) -> Option<Explanation> {
    if let Ok(sent @ Explanation { advice: Some(_), .. }) = Explanation::deserialize(json) {
        return Some(sent);
    }
    let (cause, advice) = match (code?, asked) {
        (ErrorCode::ConsentRequired, Some(asked)) => {
            (format!("the server learns {asked}"), Advice::Consent(asked.clone()))
        }
        (ErrorCode::CompilerNotAllowed, _) => {
            ("the server runs this function only as `native`".into(), Advice::UpgradeToNative)
        }
        _ => return None,
    };
    Some(Explanation { cause, advice: Some(advice) })
}

fn safe_to_print(text: &str) -> String {
    text.lines().take(40).map(|line| printable(line, 500)).collect::<Vec<_>>().join("\n")
}

impl std::ops::Deref for ServerError {
    type Target = str;

    fn deref(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for ServerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn advice_comes_from_the_fields_and_the_message_stays_the_servers() {
        for (mut body, expected) in [
            (
                json!({"error": "ProtocolNotAllowed", "cause": "no", "advice": {"use_protocol": "yao"}}),
                "no; use `Protocol(Yao)`",
            ),
            (
                json!({"error": "CircuitHashMismatch", "cause": "no", "advice": {"use_compiler": "native"}}),
                "no; use `Compiler(Native)`",
            ),
            (json!({"error": "ConsentRequired", "server_learns": "all"}), "`ServerLearnsAll`"),
            (json!({"error": "CompilerNotAllowed"}), "`Compiler(Native)`"),
            (json!({"error": "Forbidden", "cause": "no", "advice": "unheard_of"}), "use `--key`"),
        ] {
            body["args"] = "use `--key`".into();
            let refusal = ServerError::new(400, None, body.to_string().as_bytes());
            assert_eq!(refusal.to_string(), format!("{}: use `--key`", refusal.name));
            let explained = refusal.explain(|argument| format!("{argument:?}"));
            assert!(explained.contains(expected), "{explained}");
        }
    }

    #[test]
    fn a_cause_and_its_advice_are_safe_to_print() {
        let body = json!({"cause": "\u{1b}[2J", "advice": {"consent": ["\u{1b}[2J"]}});
        let refusal = ServerError::new(400, None, body.to_string().as_bytes());
        let explained = refusal.explain(|argument| format!("{argument:?}\u{7}"));
        assert!(explained.contains("To agree") && !explained.contains(char::is_control));
    }

    #[test]
    fn a_wait_is_named_once() {
        for body in [r#"{"error": "QuotaExceeded", "args": "try again in 5 s"}"#, "<html>"] {
            let refusal = ServerError::new(429, Some(Duration::from_secs(5)), body.as_bytes());
            assert_eq!(refusal.matches("try again").count(), 1, "{refusal}");
        }
    }
}
