//! The types of a function's parameters and result, whichever front end they came from.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::integer::IntType;
use super::name::Name;
use super::notation::separated;
use super::size::Size;
use super::variants::{Payload, Variants};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Type {
    Bool,
    Int(IntType),
    Array(Box<Type>, usize),
    Tuple(Vec<Type>),
    /// Fields are in wire order, which is alphabetical.
    Struct(Name, Vec<(Name, Type)>),
    Enum(Name, Variants),
    /// One bit, which is 1 for `Some`, and then the payload.
    Option(Payload),
    /// A Bristol value: an unsigned number of any width, lowest bit first.
    Wide(usize),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Signature {
    pub(crate) contributor: Type,
    pub(crate) evaluator: Type,
    pub(crate) output: Type,
}

impl Signature {
    /// A bound on the wires and on the values that inputs and result take together.
    pub(crate) fn weight(&self) -> usize {
        let types = [&self.contributor, &self.evaluator, &self.output];
        types.into_iter().map(Type::size).sum::<Size>().weight
    }
}

impl Type {
    pub(crate) const UNIT: Self = Self::Tuple(Vec::new());

    pub(crate) fn bits(&self) -> usize {
        self.size().bits
    }

    pub(super) fn size(&self) -> Size {
        let size = match self {
            Self::Bool => Size::of_bits(1),
            Self::Int(kind) => Size::of_bits(kind.bits() as usize),
            Self::Option(payload) => payload.size().plus(Size::of_bits(1)),
            Self::Wide(width) => Size::of_bits(*width),
            Self::Array(element, len) => element.size().times(*len),
            Self::Tuple(fields) => fields.iter().map(Self::size).sum(),
            Self::Struct(_, fields) => fields.iter().map(|(_, field)| field.size()).sum(),
            Self::Enum(_, variants) => variants.size(),
        };
        size.max(Size { bits: 0, weight: 1 })
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Int(kind) => kind.fmt(f),
            Self::Option(payload) => write!(f, "Option<{}>", **payload),
            Self::Wide(width) => write!(f, "u{width}"),
            Self::Array(element, len) => write!(f, "[{element}; {len}]"),
            Self::Tuple(fields) => write!(f, "({})", separated(fields.iter())),
            Self::Struct(name, _) | Self::Enum(name, _) => f.write_str(name),
        }
    }
}
