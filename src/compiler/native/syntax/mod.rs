//! From text to a tree. The grammar is Rust's, and Rust that the language lacks is named as such.

mod control;
mod expressions;
mod items;
mod literals;
mod parser;
mod patterns;
mod primaries;
mod tokens;
pub(super) mod tree;

pub(super) use self::items::{PARTY_PREFIX, parse, party_outside_constant};
pub(crate) use self::tokens::lines_of_code;
