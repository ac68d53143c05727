//! Just enough of a lexer to edit the texts that the generator writes.

use super::spelling::{MARK_ENDS, MARK_STARTS};
use super::types::Int;

const LONG_SIGNS: [&str; 23] = [
    "<<=", ">>=", "..=", "..", "::", "->", "=>", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>",
    "+=", "-=", "*=", "/=", "%=", "^=", "&=", "|=",
];

/// Splits `text` so that the pieces add up to it. Each mark and each blank is one piece.
pub fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while !text.is_empty() {
        let (token, rest) = text.split_at(first_length(text));
        tokens.push(token);
        text = rest;
    }
    tokens
}

fn first_length(text: &str) -> usize {
    let word_end = |from: usize| {
        let length = text[from..].find(|next: char| !next.is_ascii_alphanumeric() && next != '_');
        length.map_or(text.len(), |length| from + length)
    };
    if text.starts_with(MARK_STARTS) {
        let (start, end) = text.match_indices(MARK_ENDS).next().unwrap();
        start + end.len()
    } else if text.starts_with("b'") || text.starts_with("b\"") {
        3 + text[2..].find(&text[1..2]).unwrap()
    } else if text.starts_with('\'') {
        word_end(1)
    } else {
        let sign = LONG_SIGNS.iter().find(|sign| text.starts_with(**sign));
        sign.map_or(word_end(0).max(1), |sign| sign.len())
    }
}

pub fn is_number(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_digit())
}

/// Whether the generator gave this name to a variable and to nothing else.
pub fn is_local(token: &str) -> bool {
    matches!(token, "a" | "b") || token.strip_prefix('v').is_some_and(is_number)
}

/// A number's digits. Any other token is left as it is.
pub fn without_suffix(token: &str) -> &str {
    let digits = Int::ALL.iter().find_map(|int| token.strip_suffix(int.name));
    digits.filter(|digits| is_number(digits)).unwrap_or(token)
}

pub fn mentions(text: &str, name: &str) -> bool {
    text.contains(name) && tokens(text).contains(&name)
}
