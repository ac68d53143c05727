//! From text to a tree. The grammar is Rust's, and Rust that the language lacks is named as such.

mod control;
mod expressions;
mod items;
mod literals;
mod parser;
mod patterns;
mod primaries;
mod sealed;
mod test_items;
mod tokens;
pub(super) mod tree;

pub(super) use self::items::{PARTY_PREFIX, parse, party_outside_constant};
#[cfg(feature = "import")]
pub(crate) use self::parser::is_keyword;
pub(super) use self::sealed::SEALED_TYPES;
pub(crate) use self::sealed::names_sealed_type;
pub(super) use self::test_items::Tests;
pub(crate) use self::test_items::without_tests;
pub(crate) use self::tokens::lines_of_code;
