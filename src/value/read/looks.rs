//! What a cell seems to hold, for telling titles and headers from data.

use super::marks::Spelling;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    Empty,
    /// A number, a date, a phone number or an email address, which nobody calls a column.
    Data,
    /// Anything else, which could be a value or a name.
    Words,
}

impl Look {
    pub(super) fn of(text: &str) -> Self {
        let text = text.trim();
        let is_address = text.contains('@') && !text.contains([' ', '"', '[']);
        let is_figures = text.contains(|c: char| c.is_ascii_digit())
            && !text.contains(|c: char| c.is_alphabetic() || c == '[');
        match text {
            "" => Self::Empty,
            _ if is_address || is_figures || Spelling::of(text).is_some() => Self::Data,
            _ => Self::Words,
        }
    }
}

/// It could name a column, and is no amount or boolean, or how tools write a missing value.
pub(super) fn is_label(text: &str) -> bool {
    let text = text.trim();
    let is_missing = ["n/a", "na", "#n/a", "nan", "null", "none", "nil", "unknown", "tbd"];
    let is_amount = text.split_once(' ').is_some_and(|(currency, amount)| {
        currency.len() == 3
            && currency.bytes().all(|byte| byte.is_ascii_uppercase())
            && Spelling::of(amount).is_some()
    });
    Look::of(text) == Look::Words
        && text.trim_start_matches(['#', ' ']).starts_with(char::is_alphabetic)
        && !is_amount
        && !text.contains('@')
        && !text.ends_with('!')
        && !is_missing.iter().chain(&["true", "false"]).any(|word| text.eq_ignore_ascii_case(word))
}

/// It is a piece of a list, or several addresses.
pub(super) fn is_several(text: &str) -> bool {
    text.ends_with([',', ';'])
        || text.split([',', ';', ' ']).filter(|part| part.contains('@')).count() > 1
}
