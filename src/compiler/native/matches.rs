//! What a match has in place of gates. Its types alone tell which method it calls.

use std::fmt::Write;

use super::budget::MAX_ITEMS;
use super::diagnostic::Diagnostic;
use super::unroll::Entry;
use crate::crypto::oprf::MAX_BATCH;
use crate::value::{Signature, Type};

pub(crate) struct Match {
    /// How many keys a session tests, padding included.
    pub(crate) keys: usize,
    /// The parties compare this, as they would a circuit's.
    pub(crate) hash: [u8; 32],
}

impl Match {
    pub(super) fn of(entry: &Entry) -> Result<Self, Diagnostic> {
        let Signature { contributor, evaluator, output } = &entry.signature;
        let keys = if let Type::Set(_, capacity) = evaluator { 1.max(*capacity) } else { 1 };
        if keys > MAX_BATCH {
            let message =
                format!("a match tests at most {MAX_BATCH} keys, and this set holds {keys}");
            let help = "lower its capacity, and call the function once for each part";
            return Err(Diagnostic::limit(message, help).at(entry.parameters[1]));
        }
        if entry.signature.weight() > MAX_ITEMS {
            let message = format!(
                "the input and the result of this match are over the limit of {MAX_ITEMS} bits"
            );
            return Err(Diagnostic::limit(
                message,
                "look up fewer keys at a time, or keep less in each row",
            ));
        }
        let mut text = String::new();
        spell_each([contributor, evaluator, output], &mut text);
        let hash = blake3::derive_key("tandem_http_server voprf v1 match", text.as_bytes());
        Ok(Self { keys, hash })
    }
}

fn spell_each<'a>(types: impl IntoIterator<Item = &'a Type>, text: &mut String) {
    text.push('(');
    for ty in types {
        spell(ty, text);
        text.push(',');
    }
    text.push(')');
}

/// It has the names of fields and variants, since those decide which bits mean what.
fn spell(ty: &Type, text: &mut String) {
    let mut named = |name: &dyn std::fmt::Display, parts: &mut dyn Iterator<Item = &Type>| {
        let _ = write!(text, "{name}");
        spell_each(parts, text);
    };
    match ty {
        Type::Array(item, len) => named(&format_args!("Array {len}"), &mut [&**item].into_iter()),
        Type::List(item, len) => named(&format_args!("List {len}"), &mut [&**item].into_iter()),
        Type::Set(item, len) => named(&format_args!("Set {len}"), &mut [&**item].into_iter()),
        Type::Map(row, len) => named(&format_args!("Map {len}"), &mut [&**row].into_iter()),
        Type::Option(payload) => named(&"Option", &mut [&**payload].into_iter()),
        Type::Tuple(fields) => named(&"", &mut fields.iter()),
        Type::Struct(_, fields) => {
            for (name, field) in fields.iter() {
                named(&format_args!(".{name}"), &mut [field].into_iter());
            }
        }
        Type::Enum(_, variants) => {
            for variant in variants.iter() {
                named(&format_args!("|{}", variant.name), &mut variant.fields.iter().flatten());
            }
        }
        Type::Sealed(sealed) => named(
            &format_args!("Sealed {}", sealed.capacity.unwrap_or_default()),
            &mut [&sealed.key].into_iter().chain(&sealed.value),
        ),
        scalar => drop(write!(text, "{scalar}")),
    }
}
