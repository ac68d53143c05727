//! From text to a tree. The grammar is Rust's, and Rust that the language lacks is named as such.

mod control;
mod expressions;
mod input_types;
mod items;
mod literals;
mod parser;
mod patterns;
mod primaries;
mod test_items;
mod tokens;
pub(super) mod tree;

pub(crate) use self::input_types::names_input_type;
pub(super) use self::input_types::{COMMITTED, SEALED_TYPES};
pub(super) use self::items::{PARTY_PREFIX, parse, party_outside_constant};
#[cfg(feature = "import")]
pub(crate) use self::parser::is_keyword;
pub(super) use self::test_items::Tests;
pub(crate) use self::test_items::without_tests;
pub(crate) use self::tokens::lines_of_code;
