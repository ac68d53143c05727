//! What happens to a text on its way through phones, web pages and spreadsheets.

use super::fault::{Fault, Read};
use super::missing::Missing;
use super::spelling::Spelling;

/// Without the white space and the invisible marks around it.
pub fn visible(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

/// Phones and web pages put these around what is copied from them. Adding to this list would change
/// released ids.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}')
        || matches!(c, '\u{2060}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Whether it has a character that cannot be seen, and so differs from the text that it looks like.
pub(super) fn has_hidden_character(text: &str) -> bool {
    let is_hidden = |c: char| {
        c.is_control()
            || c.is_whitespace() && c != ' '
            || is_invisible(c)
            || matches!(c, '\u{ad}' | '\u{61c}' | '\u{180e}' | '\u{2010}' | '\u{2011}' | '\u{fffd}')
    };
    // Some scripts and emoji need joiners, but ASCII does not.
    let is_joiner = |c: char| matches!(c, '\u{200c}' | '\u{200d}');
    text.contains(is_hidden)
        || text.contains(is_joiner) && text.chars().all(|c| c.is_ascii() || is_joiner(c))
}

/// Whether it has what UTF-8 for an accented letter or a curly quote becomes in Windows-1252.
pub(super) fn is_misdecoded(text: &str) -> bool {
    let continues = |c: char| matches!(c, '\u{80}'..='\u{bf}') || "€‚ƒ„†‡ˆ‰‹Œ˜™œŸ–".contains(c);
    text.contains("â€") || text.split(['Ã', 'Â']).skip(1).any(|rest| rest.starts_with(continues))
}

/// Refuses a [`visible`] text that is blank, or that a spreadsheet has put in place of a value.
pub(super) fn check_intact(word: &str) -> Read<()> {
    if Missing::Error.includes(word) {
        let found = if word.is_empty() { "a blank" } else { "a spreadsheet's error" };
        let fault = Fault::expected(format_args!("text, found {found}, so the value is missing"));
        return Err(fault.for_missing_value());
    }
    if word.len() > 3 && word.bytes().all(|byte| byte == b'#') || word.starts_with("=\"") {
        return Err(Fault::expected(
            "text, found a formula, or the `####` of a column that is too narrow",
        ));
    }
    word.contains('+').then(|| Spelling::of(word)).flatten().map_or(Ok(()), Spelling::check_digits)
}
