//! Environment variables that hold settings.

use super::document::{Checked, ConfigError};
use super::text::printable;

const MAX_DEPTH: usize = 128;

fn depth(value: &str) -> usize {
    let (mut depth, mut deepest, mut is_quoted) = (0usize, 0, false);
    let mut characters = value.chars();
    while let Some(character) = characters.next() {
        match character {
            '"' => is_quoted = !is_quoted,
            '\\' if is_quoted => _ = characters.next(),
            '{' | '[' if !is_quoted => depth += 1,
            '}' | ']' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// Rocket's reader of variables recurses once for each bracket in a value and each dot in a name.
pub(crate) fn check_nesting(prefix: &str) -> Checked<()> {
    for (name, value) in std::env::vars_os() {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        let is_ours = name.trim().to_ascii_uppercase().starts_with(prefix);
        if is_ours && name.matches('.').count() + depth(&value) > MAX_DEPTH {
            return Err(ConfigError(format!(
                "{}: nested over {MAX_DEPTH} deep",
                printable(&name, 80)
            )));
        }
    }
    Ok(())
}
