//! The types of a function's parameters and result, whichever front end they came from.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::fields::Fields;
use super::float::FloatType;
use super::id::{Id, IdKind};
use super::integer::IntType;
use super::name::Name;
use super::notation::separated;
use super::sealed::SealedType;
use super::size::Size;
use super::variants::{Payload, Variants};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Type {
    Bool,
    Int(IntType),
    Float(FloatType),
    Id(IdKind),
    Array(Box<Type>, usize),
    /// The length in [`length_bits`], and then every place, with zeros in those that are unused.
    List(Payload, usize),
    /// A list that strictly ascends, in the order that Rust derives.
    Set(Payload, usize),
    /// A collection whose length depends on a party's constant. It has that constant's name if this
    /// party supplies it. Only a program's outline has it, never a circuit.
    Open(Collection, Box<Type>, Option<Name>),
    Tuple(Vec<Type>),
    Struct(Name, Fields),
    Enum(Name, Variants),
    /// One bit, which is 1 for `Some`, and then the payload.
    Option(Payload),
    /// A Bristol value: an unsigned number of any width, lowest bit first.
    Wide(usize),
    /// It stands only in the server's parameter, alone or as a field.
    Sealed(Box<SealedType>),
    /// A list of rows whose keys strictly ascend. A row is a tuple of a key and a value.
    Map(Payload, usize),
    /// It stands alone or as a field, and has the wires of the type within.
    Committed(Payload),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Collection {
    Array,
    List,
    Set,
    Map,
}

impl Collection {
    /// Whether its items are put in order, and repeats count once.
    pub(super) fn is_sorted(self) -> bool {
        matches!(self, Self::Set | Self::Map)
    }
}

/// The bits that hold the length of a list, set or map of this capacity.
pub(crate) fn length_bits(capacity: usize) -> usize {
    (usize::BITS - capacity.leading_zeros()) as usize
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

    /// Its bits, with every part that has none counted as one.
    pub(crate) fn weight(&self) -> usize {
        self.size().weight
    }

    /// The types of the keys and of the values, if this is a map, sealed or not.
    pub(crate) fn key_and_value(&self) -> Option<(&Self, &Self)> {
        match self {
            Self::Map(row, _) => row.as_pair(),
            Self::Open(Collection::Map, row, _) => row.as_pair(),
            Self::Sealed(sealed) => Some((&sealed.key, sealed.value.as_ref()?)),
            _ => None,
        }
    }

    pub(super) fn as_pair(&self) -> Option<(&Self, &Self)> {
        let Self::Tuple(types) = self else { return None };
        if let [key, value] = &types[..] { Some((key, value)) } else { None }
    }

    /// Whether it is a map or a sealed set, whose rows are gathered by their keys.
    pub(super) fn is_keyed(&self) -> bool {
        matches!(self, Self::Sealed(_) | Self::Map(..) | Self::Open(Collection::Map, ..))
    }

    /// The types directly within this one.
    pub(super) fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Bool | Self::Int(_) | Self::Float(_) | Self::Id(_) | Self::Wide(_) => Vec::new(),
            Self::Array(item, _) | Self::Open(_, item, _) => vec![item],
            Self::List(item, _) | Self::Set(item, _) | Self::Map(item, _) | Self::Option(item) => {
                vec![item]
            }
            Self::Committed(ty) => vec![ty],
            Self::Sealed(sealed) => [&sealed.key].into_iter().chain(&sealed.value).collect(),
            Self::Tuple(fields) => fields.iter().collect(),
            Self::Struct(_, fields) => fields.iter().map(|(_, field)| field).collect(),
            Self::Enum(_, variants) => {
                variants.iter().flat_map(|variant| variant.fields.iter().flatten()).collect()
            }
        }
    }

    /// How many of the types within this one, itself included, pass the test.
    pub(crate) fn count_parts(&self, test: fn(&Self) -> bool) -> usize {
        let within = self.parts().into_iter().map(|part| part.count_parts(test));
        usize::from(test(self)) + within.sum::<usize>()
    }

    pub(super) fn size(&self) -> Size {
        let size = match self {
            Self::Bool => Size::of_bits(1),
            Self::Int(kind) => Size::of_bits(kind.bits() as usize),
            Self::Float(kind) => Size::of_bits(kind.bits() as usize),
            Self::Id(_) => Size::of_bits(Id::BITS),
            Self::List(item, capacity) | Self::Set(item, capacity) | Self::Map(item, capacity) => {
                item.size().times(*capacity).plus(Size::of_bits(length_bits(*capacity)))
            }
            Self::Open(..) | Self::Sealed(_) | Self::Array(_, 0) => Size::default(),
            Self::Option(payload) => payload.size().plus(Size::of_bits(1)),
            Self::Committed(ty) => ty.size(),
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
            Self::Float(kind) => kind.fmt(f),
            Self::Id(kind) => kind.fmt(f),
            Self::List(item, capacity) => write!(f, "List<{}, {capacity}>", **item),
            Self::Set(item, capacity) => write!(f, "Set<{}, {capacity}>", **item),
            Self::Map(row, capacity) => {
                write!(f, "Map<{}, {capacity}>", separated(row.parts().into_iter()))
            }
            Self::Open(collection, item, name) => {
                let length = name.as_deref().unwrap_or("_");
                match collection {
                    Collection::Array => write!(f, "[{item}; {length}]"),
                    Collection::List => write!(f, "List<{item}, {length}>"),
                    Collection::Set => write!(f, "Set<{item}, {length}>"),
                    Collection::Map => {
                        write!(f, "Map<{}, {length}>", separated(item.parts().into_iter()))
                    }
                }
            }
            Self::Option(payload) => write!(f, "Option<{}>", **payload),
            Self::Committed(ty) => write!(f, "Committed<{}>", **ty),
            Self::Wide(width) => write!(f, "u{width}"),
            Self::Sealed(sealed) => sealed.fmt(f),
            Self::Array(element, len) => write!(f, "[{element}; {len}]"),
            Self::Tuple(fields) => write!(f, "({})", separated(fields.iter())),
            Self::Struct(name, _) | Self::Enum(name, _) => f.write_str(name),
        }
    }
}
