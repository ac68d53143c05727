//! A value of any type.

use std::borrow::Cow;
use std::sync::Arc;

use zeroize::Zeroizing;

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
    /// The UTF-8 that starts an array of bytes. Zeros fill the rest.
    Text(Zeroizing<String>),
    Tuple(Vec<Value>),
    Struct(Name, Vec<(Name, Value)>),
    /// The enum's name, the variant's, and its fields if it has brackets.
    Enum(Name, Name, Option<Vec<Value>>),
    Option(Option<Box<Value>>),
    Sealed(Arc<Entries>),
}

impl Value {
    pub(crate) fn byte(byte: u8) -> Self {
        Self::Int(IntType::U8, byte.into())
    }

    /// The rows of the sealed collection that the names in `path` lead to.
    pub(crate) fn entries_at(&self, path: &[String]) -> Option<&Arc<Entries>> {
        match (self, path.split_first()) {
            (Self::Sealed(entries), None) => Some(entries),
            (Self::Tuple(fields), Some((index, rest))) => {
                fields.get(index.parse::<usize>().ok()?)?.entries_at(rest)
            }
            (Self::Struct(_, fields), Some((name, rest))) => {
                fields.iter().find(|(field, _)| **field == **name)?.1.entries_at(rest)
            }
            _ => None,
        }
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
