//! A result as a Rust value.

use std::fmt;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{
    self, DeserializeSeed, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor,
};
use serde::forward_to_deserialize_any;

use super::serialize::Typed;
use crate::value::float::FloatType;
use crate::value::integer::IntType;
use crate::value::notation::Notation;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

/// A result does not fit the Rust type that was asked for. The message holds no part of it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the result does not fit the Rust type: {0}")]
pub struct DeserializeError(String);

impl DeserializeError {
    fn expected(what: impl fmt::Display) -> Self {
        Self(format!("expected {what}"))
    }
}

/// Serde's own messages quote what they found.
impl de::Error for DeserializeError {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self("its `Deserialize` refused the value".to_owned())
    }

    fn invalid_type(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::expected(expected)
    }

    fn invalid_value(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::expected(format_args!("a value that fits {expected}"))
    }

    fn invalid_length(_: usize, _: &dyn Expected) -> Self {
        Self::expected("another number of items")
    }

    fn unknown_variant(_: &str, known: &'static [&'static str]) -> Self {
        Self::expected(format_args!("one of the variants {}", known.join(", ")))
    }

    fn unknown_field(_: &str, known: &'static [&'static str]) -> Self {
        Self::expected(format_args!("only the fields {}", known.join(", ")))
    }

    fn missing_field(field: &'static str) -> Self {
        Self::expected(format_args!("the field `{field}`"))
    }
}

type Outcome<T> = Result<T, DeserializeError>;

impl Typed<'_> {
    fn visit_parts<'de, V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        SeqDeserializer::new(self.parts().into_iter()).deserialize_any(visitor)
    }

    fn bytes(self) -> Option<Vec<u8>> {
        Sequence::of(self.ty).filter(|sequence| sequence.takes_text())?;
        let byte = |part: Self| if let Value::Int(_, byte) = part.value { *byte as u8 } else { 0 };
        Some(self.parts().into_iter().map(byte).collect())
    }

    fn visit_integer<'de, V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let (Value::Array(bits), Type::Wide(_)) = (self.value, self.ty) else {
            return self.deserialize_any(visitor);
        };
        let number = bits.iter().try_rfold(0u128, |number, bit| {
            Some(number.checked_mul(2)? | u128::from(*bit == Value::Bool(true)))
        });
        let number = number.ok_or_else(|| DeserializeError::expected("at most 128 bits"))?;
        Typed::new(&Value::Int(IntType::U128, number), &Type::Int(IntType::U128))
            .deserialize_any(visitor)
    }

    /// Serde's floats take any number, and round it.
    fn visit_float<'de, V: Visitor<'de>>(self, wanted: FloatType, visitor: V) -> Outcome<V::Value> {
        let is_exact = match self.ty {
            Type::Int(ty) => (ty.most() as f64) < wanted.first_inexact(),
            Type::Float(ty) => ty.bits() <= wanted.bits(),
            _ => true,
        };
        if is_exact {
            self.deserialize_any(visitor)
        } else {
            Err(DeserializeError(format!("{wanted} cannot hold every {}", self.ty)))
        }
    }
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
            self.visit_integer(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Typed<'_> {
    type Error = DeserializeError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.value {
            Value::Bool(flag) => visitor.visit_bool(*flag),
            // Not every visitor takes 128 bits, even for a small number.
            Value::Int(ty, number) if ty.is_signed() => match i64::try_from(number.cast_signed()) {
                Ok(number) => visitor.visit_i64(number),
                Err(_) => visitor.visit_i128(number.cast_signed()),
            },
            Value::Int(_, number) => match u64::try_from(*number) {
                Ok(number) => visitor.visit_u64(number),
                Err(_) => visitor.visit_u128(*number),
            },
            Value::Float(FloatType::F32, bits) => visitor.visit_f32(f32::from_bits(*bits as u32)),
            Value::Float(FloatType::F64, bits) => visitor.visit_f64(f64::from_bits(*bits)),
            Value::Id(id) => visitor.visit_str(id.text().unwrap_or(&id.hex())),
            Value::Array(_) if matches!(self.ty, Type::Wide(_)) => {
                visitor.visit_string(Notation::Hex.write(self.value))
            }
            Value::Tuple(values) if values.is_empty() => visitor.visit_unit(),
            Value::Array(_) | Value::Tuple(_) => self.visit_parts(visitor),
            Value::Repeat(..)
            | Value::Range(..)
            | Value::Text(_)
            | Value::Sealed(_)
            | Value::Credential(_) => Err(DeserializeError::expected("a result, found an input")),
            Value::Struct(..) => {
                MapDeserializer::new(self.fields().into_iter()).deserialize_any(visitor)
            }
            Value::Enum(_, variant, None) => visitor.visit_str(variant),
            Value::Enum(_, variant, Some(_)) => match self.parts()[..] {
                [only] => {
                    MapDeserializer::new([(&**variant, only)].into_iter()).deserialize_any(visitor)
                }
                _ => MapDeserializer::new([(&**variant, self.parts())].into_iter())
                    .deserialize_any(visitor),
            },
            Value::Option(_) => match self.parts().pop() {
                Some(inner) => visitor.visit_some(inner),
                None => visitor.visit_none(),
            },
        }
    }

    integers!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);
    integers!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128);

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.visit_float(FloatType::F32, visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.visit_float(FloatType::F64, visitor)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        self.deserialize_string(visitor)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let Some(bytes) = self.bytes() else { return self.deserialize_any(visitor) };
        let text = str::from_utf8(&bytes).map_err(|_| DeserializeError::expected("UTF-8"))?;
        visitor.visit_str(text.trim_end_matches('\0'))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.value {
            Value::Option(_) => self.deserialize_any(visitor),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Outcome<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Outcome<V::Value> {
        visitor.visit_enum(self)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.ty.key_and_value().is_none() {
            return self.deserialize_any(visitor);
        }
        let pair = |row: Self| <[Self; 2]>::try_from(row.parts()).ok().map(<(Self, Self)>::from);
        MapDeserializer::new(self.parts().into_iter().filter_map(pair)).deserialize_any(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        bool char bytes byte_buf unit unit_struct seq tuple tuple_struct struct identifier
    }
}

impl IntoDeserializer<'_, DeserializeError> for Typed<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::EnumAccess<'de> for Typed<'_> {
    type Error = DeserializeError;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<(S::Value, Self)> {
        let Value::Enum(_, variant, _) = self.value else {
            return Err(DeserializeError::expected(format_args!("an enum, found {}", self.ty)));
        };
        Ok((seed.deserialize((&**variant).into_deserializer())?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Typed<'_> {
    type Error = DeserializeError;

    fn unit_variant(self) -> Outcome<()> {
        self.parts().is_empty().then_some(()).ok_or_else(other_fields)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<S::Value> {
        if let [only] = self.parts()[..] { seed.deserialize(only) } else { Err(other_fields()) }
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<V::Value> {
        self.visit_parts(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Outcome<V::Value> {
        self.visit_parts(visitor)
    }
}

fn other_fields() -> DeserializeError {
    DeserializeError::expected("variants with as many fields as the program's")
}
