//! A value of any type.

use super::integer::IntType;
use super::name::Name;

/// It may be a secret, so it has no `Debug`.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Value {
    Bool(bool),
    /// A signed number is sign-extended to 128 bits.
    Int(IntType, u128),
    /// Also a Bristol number, as booleans with the lowest first.
    Array(Vec<Value>),
    /// An array written `[item; count]`.
    Repeat(Box<Value>, usize),
    /// An array of unsigned numbers written `from..to`.
    Range(IntType, u128, u128),
    Tuple(Vec<Value>),
    Struct(Name, Vec<(Name, Value)>),
    /// The enum's name, the variant's, and its fields if it has brackets.
    Enum(Name, Name, Option<Vec<Value>>),
    Option(Option<Box<Value>>),
}
