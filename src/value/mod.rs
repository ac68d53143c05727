//! Types and their values: literals in, bits and text out.

mod bits;
mod error;
mod integer;
mod literal;
mod notation;
mod sample;
mod tree;
mod types;

pub(crate) use self::bits::{decode, encode, read_number};
pub use self::error::{LiteralError, OutputError};
pub(crate) use self::integer::IntType;
pub(crate) use self::literal::parse;
pub(crate) use self::notation::Notation;
pub(crate) use self::sample::Sampler;
pub(crate) use self::tree::Value;
#[allow(unused_imports)]
pub(crate) use self::types::{Signature, Type, Variant, tag_bits};
