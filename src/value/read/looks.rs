//! What a cell seems to hold, for telling titles and headers from data.

use crate::value::missing::Missing;
use crate::value::review::JOINER;
use crate::value::spelling::Spelling;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Look {
    Empty,
    /// A number, a date, a phone number or an email address, which nobody calls a column.
    Data,
    /// Anything else, which could be a value or a name.
    Words,
}

impl Look {
    pub(crate) fn of(text: &str) -> Self {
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

/// Whether it could name a column. An amount, a boolean or a marker of a missing value cannot.
pub(super) fn is_label(text: &str) -> bool {
    let text = text.trim();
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
        && Missing::of(text).is_none()
        && !["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// It is a piece of a list, or several addresses.
pub(super) fn is_several(text: &str) -> bool {
    let has_addresses =
        |piece: &str| piece.split([',', ';', ' ']).filter(|part| part.contains('@')).count() > 1;
    let has_two_signs = text.bytes().filter(|byte| *byte == b'@').count() > 1;
    text.ends_with([',', ';']) || has_two_signs && text.split(JOINER).any(has_addresses)
}

/// Whether it is an email address, a host, an IP address or a hash. What follows one is no part of it.
pub(super) fn is_address(word: &str) -> bool {
    let is_dotted = || word.trim_start_matches('.').contains('.') && !word.ends_with('.');
    let is_hash = || word.len() >= 16 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    !word.contains(char::is_whitespace) && (is_dotted() || is_hash() || word.contains('@'))
}

/// An email address has no colon, so this is one and then more, as in `ann@example.org:password`.
pub(super) fn has_colon_after_email(text: &str) -> bool {
    text.split_once(':').is_some_and(|(first, _)| first.contains('@') && is_address(first))
}

/// Which of a space and a colon follow an address in most of the first lines, as in `hash:count`.
pub(super) fn separators_after_address<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<u8> {
    let lines: Vec<_> = lines.take(32).collect();
    let splits = |separator: &u8| {
        let firsts = lines.iter().filter_map(|line| line.split_once(char::from(*separator)));
        let fitting =
            firsts.filter(|(first, _)| is_address(first) && !has_colon_after_email(first));
        2 * fitting.count() > lines.len()
    };
    [b' ', b':'].into_iter().filter(splits).collect()
}
