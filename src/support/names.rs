//! Errors about a setting that names a file or a variable.
//!
//! People paste the secret itself there, so a name is repeated only if it looks like one.

use std::path::Path;

use super::text::quoted;

fn looks_like_a_file(path: &Path) -> bool {
    let is_extension = |end: &str| {
        end.len() <= 7
            && end.starts_with(|first: char| first.is_ascii_alphabetic())
            && end.chars().all(|c| c.is_ascii_alphanumeric())
    };
    let has_extension = path.extension().and_then(|end| end.to_str()).is_some_and(is_extension);
    path.exists()
        || path.extension().is_some_and(|end| end == "credential")
        || (has_extension && !path.to_string_lossy().contains(['\n', '@', '"']))
}

pub(crate) fn cannot_read(path: &Path, error: &std::io::Error) -> String {
    match looks_like_a_file(path) {
        true => format!(
            "cannot read `{}`: {error}",
            super::text::printable(&path.to_string_lossy(), 400)
        ),
        false => {
            format!("cannot read the file: {error}; this takes a file's name, not its contents")
        }
    }
}

pub(crate) fn not_set(variable: &str) -> String {
    let is_usual = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
    let digits = variable.matches(|c: char| c.is_ascii_digit()).count();
    match variable.chars().all(is_usual) && digits <= 2.min(variable.len() / 2) {
        true => format!("the variable {} is not set, or is not Unicode", quoted(variable)),
        false => "no such variable is set; this takes a variable's name, not its value".into(),
    }
}
