//! A value of any type.

use std::borrow::Cow;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::commitment::{Commitment, Salt};
use super::float::FloatType;
use super::id::Id;
use super::integer::IntType;
use super::name::Name;
use super::sealed::Entries;

/// It may be a secret, so it has no `Debug`.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Value {
    Bool(bool),
    /// A signed number is sign-extended to 128 bits.
    Int(IntType, u128),
    /// The IEEE 754 bits.
    Float(FloatType, u64),
    Id(Id),
    /// Also a list, a set, a map as pairs, or a Bristol number as booleans with the lowest first.
    Array(Vec<Value>),
    /// An array written `[item; count]`.
    Repeat(Box<Value>, usize),
    /// An array of unsigned numbers written `from..to`.
    Range(IntType, u128, u128),
    /// The UTF-8 that starts an array of bytes. Zeros fill the rest. For a `Committed<T>` that is
    /// still being read, it is a credential's JSON or the name of its file.
    Text(Zeroizing<String>),
    Tuple(Vec<Value>),
    Struct(Name, Vec<(Name, Value)>),
    /// The enum's name, the variant's, and its fields if it has brackets.
    Enum(Name, Name, Option<Vec<Value>>),
    Option(Option<Box<Value>>),
    Sealed(Arc<Entries>),
    /// For a `Committed<T>` of the client's. Outside a session, a plain `T` will do too.
    Credential(Arc<Credential>),
}

/// A value, and what ties it to its issuer's token.
#[derive(PartialEq, Eq)]
pub(crate) struct Credential {
    pub(crate) token: String,
    pub(crate) salt: Salt,
    pub(crate) digest: Commitment,
    pub(crate) value: Value,
}

impl Value {
    pub(crate) fn byte(byte: u8) -> Self {
        Self::Int(IntType::U8, byte.into())
    }

    /// The field that the names and numbers in `path` lead to.
    pub(crate) fn field_at(&self, path: &[String]) -> Option<&Self> {
        path.iter().try_fold(self, |value, name| match value {
            Self::Tuple(fields) => fields.get(name.parse::<usize>().ok()?),
            Self::Struct(_, fields) => Some(&fields.iter().find(|(own, _)| **own == **name)?.1),
            _ => None,
        })
    }

    /// The rows of the sealed collection there.
    pub(crate) fn entries_at(&self, path: &[String]) -> Option<&Arc<Entries>> {
        if let Self::Sealed(entries) = self.field_at(path)? { Some(entries) } else { None }
    }

    /// How many items this has, if it is any spelling of an array.
    pub(super) fn count(&self) -> Option<usize> {
        match self {
            Self::Array(values) => Some(values.len()),
            Self::Repeat(_, count) => Some(*count),
            Self::Range(_, from, to) => to.checked_sub(*from)?.try_into().ok(),
            Self::Text(text) => Some(text.len()),
            _ => None,
        }
    }

    /// The items of any spelling of an array. Any other value has none.
    pub(crate) fn items(&self) -> impl Iterator<Item = Cow<'_, Self>> + Clone {
        (0..self.count().unwrap_or(0)).filter_map(move |index| match self {
            Self::Array(values) => Some(Cow::Borrowed(&values[index])),
            Self::Repeat(value, _) => Some(Cow::Borrowed(&**value)),
            Self::Range(kind, from, _) => Some(Cow::Owned(Self::Int(*kind, from + index as u128))),
            Self::Text(text) => Some(Cow::Owned(Self::byte(text.as_bytes()[index]))),
            _ => None,
        })
    }
}
