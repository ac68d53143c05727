//! A result in serde's data model, in the shapes that JSON inputs have.

use serde::ser::{Serialize, Serializer};

use crate::value::float::FloatType;
use crate::value::name::Name;
use crate::value::notation::Notation;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

/// A value as it was decoded, with its type, which knows the order of fields and what is a Bristol
/// number.
#[derive(Clone, Copy)]
pub(super) struct Typed<'a> {
    pub(super) value: &'a Value,
    pub(super) ty: &'a Type,
}

impl<'a> Typed<'a> {
    pub(super) fn new(value: &'a Value, ty: &'a Type) -> Self {
        Self { value, ty }
    }

    /// The items of a collection or a tuple, the fields of a variant, or what `Some` holds.
    pub(super) fn parts(self) -> Vec<Self> {
        let zip = |values: &'a [Value], types: &'a [Type]| {
            values.iter().zip(types).map(|(value, ty)| Self { value, ty }).collect()
        };
        match (self.value, self.ty, Sequence::of(self.ty)) {
            (Value::Array(values), _, Some(Sequence { item: ty, .. })) => {
                values.iter().map(|value| Self { value, ty }).collect()
            }
            (Value::Tuple(values), Type::Tuple(types), _) => zip(values, types),
            (Value::Option(Some(value)), Type::Option(ty), _) => vec![Self { value, ty }],
            (Value::Enum(_, chosen, Some(values)), Type::Enum(_, variants), _) => {
                let types = variants.tag_of(chosen).and_then(|tag| variants[tag].fields.as_ref());
                zip(values, types.map_or(&[], Vec::as_slice))
            }
            _ => Vec::new(),
        }
    }

    /// A struct's, in the order of its definition.
    pub(super) fn fields(self) -> Vec<(&'a str, Self)> {
        let (Value::Struct(_, values), Type::Struct(_, fields)) = (self.value, self.ty) else {
            return Vec::new();
        };
        let field = |index: usize| {
            let (name, value): &(Name, Value) = values.get(index)?;
            Some((&**name, Self { value, ty: &fields[index].1 }))
        };
        fields.wire_indices().filter_map(field).collect()
    }
}

/// Whether nothing but `None` or `()` is inside, which JSON would write as `null` at any depth.
fn is_hollow(value: &Value) -> bool {
    match value {
        Value::Option(inner) => inner.as_deref().is_none_or(is_hollow),
        Value::Tuple(values) => values.is_empty(),
        _ => false,
    }
}

impl Serialize for Typed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let parts = self.parts();
        match (self.value, &parts[..]) {
            (Value::Bool(flag), _) => serializer.serialize_bool(*flag),
            (Value::Int(ty, number), _) => match (ty.is_signed(), ty.bits()) {
                (false, ..=32) => serializer.serialize_u32(*number as u32),
                (true, ..=32) => serializer.serialize_i32(*number as i32),
                (false, ..=64) => serializer.serialize_u64(*number as u64),
                (true, ..=64) => serializer.serialize_i64(*number as i64),
                (false, _) => serializer.serialize_u128(*number),
                (true, _) => serializer.serialize_i128(number.cast_signed()),
            },
            // JSON would have `null` for it.
            (Value::Float(ty, bits), _) if !ty.widen(*bits).is_finite() => {
                serializer.collect_str(&ty.written(*bits))
            }
            (Value::Float(FloatType::F32, bits), _) => {
                serializer.serialize_f32(f32::from_bits(*bits as u32))
            }
            (Value::Float(FloatType::F64, bits), _) => {
                serializer.serialize_f64(f64::from_bits(*bits))
            }
            (Value::Id(id), _) => serializer.serialize_str(id.text().unwrap_or(&id.hex())),
            (Value::Array(_), _) if matches!(self.ty, Type::Wide(_)) => {
                serializer.serialize_str(&Notation::Hex.write(self.value))
            }
            (Value::Tuple(_), []) => serializer.serialize_unit(),
            (Value::Array(_) | Value::Tuple(_), _) => serializer.collect_seq(&parts),
            (
                Value::Repeat(..)
                | Value::Range(..)
                | Value::Text(_)
                | Value::Sealed(_)
                | Value::Credential(_),
                _,
            ) => Err(serde::ser::Error::custom("only an input is spelt so")),
            (Value::Struct(..), _) => serializer.collect_map(self.fields()),
            (Value::Enum(_, variant, None), _) => serializer.serialize_str(variant),
            (Value::Enum(_, variant, _), [only]) => serializer.collect_map([(variant, only)]),
            (Value::Enum(_, variant, _), _) => serializer.collect_map([(variant, &parts)]),
            (Value::Option(_), [inner]) if is_hollow(inner.value) => {
                serializer.collect_map([("Some", inner)])
            }
            (Value::Option(_), [inner]) => serializer.serialize_some(inner),
            (Value::Option(_), _) => serializer.serialize_none(),
        }
    }
}
