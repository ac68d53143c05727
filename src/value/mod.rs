//! Types and their values: literals in, bits and text out.

mod bits;
mod error;
mod integer;
mod literal;
mod name;
mod notation;
mod sample;
mod size;
#[cfg(test)]
mod tests;
mod tree;
mod types;
mod variants;

pub(crate) use self::bits::{decode, encode, read_number};
pub use self::error::{LiteralError, OutputError};
pub(crate) use self::integer::IntType;
pub(crate) use self::literal::parse;
#[cfg(feature = "client")]
pub(crate) use self::name::Name;
pub(crate) use self::notation::Notation;
pub(crate) use self::sample::Sampler;
pub(crate) use self::tree::Value;
pub(crate) use self::types::{Signature, Type};
pub(crate) use self::variants::{Variant, tag_bits};
