//! Rewrites a program in every way that must leave its circuit alone.

use super::random::Random;
use super::tokens::{is_local, tokens};

const BLANKS: [&str; 8] =
    [" ", " ", " ", "\t", "\n", "\r\n", " /* a + b; { é */ ", " // panic!() \" é\r\n"];

/// `text` with other names for its variables and labels, and another layout.
pub fn disguised(text: &str, seed: u64) -> String {
    let mut random = Random::new(seed, "disguise");
    let mut disguised = String::from(random.pick(&BLANKS));
    for token in tokens(text) {
        match token {
            " " | "\n" => disguised += random.pick(&BLANKS),
            "(" | "[" | "," | ";" => disguised += &format!("{token}{}", random.pick(&BLANKS)),
            _ if is_local(token.trim_start_matches('\'')) => {
                // A hash, so that the names sort in another order.
                let hash = Random::new(seed, token).word() as u64;
                disguised +=
                    &format!("{}name_{hash:x}", if token.starts_with('\'') { "'" } else { "" });
            }
            _ => disguised += token,
        }
    }
    disguised
}
