//! A result, as text, as JSON and as a Rust value.

mod deserialize;
mod serialize;

use std::collections::HashMap;
use std::fmt;

use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};

pub use self::deserialize::DeserializeError;
use self::serialize::Typed;
use super::id::{Id, IdKind};
use super::notation::Notation;
use super::tree::Value;
use super::types::Type;
use crate::support::text::json_line;

/// The result of a function. `Display` writes it as a literal, and `Debug` leaves it out.
///
/// `Serialize` gives what [`json`](Self::json) does, in any format. Integers keep their width, so
/// a format that has no room for one fails rather than rounds.
#[derive(Clone, PartialEq)]
pub struct Output {
    value: Value,
    ty: Type,
    notation: Notation,
}

impl Output {
    /// `value` is what `decode` gave for `ty`.
    pub(crate) fn new(value: Value, ty: Type, notation: Notation) -> Self {
        Self { value, ty, notation }
    }

    /// Shows each id as the text that stood for it in this party's own input, if any did.
    pub(crate) fn with_texts_of(mut self, own_input: &Value) -> Self {
        let mut known = HashMap::new();
        collect_ids(own_input, &mut known);
        restore_ids(&mut self.value, &known);
        self
    }

    /// The result as JSON on one line, with every digit of every integer.
    ///
    /// A float that is not finite is `"NaN"`, `"inf"` or `"-inf"`, and a Bristol number is hex in
    /// a string. `Some(None)` and `Some(())` are `{"Some":null}`, since `null` is `None`.
    pub fn json(&self) -> String {
        json_line(self).expect("a result has its type, and keys are text")
    }

    /// The result as a Rust value of the same shape. No integer is rounded or wrapped.
    ///
    /// An id becomes a `String`, and so can an array of bytes, without the zeros at its end. A
    /// Bristol number becomes an integer that it fits, or a `String` of hex. A `Map` becomes
    /// pairs, or a map such as a `BTreeMap`.
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T, DeserializeError> {
        T::deserialize(self.typed())
    }

    /// Its type as JSON, like [`Template::shape`](crate::Template::shape). That is not the
    /// function's, if some fields are withheld.
    pub fn shape(&self) -> serde_json::Value {
        self.ty.describe()
    }

    #[cfg(feature = "client")]
    pub(crate) fn value(&self) -> &Value {
        &self.value
    }

    fn typed(&self) -> Typed<'_> {
        Typed::new(&self.value, &self.ty)
    }
}

type Ids<'a> = HashMap<(IdKind, u64), &'a Id>;

fn collect_ids<'a>(value: &'a Value, known: &mut Ids<'a>) {
    match value {
        Value::Id(id) if id.text().is_some() => _ = known.entry((id.kind, id.number)).or_insert(id),
        Value::Array(parts) | Value::Tuple(parts) | Value::Enum(_, _, Some(parts)) => {
            parts.iter().for_each(|part| collect_ids(part, known))
        }
        Value::Struct(_, fields) => fields.iter().for_each(|(_, part)| collect_ids(part, known)),
        Value::Repeat(part, _) | Value::Option(Some(part)) => collect_ids(part, known),
        Value::Credential(credential) => collect_ids(&credential.value, known),
        _ => {}
    }
}

fn restore_ids(value: &mut Value, known: &Ids<'_>) {
    match value {
        Value::Id(id) => {
            if let Some(known_id) = known.get(&(id.kind, id.number)) {
                id.clone_from(known_id);
            }
        }
        Value::Array(parts) | Value::Tuple(parts) | Value::Enum(_, _, Some(parts)) => {
            parts.iter_mut().for_each(|part| restore_ids(part, known))
        }
        Value::Struct(_, fields) => {
            fields.iter_mut().for_each(|(_, part)| restore_ids(part, known))
        }
        Value::Repeat(part, _) | Value::Option(Some(part)) => restore_ids(part, known),
        _ => {}
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.notation.write(&self.value))
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Output(secret)")
    }
}

impl Serialize for Output {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.typed().serialize(serializer)
    }
}
