//! Values to and from the bits on a circuit's wires.

use std::cell::LazyCell;
use std::collections::HashMap;

use super::error::{LiteralError, OutputError};
use super::fields::Fields;
use super::id::Id;
use super::integer::IntType;
use super::name::Name;
use super::tree::Value;
use super::types::{Collection, Type, length_bits};
use super::variants::tag_bits;
use crate::circuit::Input;

/// The most bits of an item that is compared before any circuit has bounded its size.
const MAX_KEY_BITS: usize = 1 << 26;

pub(crate) fn encode(value: &Value, ty: &Type) -> Result<Input, LiteralError> {
    Layout::Wires
        .bits_of(value, ty)
        .ok_or_else(|| LiteralError::new(format!("the value is not of the type {ty}")))
}

/// Bits that compare as the value does under Rust's derived `Ord`. With a part of open length they
/// only tell values apart.
pub(super) fn order_key(value: &Value, ty: &Type) -> Option<Input> {
    (ty.bits() <= MAX_KEY_BITS).then_some(())?;
    Layout::Order.bits_of(value, ty)
}

/// The items in ascending order, with the first of each that repeats.
pub(super) fn as_set<'a>(items: &'a [Value], ty: &Type) -> Option<Vec<&'a Value>> {
    sorted_by(items, |item| order_key(item, ty))
}

/// The items of a set as [`as_set`] gives them, or likewise the rows of a map, by their keys alone.
pub(super) fn in_order<'a>(
    collection: Collection,
    items: &'a [Value],
    ty: &Type,
) -> Option<Vec<&'a Value>> {
    match collection {
        Collection::Array | Collection::List => Some(items.iter().collect()),
        Collection::Set => as_set(items, ty),
        Collection::Map => sorted_by(items, |row| order_key(pair_of(row)?.0, ty.as_pair()?.0)),
    }
}

pub(super) fn pair_of(row: &Value) -> Option<(&Value, &Value)> {
    let Value::Tuple(parts) = row else { return None };
    if let [key, value] = &parts[..] { Some((key, value)) } else { None }
}

fn sorted_by(items: &[Value], key: impl Fn(&Value) -> Option<Input>) -> Option<Vec<&Value>> {
    let keyed = items.iter().map(|item| Some((key(item)?, item)));
    let mut keyed = keyed.collect::<Option<Vec<_>>>()?;
    keyed.sort_by(|(a, _), (b, _)| a.bits().cmp(b.bits()));
    keyed.dedup_by(|(a, _), (b, _)| a.bits() == b.bits());
    Some(keyed.into_iter().map(|(_, item)| item).collect())
}

pub(crate) fn decode(mut bits: &[bool], ty: &Type) -> Result<Value, OutputError> {
    take(&mut bits, ty, Bits::Output).filter(|_| bits.is_empty()).ok_or(OutputError::Malformed)
}

/// Some value of `ty` for any bits of its length, since a peer has chosen them.
pub(crate) fn decode_any(mut bits: &[bool], ty: &Type) -> Result<Value, OutputError> {
    take(&mut bits, ty, Bits::Any).ok_or(OutputError::Malformed)
}

#[derive(Clone, Copy, PartialEq)]
enum Bits {
    Output,
    /// A tag past the end is the last variant, as in a circuit's input, and a set or a map is put in order.
    Any,
}

/// The highest bit comes first.
fn push_number(number: u128, width: usize, bits: &mut Vec<bool>) {
    bits.extend((0..width).rev().map(|bit| number >> bit & 1 == 1));
}

pub(crate) fn read_number(bits: &[bool]) -> u128 {
    bits.iter().fold(0, |number, bit| number << 1 | u128::from(*bit))
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Wires,
    /// A sort key: sign bits are flipped, and a struct's fields are in the order of its definition.
    Order,
}

impl Layout {
    fn bits_of(self, value: &Value, ty: &Type) -> Option<Input> {
        let mut input = Input::from(Vec::with_capacity(ty.bits()));
        self.push(value, ty, input.bits_mut()).map(|()| input)
    }

    /// Appends the bits of `value`, or gives `None` if it is no value of `ty`.
    fn push(self, value: &Value, ty: &Type, bits: &mut Vec<bool>) -> Option<()> {
        let start = bits.len();
        let pad = |bits: &mut Vec<bool>| bits.resize(bits.len().max(start + ty.bits()), false);
        match (value, ty) {
            (Value::Credential(credential), Type::Committed(ty)) => {
                self.push(&credential.value, ty, bits)?
            }
            (_, Type::Committed(ty)) => self.push(value, ty, bits)?,
            (Value::Bool(flag), Type::Bool) => bits.push(*flag),
            (Value::Int(kind, number), Type::Int(wanted))
                if kind == wanted && kind.wrap(*number) == *number =>
            {
                push_number(*number, ty.bits(), bits);
                bits[start] ^= self == Self::Order && kind.is_signed();
            }
            (Value::Float(kind, float), Type::Float(wanted))
                if kind == wanted && u128::from(*float) >> kind.bits() == 0 =>
            {
                push_number(kind.canonical(*float).into(), ty.bits(), bits)
            }
            (Value::Id(id), Type::Id(wanted)) if id.kind == *wanted => {
                push_number(id.number.into(), Id::BITS, bits)
            }
            (Value::Text(text), Type::Array(item, len)) if text.len() <= *len => {
                self.push_items(value, item, bits)?;
                pad(bits);
            }
            (_, Type::Array(item, len)) if value.count() == Some(*len) => {
                self.push_items(value, item, bits)?
            }
            (_, Type::List(item, capacity)) => {
                let count = value.count().filter(|count| count <= capacity)?;
                push_number(count as u128, length_bits(*capacity), bits);
                self.push_items(value, item, bits)?;
                pad(bits);
            }
            (_, Type::Set(item, capacity)) => {
                self.push_set(value, item, *capacity, bits)?;
                pad(bits);
            }
            (_, Type::Map(row, capacity)) => {
                self.push_map(value, row, *capacity, bits)?;
                pad(bits);
            }
            (_, Type::Open(Collection::Array, item, _)) if self == Self::Order => {
                push_open_key(value, item, bits)?
            }
            (_, Type::Open(collection, item, _)) if self == Self::Order => {
                let ordered = match value {
                    Value::Array(items) => &Value::Array(
                        in_order(*collection, items, item)?.into_iter().cloned().collect(),
                    ),
                    _ => value,
                };
                push_number(ordered.count()? as u128, u64::BITS as usize, bits);
                push_open_key(ordered, item, bits)?
            }
            (Value::Array(values), Type::Wide(width)) if values.len() == *width => {
                self.push_items(value, &Type::Bool, bits)?
            }
            (Value::Tuple(values), Type::Tuple(fields)) => self.push_all(values, fields, bits)?,
            (Value::Struct(name, values), Type::Struct(wanted, fields)) if name == wanted => {
                self.push_fields(values, fields, bits)?
            }
            (Value::Enum(name, chosen, payload), Type::Enum(wanted, variants))
                if name == wanted =>
            {
                let tag = variants.tag_of(chosen)?;
                push_number(tag as u128, tag_bits(variants), bits);
                match (payload, &variants[tag].fields) {
                    (None, None) => {}
                    (Some(values), Some(fields)) => self.push_all(values, fields, bits)?,
                    _ => return None,
                }
                pad(bits);
            }
            (Value::Sealed(_), Type::Sealed(_)) => {}
            (Value::Option(None), Type::Option(_)) => pad(bits),
            (Value::Option(Some(value)), Type::Option(payload)) => {
                bits.push(true);
                self.push(value, payload, bits)?;
            }
            _ => return None,
        }
        Some(())
    }

    fn push_all(self, values: &[Value], types: &[Type], bits: &mut Vec<bool>) -> Option<()> {
        (values.len() == types.len()).then_some(())?;
        values.iter().zip(types).try_for_each(|(value, ty)| self.push(value, ty, bits))
    }

    fn push_items(self, value: &Value, ty: &Type, bits: &mut Vec<bool>) -> Option<()> {
        match value {
            Value::Range(kind, ..) if *ty != Type::Int(*kind) => None,
            Value::Text(_) if *ty != Type::Int(IntType::U8) => None,
            Value::Repeat(item, count @ 1..) => {
                let start = bits.len();
                self.push(item, ty, bits)?;
                let first = start..bits.len();
                (self == Self::Wires || first.len().checked_mul(*count)? <= MAX_KEY_BITS)
                    .then(|| (1..*count).for_each(|_| bits.extend_from_within(first.clone())))
            }
            _ => value.items().try_for_each(|item| self.push(&item, ty, bits)),
        }
    }

    fn push_set(self, set: &Value, ty: &Type, capacity: usize, bits: &mut Vec<bool>) -> Option<()> {
        let push_count = |count: usize, bits: &mut Vec<bool>| {
            (count <= capacity).then(|| push_number(count as u128, length_bits(capacity), bits))
        };
        let items = match set {
            Value::Array(items) => as_set(items, ty)?,
            Value::Repeat(item, count) => std::iter::repeat_n(&**item, 1.min(*count)).collect(),
            Value::Range(kind, ..) if !kind.is_signed() => {
                push_count(set.count()?, bits)?;
                return self.push_items(set, ty, bits);
            }
            _ => return None,
        };
        push_count(items.len(), bits)?;
        items.into_iter().try_for_each(|item| self.push(item, ty, bits))
    }

    fn push_map(self, map: &Value, ty: &Type, capacity: usize, bits: &mut Vec<bool>) -> Option<()> {
        let Value::Array(given) = map else { return self.push_set(map, ty, capacity, bits) };
        let rows = in_order(Collection::Map, given, ty)?;
        let has_one_value_each =
            rows.len() == given.len() || rows.len() == as_set(given, ty)?.len();
        (has_one_value_each && rows.len() <= capacity).then_some(())?;
        push_number(rows.len() as u128, length_bits(capacity), bits);
        rows.into_iter().try_for_each(|row| self.push(row, ty, bits))
    }

    fn push_fields(
        self,
        values: &[(Name, Value)],
        fields: &Fields,
        bits: &mut Vec<bool>,
    ) -> Option<()> {
        (values.len() == fields.len()).then_some(())?;
        // Only a value that a caller built has its fields in another order.
        let by_name = LazyCell::new(|| {
            values.iter().map(|(name, value)| (name.digest(), value)).collect::<HashMap<_, _>>()
        });
        let push_field = |index: usize| {
            let ((field, ty), (name, in_place)) = (&fields[index], &values[index]);
            let value = if name == field { in_place } else { *by_name.get(field.digest())? };
            self.push(value, ty, bits)
        };
        match self {
            Self::Wires => (0..fields.len()).try_for_each(push_field),
            Self::Order => fields.wire_indices().try_for_each(push_field),
        }
    }
}

/// Zeros at the end are left out, since text is yet to be padded with them.
fn push_open_key(array: &Value, ty: &Type, bits: &mut Vec<bool>) -> Option<()> {
    array.count()?;
    let mut items = Input::from(Vec::new());
    for item in array.items() {
        Layout::Order.push(&item, ty, items.bits_mut())?;
        // One more bit for each item, so that items of no size count towards the limit too.
        items.bits_mut().push(false);
        (bits.len() + items.len() <= MAX_KEY_BITS).then_some(())?;
    }
    let len = items.bits().iter().rposition(|bit| *bit).map_or(0, |last| last + 1);
    push_number(len as u128, length_bits(MAX_KEY_BITS), bits);
    bits.extend(&items.bits()[..len]);
    Some(())
}

/// Takes one value of `ty` from the front of `bits`.
fn take(bits: &mut &[bool], ty: &Type, source: Bits) -> Option<Value> {
    let take_all = |bits: &mut &[bool], types: &[Type]| {
        types.iter().map(|ty| take(bits, ty, source)).collect::<Option<_>>()
    };
    Some(match ty {
        Type::Bool => Value::Bool(*bits.split_off_first()?),
        Type::Int(kind) => Value::Int(*kind, kind.wrap(read_number(bits.split_off(..ty.bits())?))),
        Type::Float(kind) => {
            Value::Float(*kind, kind.canonical(read_number(bits.split_off(..ty.bits())?) as u64))
        }
        Type::Id(kind) => {
            Value::Id(Id::raw(*kind, read_number(bits.split_off(..Id::BITS)?) as u64))
        }
        Type::List(item, capacity) | Type::Set(item, capacity) | Type::Map(item, capacity) => {
            let mut value_bits = bits.split_off(..ty.bits())?;
            let len = (read_number(value_bits.split_off(..length_bits(*capacity))?) as usize)
                .min(*capacity);
            let items = (0..len).map(|_| take(&mut value_bits, item, source));
            let items = items.collect::<Option<Vec<_>>>()?;
            Value::Array(match (ty, source) {
                (Type::Set(..), Bits::Any) => as_set(&items, item)?.into_iter().cloned().collect(),
                (Type::Map(..), Bits::Any) => {
                    in_order(Collection::Map, &items, item)?.into_iter().cloned().collect()
                }
                _ => items,
            })
        }
        Type::Open(..) => return None,
        Type::Committed(ty) => take(bits, ty, source)?,
        // Its rows are not on the wires, so this only holds its place among other fields.
        Type::Sealed(_) => Value::Sealed(Default::default()),
        Type::Wide(width) => {
            Value::Array(bits.split_off(..*width)?.iter().copied().map(Value::Bool).collect())
        }
        Type::Array(element, len) => {
            Value::Array((0..*len).map(|_| take(bits, element, source)).collect::<Option<_>>()?)
        }
        Type::Tuple(fields) => Value::Tuple(take_all(bits, fields)?),
        Type::Struct(name, fields) => {
            let values =
                fields.iter().map(|(field, ty)| Some((field.clone(), take(bits, ty, source)?)));
            Value::Struct(name.clone(), values.collect::<Option<_>>()?)
        }
        Type::Enum(name, variants) => {
            let mut value_bits = bits.split_off(..ty.bits())?;
            let tag = read_number(value_bits.split_off(..tag_bits(variants))?) as usize;
            let variant = variants.get(tag).or(variants.last().filter(|_| source == Bits::Any))?;
            let payload = match &variant.fields {
                None => None,
                Some(fields) => Some(take_all(&mut value_bits, fields)?),
            };
            Value::Enum(name.clone(), variant.name.clone(), payload)
        }
        Type::Option(payload) => {
            Value::Option(match bits.split_off(..ty.bits())?.split_first()? {
                (true, mut value_bits) => Some(Box::new(take(&mut value_bits, payload, source)?)),
                (false, _) => None,
            })
        }
    })
}
