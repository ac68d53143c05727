//! Values to and from the bits on a circuit's wires.

use std::cell::LazyCell;
use std::collections::HashMap;

use super::error::{LiteralError, OutputError};
use super::tree::Value;
use super::types::Type;
use super::variants::tag_bits;
use crate::circuit::Input;

pub(crate) fn encode(value: &Value, ty: &Type) -> Result<Input, LiteralError> {
    let mut input = Input::from(Vec::with_capacity(ty.bits()));
    push(value, ty, input.bits_mut())
        .map(|()| input)
        .ok_or_else(|| LiteralError(format!("the value is not of the type {ty}")))
}

pub(crate) fn decode(mut bits: &[bool], ty: &Type) -> Result<Value, OutputError> {
    take(&mut bits, ty).filter(|_| bits.is_empty()).ok_or(OutputError::Malformed)
}

/// The highest bit comes first.
fn push_number(number: u128, width: usize, bits: &mut Vec<bool>) {
    bits.extend((0..width).rev().map(|bit| number >> bit & 1 == 1));
}

pub(crate) fn read_number(bits: &[bool]) -> u128 {
    bits.iter().fold(0, |number, bit| number << 1 | u128::from(*bit))
}

/// Appends the bits of `value`, or gives `None` if it is no value of `ty`.
fn push(value: &Value, ty: &Type, bits: &mut Vec<bool>) -> Option<()> {
    match (value, ty) {
        (Value::Bool(flag), Type::Bool) => bits.push(*flag),
        (Value::Int(kind, number), Type::Int(wanted))
            if kind == wanted && kind.wrap(*number) == *number =>
        {
            push_number(*number, ty.bits(), bits)
        }
        (Value::Range(kind, from, to), Type::Array(element, len))
            if **element == Type::Int(*kind) && to.checked_sub(*from) == Some(*len as u128) =>
        {
            (*from..*to).try_for_each(|number| push(&Value::Int(*kind, number), element, bits))?
        }
        (Value::Repeat(value, count), Type::Array(element, len)) if count == len => {
            if *len > 0 {
                let start = bits.len();
                push(value, element, bits)?;
                let first = start..bits.len();
                (1..*len).for_each(|_| bits.extend_from_within(first.clone()));
            }
        }
        (Value::Array(values), Type::Array(element, len)) if values.len() == *len => {
            values.iter().try_for_each(|value| push(value, element, bits))?
        }
        (Value::Array(values), Type::Wide(width)) if values.len() == *width => {
            values.iter().try_for_each(|value| push(value, &Type::Bool, bits))?
        }
        (Value::Tuple(values), Type::Tuple(fields)) => push_all(values, fields, bits)?,
        (Value::Struct(name, values), Type::Struct(wanted, fields))
            if name == wanted && values.len() == fields.len() =>
        {
            // Only a value that a caller built has its fields in another order.
            let by_name = LazyCell::new(|| {
                values.iter().map(|(name, value)| (name.digest(), value)).collect::<HashMap<_, _>>()
            });
            for ((field, ty), (name, in_place)) in fields.iter().zip(values) {
                let value = if name == field { in_place } else { *by_name.get(field.digest())? };
                push(value, ty, bits)?;
            }
        }
        (Value::Enum(name, chosen, payload), Type::Enum(wanted, variants)) if name == wanted => {
            let tag = variants.tag_of(chosen)?;
            let end = bits.len() + ty.bits();
            push_number(tag as u128, tag_bits(variants), bits);
            match (payload, &variants[tag].fields) {
                (None, None) => {}
                (Some(values), Some(fields)) => push_all(values, fields, bits)?,
                _ => return None,
            }
            bits.resize(end, false);
        }
        (Value::Option(None), Type::Option(_)) => bits.resize(bits.len() + ty.bits(), false),
        (Value::Option(Some(value)), Type::Option(payload)) => {
            bits.push(true);
            push(value, payload, bits)?;
        }
        _ => return None,
    }
    Some(())
}

fn push_all(values: &[Value], types: &[Type], bits: &mut Vec<bool>) -> Option<()> {
    (values.len() == types.len()).then_some(())?;
    values.iter().zip(types).try_for_each(|(value, ty)| push(value, ty, bits))
}

/// Takes one value of `ty` from the front of `bits`.
fn take(bits: &mut &[bool], ty: &Type) -> Option<Value> {
    let take_all = |bits: &mut &[bool], types: &[Type]| {
        types.iter().map(|ty| take(bits, ty)).collect::<Option<_>>()
    };
    Some(match ty {
        Type::Bool => Value::Bool(*bits.split_off_first()?),
        Type::Int(kind) => Value::Int(*kind, kind.wrap(read_number(bits.split_off(..ty.bits())?))),
        Type::Wide(width) => {
            Value::Array(bits.split_off(..*width)?.iter().copied().map(Value::Bool).collect())
        }
        Type::Array(element, len) => {
            Value::Array((0..*len).map(|_| take(bits, element)).collect::<Option<_>>()?)
        }
        Type::Tuple(fields) => Value::Tuple(take_all(bits, fields)?),
        Type::Struct(name, fields) => {
            let values = fields.iter().map(|(field, ty)| Some((field.clone(), take(bits, ty)?)));
            Value::Struct(name.clone(), values.collect::<Option<_>>()?)
        }
        Type::Enum(name, variants) => {
            let mut own = bits.split_off(..ty.bits())?;
            let variant =
                variants.get(read_number(own.split_off(..tag_bits(variants))?) as usize)?;
            let payload = match &variant.fields {
                None => None,
                Some(fields) => Some(take_all(&mut own, fields)?),
            };
            Value::Enum(name.clone(), variant.name.clone(), payload)
        }
        Type::Option(payload) => {
            Value::Option(match bits.split_off(..ty.bits())?.split_first()? {
                (true, mut own) => Some(Box::new(take(&mut own, payload)?)),
                (false, _) => None,
            })
        }
    })
}
