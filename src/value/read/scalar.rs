//! The rules for one value that a table's cells and JSON's strings share.

use super::kinds::is_text;
use crate::value::fault::{Fault, Read};
use crate::value::missing::Missing;
use crate::value::notes::{Finding, Notes};
use crate::value::text::visible;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Marks an error as a missing value if the text is a word such as `NA`, and the type takes no text.
pub(super) fn explain_missing(fault: Fault, text: &str, ty: &Type) -> Fault {
    if fault.is_missing() || is_text(ty) || !Missing::Word.includes(visible(text)) {
        return fault;
    }
    fault
        .with_hint(&format!("a missing value fits only an `Option`{}", or_nan(ty)))
        .for_missing_value()
}

/// The end of that advice for a float, which a model may take as missing.
pub(super) fn or_nan(ty: &Type) -> String {
    if matches!(ty, Type::Float(_)) { format!(", or write `{ty}::NAN`") } else { String::new() }
}

/// `Some(payload)`, or `None` if the payload is missing.
pub(super) fn optional(payload: Read<Value>, notes: &mut Notes) -> Read<Value> {
    match payload {
        Err(fault) if fault.is_missing() => {
            notes.count(Finding::TakenAsNone);
            Ok(Value::Option(None))
        }
        payload => Ok(Value::Option(Some(Box::new(payload?)))),
    }
}

/// A literal would read `(7)` as 7 and ignore all after `//`, but accountants write -7 as `(7)`.
pub(super) fn check_no_brackets(word: &str, ty: &Type) -> Read<()> {
    if !word.contains(['(', '/']) {
        return Ok(());
    }
    // The advice would mislead for `n/a` or `#DIV/0!`.
    let is_like_a_number =
        word.contains(|c: char| c.is_ascii_digit()) && !Missing::Error.includes(visible(word));
    let advice =
        if is_like_a_number { " with no brackets or slashes, and `-` if negative" } else { "" };
    Err(Fault::expected(format_args!("a number of type {ty}{advice}")))
}
