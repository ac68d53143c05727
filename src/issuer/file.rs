//! A credential's file.

use std::{fmt, io};

use serde::{Serialize, Serializer};
use serde_json::ser::Formatter;
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use crate::support::text::json_line;
use crate::value::token::FILE_VERSION;
use crate::value::{Output, Salt};

/// A value, its salt, and the token in which an issuer vouches for them. Give it to its subject alone.
///
/// It serializes as the text of its [JSON](Self::json), so it can stand for a `Committed<T>` in a
/// client's input. `Debug` leaves all of it out.
#[derive(Clone)]
pub struct Credential {
    subject: String,
    json: Zeroizing<String>,
}

#[derive(Serialize)]
struct File<'a> {
    version: u8,
    subject: &'a str,
    token: &'a str,
    salt: &'a str,
    value: &'a RawValue,
}

impl Credential {
    pub(super) fn new(subject: &str, token: &str, salt: &Salt, value: &Output) -> Self {
        let mut text = Zeroizing::new(Vec::new());
        let written =
            value.serialize(&mut serde_json::Serializer::with_formatter(&mut *text, ExactIntegers));
        let value =
            written.and_then(|()| serde_json::from_slice(&text)).expect("a value has its type");
        let salt = &Zeroizing::new(hex::encode(salt));
        let json = json_line(&File { version: FILE_VERSION, subject, token, salt, value });
        Self { subject: subject.into(), json: json.expect("every key is text").into() }
    }

    /// Whom it is for.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// The text of its file, on one line.
    pub fn json(&self) -> &str {
        &self.json
    }
}

impl Serialize for Credential {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.json)
    }
}

impl fmt::Debug for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Credential(secret)")
    }
}

/// Puts an integer in quotes if JavaScript would round it, since that would break the commitment.
struct ExactIntegers;

fn write_integer<W: io::Write + ?Sized>(
    to: &mut W,
    number: impl fmt::Display,
    size: u128,
) -> io::Result<()> {
    if size < 1 << 53 { write!(to, "{number}") } else { write!(to, "\"{number}\"") }
}

impl Formatter for ExactIntegers {
    fn write_u64<W: io::Write + ?Sized>(&mut self, to: &mut W, number: u64) -> io::Result<()> {
        write_integer(to, number, number.into())
    }

    fn write_i64<W: io::Write + ?Sized>(&mut self, to: &mut W, number: i64) -> io::Result<()> {
        write_integer(to, number, number.unsigned_abs().into())
    }

    fn write_u128<W: io::Write + ?Sized>(&mut self, to: &mut W, number: u128) -> io::Result<()> {
        write_integer(to, number, number)
    }

    fn write_i128<W: io::Write + ?Sized>(&mut self, to: &mut W, number: i128) -> io::Result<()> {
        write_integer(to, number, number.unsigned_abs())
    }
}
