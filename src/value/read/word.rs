//! Text without quotes, where it cannot be mistaken for anything else.

use super::cell;
use super::looks::is_several;
use crate::value::fault::Read;
use crate::value::format::Format;
use crate::value::id::Id;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Gives `None` if the type takes no word, or if the text could be meant as something else.
pub(super) fn read(text: &str, ty: &Type) -> Option<Read<Value>> {
    let bytes = Sequence::of(ty).filter(|sequence| sequence.takes_text());
    if let Some(digest) = bytes.and_then(|bytes| bytes.digest(text.trim())) {
        return Some(Ok(digest));
    }
    let word = Some(text.trim()).filter(|word| is_bare(word))?;
    match ty {
        Type::Id(kind) => Some(Ok(Value::Id(Id::of_text(*kind, word)))),
        Type::Enum(name, variants) => cell::variant(word, name, variants).map(Ok),
        _ => {
            let bytes = bytes?;
            // Anything else could be the bytes themselves, as numbers.
            let is_text = word.starts_with(char::is_alphabetic)
                && !word.starts_with("b'")
                && !word.starts_with("u8::");
            is_text.then(|| bytes.text(cell::checked_text(word)?))
        }
    }
}

/// Whether it cannot be a mistyped literal, a raw id with a digit missing, a list or a file's name.
pub(super) fn is_bare(word: &str) -> bool {
    let is_short_hex = word.strip_prefix("0x").is_some_and(|digits| {
        digits.len() <= Id::BITS / 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
    });
    !(word.is_empty()
        || word.starts_with(['[', '{', '\'', '‘', '“', '„'])
        || word.contains(|c: char| c == '"' || c.is_control())
        || is_short_hex
        || is_several(word)
        || Format::is_named_by(word))
}
