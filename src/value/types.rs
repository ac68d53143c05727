//! The types of a function's parameters and result, whichever front end they came from.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::integer::IntType;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Type {
    Bool,
    Int(IntType),
    Array(Box<Type>, usize),
    Tuple(Vec<Type>),
    /// Fields are in wire order, which is alphabetical.
    Struct(String, Vec<(String, Type)>),
    Enum(String, Vec<Variant>),
    /// One bit, which is 1 for `Some`, and then the payload.
    Option(Box<Type>),
    /// A Bristol value: an unsigned number of any width, lowest bit first.
    Wide(usize),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Variant {
    pub(crate) name: String,
    pub(crate) fields: Option<Vec<Type>>,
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
        sum([&self.contributor, &self.evaluator, &self.output].map(|ty| ty.measure(1)))
    }
}

fn sum(sizes: impl IntoIterator<Item = usize>) -> usize {
    sizes.into_iter().fold(0, usize::saturating_add)
}

/// The bits that tell an enum's variants apart.
pub(crate) fn tag_bits(variants: &[Variant]) -> usize {
    variants.len().next_power_of_two().ilog2() as usize
}

impl Type {
    pub(crate) const UNIT: Self = Self::Tuple(Vec::new());

    pub(crate) fn bits(&self) -> usize {
        self.measure(0)
    }

    /// The size in bits, with every part counted as at least `least`.
    fn measure(&self, least: usize) -> usize {
        let size = match self {
            Self::Bool => 1,
            Self::Int(kind) => kind.bits() as usize,
            Self::Option(payload) => payload.measure(least).saturating_add(1),
            Self::Wide(width) => *width,
            Self::Array(element, len) => element.measure(least).saturating_mul(*len),
            Self::Tuple(fields) => sum(fields.iter().map(|field| field.measure(least))),
            Self::Struct(_, fields) => sum(fields.iter().map(|(_, field)| field.measure(least))),
            Self::Enum(_, variants) => {
                let payload = |variant: &Variant| {
                    sum(variant.fields.iter().flatten().map(|field| field.measure(least)))
                };
                variants.iter().map(payload).max().unwrap_or(0).saturating_add(tag_bits(variants))
            }
        };
        size.max(least)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Int(kind) => kind.fmt(f),
            Self::Option(payload) => write!(f, "Option<{payload}>"),
            Self::Wide(width) => write!(f, "u{width}"),
            Self::Array(element, len) => write!(f, "[{element}; {len}]"),
            Self::Tuple(fields) => {
                write!(f, "({})", fields.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Struct(name, _) | Self::Enum(name, _) => f.write_str(name),
        }
    }
}
