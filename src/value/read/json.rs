//! JSON, one level at a time.
//!
//! `serde_json` checks the syntax of a raw value without recursing, and leaves numbers as text.

use std::fmt;

use serde::Deserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use super::structured::{self, Source, View};
use crate::value::fault::{Fault, Location, Origin, Read};
use crate::value::notes::Notes;
use crate::value::tree::Value;
use crate::value::types::Type;

pub(super) fn read(text: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
    structured::read(&Json::parse(text)?, ty, notes)
}

/// For text that has failed as a literal. That error stays, unless the text is meant as JSON.
pub(super) fn read_instead(
    text: &str,
    ty: &Type,
    not_a_literal: Fault,
    notes: &mut Notes,
) -> Read<Value> {
    match Json::parse(text) {
        Ok(json) => structured::read(&json, ty, notes),
        Err(fault) if is_meant(text) => Err(fault),
        Err(_) => Err(not_a_literal),
    }
}

/// No literal has an object.
pub(super) fn is_meant(text: &str) -> bool {
    opens_object(text.trim_start_matches(|c: char| c.is_whitespace() || c == '['))
}

pub(super) fn opens_object(text: &str) -> bool {
    let inside = text.trim_start().strip_prefix('{');
    inside.is_some_and(|inside| inside.trim_start().starts_with(['"', '}']))
}

/// A value whose syntax is valid.
#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    document: &'a str,
    origin: &'a Origin,
    text: &'a str,
}

impl<'a> Json<'a> {
    pub(super) fn parse(document: &'a str) -> Read<Self> {
        Self::parse_at(document, &Origin::START)
    }

    pub(super) fn parse_at(document: &'a str, origin: &'a Origin) -> Read<Self> {
        let raw: &RawValue = serde_json::from_str(document).map_err(|error| {
            // A raw value fails only on its syntax, and those messages quote nothing.
            let message = error.to_string();
            let cause = message.split(" at line ").next().unwrap_or_default();
            let place = origin.shift(error.line(), error.column());
            Fault::new(format_args!("it is not valid JSON: {cause}")).at(place)
        })?;
        Ok(Self { document, origin, text: raw.get() })
    }

    /// The keys and values of a document that is an object. This checks its syntax in the same pass.
    pub(super) fn parse_entries(document: &'a str) -> Read<Vec<(Self, Self)>> {
        let whole = Self { document, origin: &Origin::START, text: document };
        let (mut parser, mut entries) = (serde_json::Deserializer::from_str(document), Vec::new());
        let outcome = parser.deserialize_map(EachEntry(|key, value| {
            entries.push((whole.part(key), whole.part(value)));
            true
        }));
        match outcome.and_then(|()| parser.end()) {
            Ok(()) => Ok(entries),
            Err(_) => Self::parse(document).and(Err(Fault::expected("an object"))),
        }
    }

    /// In bytes, from the start of the document.
    pub(super) fn offset(self) -> usize {
        self.text.as_ptr().addr() - self.document.as_ptr().addr()
    }

    pub(super) fn is_object(self) -> bool {
        self.text.starts_with('{')
    }

    fn part(self, raw: &'a RawValue) -> Self {
        Self { text: raw.get(), ..self }
    }

    /// The text of a string that has no escape.
    pub(super) fn plain_string(self) -> Option<&'a str> {
        let text = self.text.strip_prefix('"')?.strip_suffix('"')?;
        text.bytes().all(|byte| byte != b'\\').then_some(text)
    }

    pub(super) fn string(self) -> Read<Zeroizing<String>> {
        if let Some(text) = self.plain_string() {
            return Ok(text.to_owned().into());
        }
        let broken = |_| Fault::expected("text with no broken escape").at_any(self.place());
        serde_json::from_str::<String>(self.text).map(Zeroizing::new).map_err(broken)
    }

    /// Gives each key and value of an object in turn, repeats too, and holds none of them.
    pub(super) fn for_each_entry(self, mut each: impl FnMut(Self, Self) -> Read<()>) -> Read<()> {
        let mut stopped_by = None;
        let visitor = EachEntry(|key, value| {
            stopped_by = each(self.part(key), self.part(value)).err();
            stopped_by.is_none()
        });
        let outcome = serde_json::Deserializer::from_str(self.text).deserialize_map(visitor);
        outcome.map_err(|_| stopped_by.unwrap_or_else(|| Fault::expected("an object")))
    }
}

impl Source for Json<'_> {
    fn view(&self) -> Read<View<Self>> {
        Ok(match self.text.as_bytes() {
            b"null" => View::Null,
            b"true" => View::Bool(true),
            b"false" => View::Bool(false),
            [b'"', ..] => View::Text(self.string()?),
            [b'[', ..] => {
                let items: Vec<_> =
                    serde_json::from_str(self.text).map_err(|_| Fault::expected("an array"))?;
                View::List(items.into_iter().map(|item| self.part(item)).collect())
            }
            [b'{', ..] => {
                let mut entries = Vec::new();
                self.for_each_entry(|key, value| {
                    key.string().map(|key| entries.push((key, value)))
                })?;
                View::Table(entries)
            }
            _ => View::Decimal(self.text.to_owned().into()),
        })
    }

    fn place(&self) -> Option<Location> {
        Some(self.origin.locate(self.document, self.offset()))
    }
}

/// The function says whether to go on.
struct EachEntry<F>(F);

impl<'a, F: FnMut(&'a RawValue, &'a RawValue) -> bool> Visitor<'a> for EachEntry<F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut entries: A) -> Result<(), A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            if !(self.0)(key, value) {
                return Err(A::Error::custom("stopped"));
            }
        }
        Ok(())
    }
}
