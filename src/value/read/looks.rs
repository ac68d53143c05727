//! What a cell seems to hold, for telling titles and headers from data.

use super::records::Record;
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

/// It could name a column, and is no amount or boolean, or how tools write a missing value.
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
        |own: &str| own.split([',', ';', ' ']).filter(|part| part.contains('@')).count() > 1;
    text.ends_with([',', ';']) || text.split(JOINER).any(has_addresses)
}

/// It is an email address, a host, an IP address or a hash, and so is whole without more words.
pub(super) fn is_address(word: &str) -> bool {
    let is_dotted = || word.trim_start_matches('.').contains('.') && !word.ends_with('.');
    let is_hash = || word.len() >= 16 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    !word.contains(char::is_whitespace) && (is_dotted() || is_hash() || word.contains('@'))
}

/// The space or colon that follows an address in most of the first lines, as in `hash:count`.
pub(super) fn separator_after_address<'a>(lines: impl Iterator<Item = &'a str>) -> Option<u8> {
    let lines: Vec<_> = lines.take(32).collect();
    let splits = |separator: &u8| {
        let firsts = lines.iter().filter_map(|line| line.split_once(char::from(*separator)));
        2 * firsts.filter(|(first, _)| is_address(first)).count() > lines.len()
    };
    [b' ', b':'].into_iter().find(splits)
}

/// The integers in a row, if all that comes before them is a label or an empty corner.
fn numbers_of(row: &Record) -> Option<(Vec<u32>, bool)> {
    let cells = row.cells().take(row.width()).map(|cell| cell.text.trim());
    let numbers = cells.skip_while(|text| text.is_empty() || is_label(text));
    let numbers: Vec<_> = numbers.map(|text| text.parse().ok()).collect::<Option<_>>()?;
    let has_label = numbers.len() < row.width();
    (!numbers.is_empty()).then_some((numbers, has_label))
}

/// Whether `first` numbers its columns, as pandas does from 0, or as `name,1,2` or years do.
pub(super) fn is_numbered_header(first: &Record, second: Option<&Record>) -> bool {
    let Some((numbers, has_label)) = numbers_of(first) else { return false };
    let counts_up =
        |own: &[u32]| own.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    let are_years = |own: &[u32]| own.iter().all(|number| (1900..=2100).contains(number));
    let below = second.and_then(numbers_of).map(|(below, _)| below);
    match numbers[..] {
        [0] => !has_label,
        [0, ..] => counts_up(&numbers),
        [1, _, ..] if has_label => counts_up(&numbers),
        [1, _, _, ..] => counts_up(&numbers) && !below.is_some_and(|below| counts_up(&below)),
        _ => are_years(&numbers) && !below.is_some_and(|below| are_years(&below)),
    }
}

pub(super) fn note_numbered_header(first: &Record, second: &Record) -> Option<String> {
    is_numbered_header(first, Some(second)).then(|| {
        format!(
            "line {} may be a header of numbers, but is read as data; if it is one, remove it",
            first.line
        )
    })
}
