//! What rustc's errors in a mutant mean for a compiler of Garble.

use super::rustc::Refusal;
use super::tokens::{tokens, without_suffix};

/// Garble has no references, so nothing is ever borrowed.
const BORROWING: [&str; 5] = ["E0499", "E0502", "E0503", "E0506", "E0510"];
const SYNTAX: [&str; 5] = [
    "expected ",
    "cannot be chained",
    "start of generic arguments",
    "struct literals are not allowed",
    "format argument",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ruling {
    MustAccept,
    MustRefuse,
    /// rustc refuses it, but not for anything that Garble's types and patterns forbid.
    Open,
}

pub fn ruling(refusals: &[Refusal]) -> Ruling {
    if refusals.is_empty() {
        Ruling::MustAccept
    } else if refusals.iter().any(is_about_syntax) || refusals.iter().all(is_excused) {
        Ruling::Open
    } else {
        Ruling::MustRefuse
    }
}

/// Garble's grammar is looser in places, and rustc's later errors rest on a guess at the meaning.
fn is_about_syntax(refusal: &Refusal) -> bool {
    refusal.code.is_none() && SYNTAX.iter().any(|words| refusal.message.contains(words))
}

fn is_excused(refusal: &Refusal) -> bool {
    match refusal.code.as_deref() {
        Some("E0054") => refusal.message.ends_with("as `bool`"),
        Some("E0308") => is_pattern_with_another_suffix(refusal),
        code => code.is_some_and(|code| BORROWING.contains(&code)),
    }
}

fn is_pattern_with_another_suffix(refusal: &Refusal) -> bool {
    let has_suffix = |token: &&str| without_suffix(token) != *token;
    refusal.labels.iter().any(|label| label.starts_with("this expression has type"))
        && matches!(&tokens(&refusal.excerpt)[..], [number] | ["-", number] if has_suffix(number))
}
