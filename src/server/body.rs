//! Reading a request's JSON, with errors that quote none of its values.

use std::fmt;

use serde::Deserializer;
use serde::de::{DeserializeOwned, IgnoredAny, MapAccess, Visitor};

use super::error::Error;
use crate::dialog::ErrorCode;
use crate::dialog::constants::ConstantsRequest;
use crate::dialog::opening::OpenRequest;

pub(super) trait JsonBody: DeserializeOwned {
    const REQUIRED_FIELDS: &[&str];
    /// Completes "expected JSON with".
    const EXPECTED: &str;

    fn parse(body: &[u8]) -> Result<Self, Error> {
        serde_json::from_slice(body).map_err(|error| {
            // Serde's message on data can quote a value. One on syntax never does.
            let cause = if !error.is_data() {
                error.to_string()
            } else if let Some(field) = first_missing(body, Self::REQUIRED_FIELDS) {
                format!("missing field `{field}`")
            } else {
                format!("a wrong value at line {} column {}", error.line(), error.column())
            };
            let message = format!("{cause}; expected JSON with {}", Self::EXPECTED);
            Error::new(ErrorCode::UnexpectedWireFormat, message)
        })
    }
}

impl JsonBody for OpenRequest {
    const REQUIRED_FIELDS: &[&str] =
        &["plaintext_metadata", "program", "function", "circuit_hash", "client_version"];
    const EXPECTED: &str = "the texts plaintext_metadata, program, function and client_version, \
                            and circuit_hash as 32 numbers";
}

impl JsonBody for ConstantsRequest {
    const REQUIRED_FIELDS: &[&str] = &["function", "plaintext_metadata"];
    const EXPECTED: &str = "the texts function and plaintext_metadata";
}

/// It keeps nothing of the body, which as a `Value` could take many times its size.
fn first_missing(body: &[u8], fields: &[&'static str]) -> Option<&'static str> {
    struct Unseen(Vec<&'static str>);

    impl<'de> Visitor<'de> for Unseen {
        type Value = Option<&'static str>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self::Value, A::Error> {
            while let Some((key, IgnoredAny)) = map.next_entry::<String, _>()? {
                self.0.retain(|field| *field != key);
            }
            Ok(self.0.first().copied())
        }
    }

    serde_json::Deserializer::from_slice(body).deserialize_map(Unseen(fields.to_vec())).ok()?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_names_a_missing_field_and_never_a_value() {
        for (body, cause) in [
            (r#"{"function": "f"}"#, "missing field `plaintext_metadata`"),
            (r#"{"function": 7777, "plaintext_metadata": ""}"#, "a wrong value at line 1"),
            (r#""7777""#, "a wrong value at line 1"),
            (r#"{"function": "7777"#, "EOF"),
        ] {
            let reply = ConstantsRequest::parse(body.as_bytes()).err().unwrap().reply.body;
            let message = reply["args"].as_str().unwrap();
            assert!(message.starts_with(cause) && !message.contains("7777"), "{message}");
        }
    }
}
