//! A Rust value as a tree in serde's data model, which loses nothing that JSON would.

use std::fmt;

use serde::Serialize;
use serde::ser::{self, Serializer};
use zeroize::Zeroizing;

use super::error::LiteralError;
use super::float::FloatType;

/// Deeper than any type that a program can have.
const MAX_DEPTH: usize = 256;

pub(super) enum Serialized {
    /// `None` or `()`.
    Null,
    Bool(bool),
    /// In decimal.
    Integer(Zeroizing<String>),
    Float(FloatType, Zeroizing<u64>),
    Text(Zeroizing<String>),
    Some(Box<Self>),
    List(Vec<Self>),
    Table(Vec<(Zeroizing<String>, Self)>),
}

impl Serialized {
    pub(super) fn of(value: &(impl Serialize + ?Sized)) -> Result<Self, LiteralError> {
        value
            .serialize(Recorder { depth: 0 })
            .map_err(|refusal| LiteralError::new(refusal.to_string()))
    }

    fn in_variant(self, variant: Option<&str>) -> Self {
        match variant {
            Some(variant) => Self::Table(vec![(variant.to_owned().into(), self)]),
            None => self,
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum Refusal {
    #[error("the value is nested over {MAX_DEPTH} deep")]
    TooDeep,
    #[error("the keys of a map must be text or integers")]
    Key,
    #[error("the value's own `Serialize` failed")]
    Custom,
}

impl ser::Error for Refusal {
    /// The message may quote the value, so it is dropped.
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self::Custom
    }
}

type Recorded<T = Serialized> = Result<T, Refusal>;

#[derive(Clone, Copy)]
struct Recorder {
    depth: usize,
}

impl Recorder {
    fn inner(self, value: &(impl Serialize + ?Sized)) -> Recorded {
        match self.depth {
            MAX_DEPTH.. => Err(Refusal::TooDeep),
            depth => value.serialize(Self { depth: depth + 1 }),
        }
    }

    fn parts<T>(self, variant: Option<&'static str>) -> Recorded<Parts<T>> {
        Ok(Parts { recorder: self, variant, parts: Vec::new() })
    }
}

macro_rules! integers {
    ($($method:ident: $ty:ty),*) => {$(
        fn $method(self, number: $ty) -> Recorded {
            Ok(Serialized::Integer(number.to_string().into()))
        }
    )*};
}

impl Serializer for Recorder {
    type Ok = Serialized;
    type Error = Refusal;
    type SerializeSeq = Items;
    type SerializeTuple = Items;
    type SerializeTupleStruct = Items;
    type SerializeTupleVariant = Items;
    type SerializeMap = Entries;
    type SerializeStruct = Entries;
    type SerializeStructVariant = Entries;

    integers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);
    integers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    integers!(serialize_u128: u128, serialize_i128: i128);

    fn serialize_bool(self, flag: bool) -> Recorded {
        Ok(Serialized::Bool(flag))
    }

    fn serialize_f32(self, number: f32) -> Recorded {
        Ok(Serialized::Float(FloatType::F32, u64::from(number.to_bits()).into()))
    }

    fn serialize_f64(self, number: f64) -> Recorded {
        Ok(Serialized::Float(FloatType::F64, number.to_bits().into()))
    }

    fn serialize_char(self, character: char) -> Recorded {
        self.serialize_str(character.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, text: &str) -> Recorded {
        Ok(Serialized::Text(text.to_owned().into()))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Recorded {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Recorded {
        Ok(Serialized::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Recorded {
        Ok(Serialized::Some(Box::new(self.inner(value)?)))
    }

    fn serialize_unit(self) -> Recorded {
        Ok(Serialized::Null)
    }

    fn serialize_unit_struct(self, _: &str) -> Recorded {
        Ok(Serialized::Null)
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Recorded {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Recorded {
        self.inner(value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Recorded {
        Ok(self.inner(value)?.in_variant(Some(variant)))
    }

    fn serialize_seq(self, _: Option<usize>) -> Recorded<Items> {
        self.parts(None)
    }

    fn serialize_tuple(self, _: usize) -> Recorded<Items> {
        self.parts(None)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Recorded<Items> {
        self.parts(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Recorded<Items> {
        self.parts(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Recorded<Entries> {
        self.parts(None)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Recorded<Entries> {
        self.parts(None)
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Recorded<Entries> {
        self.parts(Some(variant))
    }
}

struct Parts<T> {
    recorder: Recorder,
    variant: Option<&'static str>,
    parts: Vec<T>,
}

type Items = Parts<Serialized>;
type Entries = Parts<(Zeroizing<String>, Serialized)>;

macro_rules! items {
    ($($kind:ident: $method:ident),*) => {$(
        impl ser::$kind for Items {
            type Ok = Serialized;
            type Error = Refusal;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Recorded<()> {
                self.parts.push(self.recorder.inner(item)?);
                Ok(())
            }

            fn end(self) -> Recorded {
                Ok(Serialized::List(self.parts).in_variant(self.variant))
            }
        }
    )*};
}

items!(SerializeSeq: serialize_element, SerializeTuple: serialize_element);
items!(SerializeTupleStruct: serialize_field, SerializeTupleVariant: serialize_field);

impl ser::SerializeMap for Entries {
    type Ok = Serialized;
    type Error = Refusal;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Recorded<()> {
        let (Serialized::Text(key) | Serialized::Integer(key)) = self.recorder.inner(key)? else {
            return Err(Refusal::Key);
        };
        self.parts.push((key, Serialized::Null));
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Recorded<()> {
        self.parts.last_mut().ok_or(Refusal::Key)?.1 = self.recorder.inner(value)?;
        Ok(())
    }

    fn end(self) -> Recorded {
        Ok(Serialized::Table(self.parts).in_variant(self.variant))
    }
}

macro_rules! fields {
    ($($kind:ident),*) => {$(
        impl ser::$kind for Entries {
            type Ok = Serialized;
            type Error = Refusal;

            fn serialize_field<T>(&mut self, name: &'static str, value: &T) -> Recorded<()>
            where
                T: Serialize + ?Sized,
            {
                ser::SerializeMap::serialize_entry(self, name, value)
            }

            fn end(self) -> Recorded {
                ser::SerializeMap::end(self)
            }
        }
    )*};
}

fields!(SerializeStruct, SerializeStructVariant);
