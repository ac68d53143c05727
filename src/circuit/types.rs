//! The types of a function's parameters and result, whichever front end they came from.

use std::fmt;

pub(super) use garble_lang_0_1::token::{SignedNumType, UnsignedNumType};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Type {
    Bool,
    Unsigned(UnsignedNumType),
    Signed(SignedNumType),
    Array(Box<Type>, usize),
    Tuple(Vec<Type>),
    /// Fields are in wire order, which is alphabetical.
    Struct(String, Vec<(String, Type)>),
    Enum(String, Vec<Variant>),
    /// A Bristol value: an unsigned number of any width, lowest bit first.
    Wide(usize),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Variant {
    pub(super) name: String,
    pub(super) fields: Option<Vec<Type>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Signature {
    pub(super) contributor: Type,
    pub(super) evaluator: Type,
    pub(super) output: Type,
}

impl Signature {
    /// A bound on the wires and on the values that inputs and result take together.
    pub(super) fn weight(&self) -> usize {
        sum([&self.contributor, &self.evaluator, &self.output].map(|ty| ty.measure(1)))
    }
}

fn sum(sizes: impl IntoIterator<Item = usize>) -> usize {
    sizes.into_iter().fold(0, usize::saturating_add)
}

/// The bits that tell an enum's variants apart.
pub(super) fn tag_bits(variants: &[Variant]) -> usize {
    variants.len().next_power_of_two().ilog2() as usize
}

impl Type {
    pub(super) const UNIT: Self = Self::Tuple(Vec::new());

    pub(super) fn bits(&self) -> usize {
        self.measure(0)
    }

    /// The size in bits, with every part counted as at least `least`.
    fn measure(&self, least: usize) -> usize {
        let size = match self {
            Self::Bool => 1,
            Self::Unsigned(UnsignedNumType::U8) | Self::Signed(SignedNumType::I8) => 8,
            Self::Unsigned(UnsignedNumType::U16) | Self::Signed(SignedNumType::I16) => 16,
            Self::Unsigned(UnsignedNumType::U32 | UnsignedNumType::Usize)
            | Self::Signed(SignedNumType::I32) => 32,
            Self::Unsigned(UnsignedNumType::U64) | Self::Signed(SignedNumType::I64) => 64,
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

    /// The values of a Garble integer type.
    pub(super) fn range(&self) -> std::ops::RangeInclusive<i128> {
        match self {
            Self::Signed(_) => -(1 << (self.bits() - 1))..=(1 << (self.bits() - 1)) - 1,
            _ => 0..=(1 << self.bits()) - 1,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Unsigned(kind) => kind.fmt(f),
            Self::Signed(kind) => kind.fmt(f),
            Self::Wide(width) => write!(f, "u{width}"),
            Self::Array(element, len) => write!(f, "[{element}; {len}]"),
            Self::Tuple(fields) => {
                write!(f, "({})", fields.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Struct(name, _) | Self::Enum(name, _) => f.write_str(name),
        }
    }
}
