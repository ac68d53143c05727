//! `Committed<T>`: where it stands in a parameter, and the description and the bytes of `T`.
//!
//! Issuers compute both without this package, so neither ever changes. `docs/credentials.md` has them.

use std::fmt;

use sha2::{Digest, Sha256};
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq, ConstantTimeGreater};
use zeroize::Zeroizing;

use super::bits::read_number;
use super::float::FloatType;
use super::notation::separated;
use super::types::{Type, length_bits};
use super::variants::{Variant, tag_bits};
use crate::support::hex::Hex;

/// A `Committed<T>` within a parameter.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CommittedField {
    /// The name or number of each field on the way to it. It is empty for the whole parameter.
    pub(crate) path: Vec<String>,
    /// Its first bit among the parameter's.
    offset: usize,
    /// `T`.
    pub(crate) ty: Type,
    pub(crate) type_hash: Hex<32>,
}

impl CommittedField {
    /// For each party.
    pub(crate) const MAX_COUNT: usize = 32;
    /// Hashing this many takes most of the AND gates that a function may have.
    pub(crate) const MAX_BYTES: usize = 32 << 10;

    /// The value's bytes, from the wires of the whole parameter.
    pub(crate) fn bytes_in(&self, parameter: &[bool]) -> Zeroizing<Vec<u8>> {
        self.ty.committed_bytes(&parameter[self.offset..])
    }
}

/// The bytes of a tag or a length that has this many bits on the wires.
pub(crate) fn prefix_bytes(bits: usize) -> usize {
    bits.div_ceil(8).max(1)
}

impl Type {
    /// The committed fields of this parameter, in the order in which the program writes them.
    pub(crate) fn committed_fields(&self) -> Vec<CommittedField> {
        if let Self::Committed(ty) = self {
            let (ty, type_hash) = ((**ty).clone(), ty.type_hash());
            return vec![CommittedField { path: Vec::new(), offset: 0, ty, type_hash }];
        }
        let mut all = Vec::new();
        for (position, (offset, ty)) in self.fields_as_defined().into_iter().enumerate() {
            for mut field in ty.committed_fields() {
                field.path.insert(0, self.name_of_field(position));
                field.offset = field.offset.saturating_add(offset);
                all.push(field);
            }
        }
        all
    }

    /// A tuple's or a struct's fields, each with its first bit.
    fn fields_as_defined(&self) -> Vec<(usize, &Self)> {
        match self {
            Self::Tuple(types) => with_offsets(types.iter()),
            Self::Struct(_, fields) => {
                let on_wires = with_offsets(fields.iter().map(|(_, ty)| ty));
                fields.wire_indices().map(|index| on_wires[index]).collect()
            }
            _ => Vec::new(),
        }
    }

    fn name_of_field(&self, position: usize) -> String {
        let Self::Struct(_, fields) = self else { return position.to_string() };
        fields.as_defined().nth(position).map(|(name, _)| name.to_string()).unwrap_or_default()
    }

    /// This parameter with `T` in place of each `Committed<T>`. It has the same wires.
    pub(crate) fn without_commitments(&self) -> Self {
        match self {
            Self::Committed(ty) => (**ty).clone(),
            Self::Tuple(types) => {
                Self::Tuple(types.iter().map(Self::without_commitments).collect())
            }
            Self::Struct(name, fields) => {
                let plain =
                    |(field, ty): &(_, Self)| (Clone::clone(field), ty.without_commitments());
                Self::Struct(name.clone(), fields.as_defined().map(plain).collect())
            }
            _ => self.clone(),
        }
    }

    /// Whether a party's constant decides one of its lengths.
    pub(crate) fn is_open(&self) -> bool {
        matches!(self, Self::Open(..)) || self.parts().into_iter().any(Self::is_open)
    }

    /// Whether the number of bytes tells every open length. A digest covers only the bytes, so
    /// otherwise `([1, 2], [3])` and `([1], [2, 3])` would have the same one.
    pub(crate) fn is_fixed_by_committed_len(&self) -> bool {
        let open = self.count_parts(|part| matches!(part, Self::Open(..)));
        open == 0 || open == 1 && self.grows_with_open_length()
    }

    fn grows_with_open_length(&self) -> bool {
        match self {
            Self::Open(_, item, _) => item.committed_len() > 0,
            // An enum's longest variant may be another one.
            Self::Enum(..) => false,
            Self::Array(_, 0) | Self::List(_, 0) | Self::Set(_, 0) | Self::Map(_, 0) => false,
            _ => self.parts().into_iter().any(Self::grows_with_open_length),
        }
    }

    /// The type on one line, with each struct and enum spelt out wherever it is used.
    pub(crate) fn description(&self) -> impl fmt::Display {
        Description(self)
    }

    pub(crate) fn type_hash(&self) -> Hex<32> {
        Hex(Sha256::digest(self.description().to_string()).into())
    }

    /// How many bytes a committed value of this type has. It saturates.
    pub(crate) fn committed_len(&self) -> usize {
        let sum = |types: Vec<&Self>| {
            types.into_iter().map(Self::committed_len).fold(0, usize::saturating_add)
        };
        match self {
            Self::Array(item, len) => item.committed_len().saturating_mul(*len),
            Self::List(item, capacity) | Self::Set(item, capacity) | Self::Map(item, capacity) => {
                let places = item.committed_len().saturating_mul(*capacity);
                places.saturating_add(prefix_bytes(length_bits(*capacity)))
            }
            Self::Option(payload) => payload.committed_len().saturating_add(1),
            Self::Enum(_, variants) => {
                let payloads =
                    variants.iter().map(|one| sum(one.fields.iter().flatten().collect()));
                payloads.max().unwrap_or(0).saturating_add(prefix_bytes(tag_bits(variants)))
            }
            Self::Tuple(_) | Self::Struct(..) | Self::Committed(_) => sum(self.parts()),
            _ => self.bits().div_ceil(8),
        }
    }

    /// The bytes of the value that a circuit sees in the first of these bits, whatever they are.
    ///
    /// A client can have the server compute this for free, so no branch depends on a bit.
    pub(crate) fn committed_bytes(&self, bits: &[bool]) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(vec![0; self.committed_len()]);
        write_value(self, bits, Choice::from(1), &mut bytes);
        bytes
    }
}

fn with_offsets<'a>(types: impl Iterator<Item = &'a Type>) -> Vec<(usize, &'a Type)> {
    let next = |end: &mut usize, ty: &'a Type| {
        Some((std::mem::replace(end, end.saturating_add(ty.bits())), ty))
    };
    types.scan(0, next).collect()
}

/// Adds a value to the first of `bytes` if it `is_used`, and gives their number.
fn write_value(ty: &Type, bits: &[bool], is_used: Choice, bytes: &mut [u8]) -> usize {
    match ty {
        Type::Float(kind) => {
            let float = with_one_nan(*kind, read_number(&bits[..ty.bits()]) as u64);
            write_number(float.into(), ty.bits() / 8, is_used, bytes)
        }
        Type::Array(item, len) => write_items(item, *len, bits, |_| is_used, bytes),
        Type::List(item, capacity) | Type::Set(item, capacity) | Type::Map(item, capacity) => {
            let (len, places) = split_prefix(bits, length_bits(*capacity), *capacity);
            let start =
                write_number(len.into(), prefix_bytes(length_bits(*capacity)), is_used, bytes);
            let is_used = |index: usize| is_used & len.ct_gt(&(index as u64));
            start + write_items(item, *capacity, places, is_used, &mut bytes[start..])
        }
        Type::Option(payload) => {
            let is_some = is_used & Choice::from(u8::from(bits[0]));
            write_number(1, 1, is_some, bytes)
                + write_value(payload, &bits[1..], is_some, &mut bytes[1..])
        }
        Type::Enum(_, variants) => {
            let (tag, payload) = split_prefix(bits, tag_bits(variants), variants.len() - 1);
            let start = write_number(tag.into(), prefix_bytes(tag_bits(variants)), is_used, bytes);
            let write_variant = |(wanted, variant): (u64, &Variant)| {
                let fields = with_offsets(variant.fields.iter().flatten());
                write_fields(fields, payload, is_used & tag.ct_eq(&wanted), &mut bytes[start..])
            };
            start + (0..).zip(variants.iter()).map(write_variant).max().unwrap_or(0)
        }
        Type::Tuple(_) | Type::Struct(..) => {
            write_fields(ty.fields_as_defined(), bits, is_used, bytes)
        }
        _ => write_number(read_number(&bits[..ty.bits()]), ty.bits().div_ceil(8), is_used, bytes),
    }
}

fn write_items(
    item: &Type,
    count: usize,
    bits: &[bool],
    is_used: impl Fn(usize) -> Choice,
    bytes: &mut [u8],
) -> usize {
    // An empty array weighs nothing against the limits, however long its item takes to measure.
    let width = if count == 0 { 0 } else { item.bits() };
    (0..count).fold(0, |end, index| {
        end + write_value(item, &bits[index * width..], is_used(index), &mut bytes[end..])
    })
}

fn write_fields(
    fields: Vec<(usize, &Type)>,
    bits: &[bool],
    is_used: Choice,
    bytes: &mut [u8],
) -> usize {
    fields.into_iter().fold(0, |end, (offset, ty)| {
        end + write_value(ty, &bits[offset..], is_used, &mut bytes[end..])
    })
}

/// An enum's variants share their bytes, so this only ever sets bits.
fn write_number(number: u128, len: usize, is_used: Choice, bytes: &mut [u8]) -> usize {
    for (byte, own) in bytes.iter_mut().zip(&number.to_be_bytes()[size_of::<u128>() - len..]) {
        *byte |= u8::conditional_select(&0, own, is_used);
    }
    len
}

/// A tag or a length, which a circuit takes as `most` if it is greater, and the bits after it.
fn split_prefix(bits: &[bool], width: usize, most: usize) -> (u64, &[bool]) {
    let (number, most) = (read_number(&bits[..width]) as u64, most as u64);
    (u64::conditional_select(&number, &most, number.ct_gt(&most)), &bits[width..])
}

fn with_one_nan(kind: FloatType, bits: u64) -> u64 {
    // The one NaN is infinity with the next bit set.
    let infinity = kind.nan() & (kind.nan() - 1);
    let magnitude = bits & !(1 << (kind.bits() - 1));
    u64::conditional_select(&bits, &kind.nan(), magnitude.ct_gt(&infinity))
}

struct Description<'a>(&'a Type);

impl fmt::Display for Description<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Type::Array(item, len) => write!(f, "[{}; {len}]", Self(item)),
            Type::List(item, capacity) => write!(f, "List<{}, {capacity}>", Self(item)),
            Type::Set(item, capacity) => write!(f, "Set<{}, {capacity}>", Self(item)),
            Type::Map(row, capacity) => {
                write!(f, "Map<{}, {capacity}>", separated(row.parts().into_iter().map(Self)))
            }
            Type::Option(payload) => write!(f, "Option<{}>", Self(payload)),
            Type::Tuple(types) => write!(f, "({})", separated(types.iter().map(Self))),
            Type::Struct(name, fields) => {
                let fields = fields
                    .as_defined()
                    .map(|(field, ty)| fmt::from_fn(move |f| write!(f, "{field}: {}", Self(ty))));
                write!(f, "struct {name} {{{}}}", separated(fields))
            }
            Type::Enum(name, variants) => {
                let variants = variants.iter().map(|Variant { name, fields }| {
                    fmt::from_fn(move |f| match fields {
                        Some(types) => write!(f, "{name}({})", separated(types.iter().map(Self))),
                        None => f.write_str(name),
                    })
                });
                write!(f, "enum {name} {{{}}}", separated(variants))
            }
            scalar => scalar.fmt(f),
        }
    }
}
