//! The names of features and of classes, as a program can spell them.

use std::collections::HashSet;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::error::{Import, ImportError};
use crate::compiler::native::is_keyword;
use crate::value::cells::plain_name;
use crate::value::{self, Data};

const MAX_LENGTH: usize = 100;

/// The names in a table's header, one for each feature.
pub(super) fn columns(table: &Data, features: usize) -> Import<Vec<String>> {
    let columns = value::header(table).map_err(ImportError::Names)?;
    let mut seen = HashSet::new();
    if let Some(repeated) = columns.iter().find(|name| !seen.insert(*name)) {
        return Err(ImportError::RepeatedName(repeated.clone()));
    }
    if columns.len() != features {
        return Err(ImportError::NameCount { columns: columns.len(), features });
    }
    Ok(columns)
}

/// An identifier for each name, which is the name itself where that is one. No two are the same name
/// to the reader of tables.
pub(super) fn identifiers(names: &[String]) -> Vec<String> {
    // A name that needs no change keeps itself, whatever comes before it.
    let mut taken = HashSet::new();
    let keeps = |name: &String| *name == identifier(name) && taken.insert(plain_name(name));
    let kept: Vec<_> = names.iter().map(keeps).collect();
    let spell = |(name, is_kept): (&String, bool)| {
        let base = identifier(name);
        // Counting from the number of names so far finds a free one at once, however many are alike.
        let numbered = (taken.len() + 1..).map(|number| format!("{base}_{number}"));
        let mut candidates = std::iter::once(base.clone()).chain(numbered);
        candidates
            .find(|candidate| is_kept || taken.insert(plain_name(candidate)))
            .expect("numbers do not end")
    };
    names.iter().zip(kept).map(spell).collect()
}

fn identifier(name: &str) -> String {
    let letters: String = name.nfd().filter(|character| !is_combining_mark(*character)).collect();
    let words =
        letters.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    let mut base = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    base.truncate(MAX_LENGTH);
    if base.trim_matches('_').is_empty() {
        base = "unnamed".into();
    } else if base.starts_with(|first: char| first.is_ascii_digit()) || base.starts_with("PARTY_") {
        base.insert(0, '_');
    } else if is_keyword(&base) {
        base.push('_');
    }
    base
}
