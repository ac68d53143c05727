//! The parts of ONNX's protobuf messages that are read here.
//!
//! Nothing here is recursive, so subgraphs stay bytes. So does each message of a long list until the
//! list has been counted, since an empty one takes two bytes in the file and a hundred in memory.

use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path};

use bytes::Bytes;
use prost::Message;

use super::error::{Import, ImportError, check_limit};

/// The size of the largest file, and of the weights that it keeps in others.
pub const MAX_BYTES: usize = 64 << 20;

const MAX_ATTRIBUTES: usize = 64;

/// The codes of the types of a tensor's elements.
pub(super) const FLOAT: i64 = 1;
pub(super) const INT32: i64 = 6;
pub(super) const INT64: i64 = 7;
pub(super) const STRING: i64 = 8;
pub(super) const BOOL: i64 = 9;
pub(super) const DOUBLE: i64 = 11;

#[derive(Message)]
pub(super) struct ModelProto {
    #[prost(string, tag = "2")]
    pub(super) producer_name: String,
    #[prost(message, optional, tag = "7")]
    pub(super) graph: Option<GraphProto>,
}

#[derive(Message)]
pub(super) struct GraphProto {
    #[prost(bytes = "bytes", repeated, tag = "1")]
    pub(super) nodes: Vec<Bytes>,
    #[prost(bytes = "bytes", repeated, tag = "5")]
    pub(super) initializers: Vec<Bytes>,
    #[prost(bytes = "bytes", repeated, tag = "11")]
    pub(super) inputs: Vec<Bytes>,
    #[prost(bytes = "bytes", repeated, tag = "12")]
    pub(super) outputs: Vec<Bytes>,
}

#[derive(Message)]
pub(super) struct NodeProto {
    #[prost(string, repeated, tag = "1")]
    pub(super) inputs: Vec<String>,
    #[prost(string, repeated, tag = "2")]
    pub(super) outputs: Vec<String>,
    #[prost(string, tag = "4")]
    pub(super) operator: String,
    #[prost(bytes = "bytes", repeated, tag = "5")]
    pub(super) attributes: Vec<Bytes>,
    #[prost(string, tag = "7")]
    pub(super) domain: String,
}

#[derive(Message)]
pub(super) struct AttributeProto {
    #[prost(string, tag = "1")]
    pub(super) name: String,
    #[prost(float, optional, tag = "2")]
    pub(super) float: Option<f32>,
    #[prost(int64, optional, tag = "3")]
    pub(super) integer: Option<i64>,
    #[prost(string, optional, tag = "4")]
    pub(super) text: Option<String>,
    #[prost(message, optional, tag = "5")]
    pub(super) tensor: Option<TensorProto>,
    #[prost(float, repeated, tag = "7")]
    pub(super) floats: Vec<f32>,
    #[prost(int64, repeated, tag = "8")]
    pub(super) integers: Vec<i64>,
    #[prost(string, repeated, tag = "9")]
    pub(super) texts: Vec<String>,
}

#[derive(Message)]
pub(super) struct TensorProto {
    #[prost(int64, repeated, tag = "1")]
    pub(super) shape: Vec<i64>,
    #[prost(int64, tag = "2")]
    pub(super) element_type: i64,
    #[prost(float, repeated, tag = "4")]
    pub(super) floats: Vec<f32>,
    #[prost(int64, repeated, tag = "5")]
    pub(super) narrow_integers: Vec<i64>,
    #[prost(string, repeated, tag = "6")]
    pub(super) texts: Vec<String>,
    #[prost(int64, repeated, tag = "7")]
    pub(super) integers: Vec<i64>,
    #[prost(string, tag = "8")]
    pub(super) name: String,
    #[prost(bytes = "bytes", tag = "9")]
    pub(super) raw: Bytes,
    #[prost(double, repeated, tag = "10")]
    pub(super) doubles: Vec<f64>,
    #[prost(message, repeated, tag = "13")]
    pub(super) external: Vec<EntryProto>,
}

#[derive(Message)]
pub(super) struct EntryProto {
    #[prost(string, tag = "1")]
    pub(super) key: String,
    #[prost(string, tag = "2")]
    pub(super) value: String,
}

#[derive(Message)]
pub(super) struct ValueInfoProto {
    #[prost(string, tag = "1")]
    pub(super) name: String,
    #[prost(message, optional, tag = "2")]
    pub(super) ty: Option<TypeProto>,
}

#[derive(Message)]
pub(super) struct TypeProto {
    #[prost(message, optional, tag = "1")]
    pub(super) tensor: Option<TensorTypeProto>,
}

#[derive(Message)]
pub(super) struct TensorTypeProto {
    #[prost(int64, tag = "1")]
    pub(super) element_type: i64,
    #[prost(message, optional, tag = "2")]
    pub(super) shape: Option<ShapeProto>,
}

#[derive(Message)]
pub(super) struct ShapeProto {
    #[prost(message, repeated, tag = "1")]
    pub(super) dimensions: Vec<DimensionProto>,
}

#[derive(Message)]
pub(super) struct DimensionProto {
    /// It is 0 if the length has a name, or is unknown.
    #[prost(int64, tag = "1")]
    pub(super) length: i64,
}

pub(super) fn decode<M: Message + Default>(bytes: Bytes) -> Import<M> {
    M::decode(bytes).map_err(|_| ImportError::NotOnnx)
}

pub(super) fn decode_all<M: Message + Default>(
    all: Vec<Bytes>,
    most: usize,
    what: &'static str,
) -> Import<Vec<M>> {
    check_limit(all.len(), most, what)?;
    all.into_iter().map(decode).collect()
}

/// A constant, or the value of an attribute.
pub(super) struct Tensor {
    pub(super) shape: Vec<i64>,
    pub(super) elements: Elements,
}

#[derive(Clone, PartialEq)]
pub(super) enum Elements {
    Numbers(Vec<f64>),
    Integers(Vec<i64>),
    Texts(Vec<String>),
}

impl Elements {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(all) => all.len(),
            Self::Integers(all) => all.len(),
            Self::Texts(all) => all.len(),
        }
    }

    pub(super) fn numbers(&self) -> Option<Vec<f64>> {
        match self {
            Self::Numbers(all) => Some(all.clone()),
            Self::Integers(all) => Some(all.iter().map(|integer| *integer as f64).collect()),
            Self::Texts(_) => None,
        }
    }
}

impl From<Elements> for Tensor {
    fn from(elements: Elements) -> Self {
        Self { shape: vec![elements.len() as i64], elements }
    }
}

/// Where tensors come from.
pub(super) struct Storage<'a> {
    /// The model's own folder.
    pub(super) folder: Option<&'a Path>,
    pub(super) external_bytes: usize,
}

impl Storage<'_> {
    pub(super) fn tensor(&mut self, proto: TensorProto) -> Import<Tensor> {
        fn with_raw<T, const N: usize>(
            listed: Vec<T>,
            raw: &[u8],
            read: fn([u8; N]) -> T,
        ) -> Vec<T> {
            listed.into_iter().chain(raw.as_chunks().0.iter().copied().map(read)).collect()
        }
        let raw =
            if proto.external.is_empty() { proto.raw } else { self.external(&proto.external)? };
        let elements = match proto.element_type {
            FLOAT => Elements::Numbers(widened(with_raw(proto.floats, &raw, f32::from_le_bytes))),
            DOUBLE => Elements::Numbers(with_raw(proto.doubles, &raw, f64::from_le_bytes)),
            INT64 => Elements::Integers(with_raw(proto.integers, &raw, i64::from_le_bytes)),
            INT32 => Elements::Integers(with_raw(proto.narrow_integers, &raw, |bytes| {
                i32::from_le_bytes(bytes).into()
            })),
            BOOL => Elements::Integers(with_raw(proto.narrow_integers, &raw, |[byte]| byte.into())),
            STRING => Elements::Texts(proto.texts),
            _ => {
                return Err(ImportError::Unsupported(
                    "weights that are neither `float` nor `double`",
                ));
            }
        };
        if product(&proto.shape) != Some(elements.len()) {
            return Err(ImportError::Damaged(
                "a tensor has more or fewer elements than its shape says",
            ));
        }
        Ok(Tensor { shape: proto.shape, elements })
    }

    /// PyTorch writes its weights into a second file. The model names that file and its answers show
    /// what is in it, so only one that is beside the model and is named as such is read.
    fn external(&mut self, entries: &[EntryProto]) -> Import<Bytes> {
        let entry =
            |key| entries.iter().find(|entry| entry.key == key).map(|entry| &entry.value[..]);
        let number = |key, default: u64| {
            let number = entry(key).map_or(Ok(default), str::parse);
            number.map_err(|_| ImportError::Damaged("the place of some weights is no number"))
        };
        let name = entry("location").unwrap_or_default();
        let is_beside =
            matches!(Path::new(name).components().collect::<Vec<_>>()[..], [Component::Normal(_)]);
        let folder = self.folder.filter(|_| is_beside && name.ends_with("data"));
        let Some(path) = folder.map(|folder| folder.join(name)) else {
            return Err(ImportError::Unsupported(
                "weights in any file but a `.data` file beside the model",
            ));
        };
        let (offset, length) = (number("offset", 0)?, number("length", u64::MAX)?);
        let (room, mut bytes) = ((MAX_BYTES - self.external_bytes) as u64, Vec::new());
        let mut read = || {
            // A link could lead anywhere, and a pipe would never end.
            if !path.symlink_metadata()?.is_file() {
                return Err(std::io::Error::other("it is no regular file"));
            }
            let mut file = std::fs::File::open(&path)?;
            file.seek(SeekFrom::Start(offset))?;
            file.take(length.min(room + 1)).read_to_end(&mut bytes)
        };
        self.external_bytes +=
            read().map_err(|cause| ImportError::ExternalData { name: name.into(), cause })?;
        check_limit(self.external_bytes, MAX_BYTES, "bytes of weights")?;
        Ok(bytes.into())
    }

    pub(super) fn attributes(&mut self, all: Vec<Bytes>) -> Import<Attributes> {
        let read = |proto: AttributeProto| {
            let floats = [&proto.floats[..], proto.float.as_slice()].concat();
            let integers = [&proto.integers[..], proto.integer.as_slice()].concat();
            let value = match proto.tensor {
                Some(tensor) => self.tensor(tensor)?,
                None if !floats.is_empty() => Elements::Numbers(widened(floats)).into(),
                None if !integers.is_empty() => Elements::Integers(integers).into(),
                None => Elements::Texts(proto.texts.into_iter().chain(proto.text).collect()).into(),
            };
            Ok((proto.name, value))
        };
        decode_all(all, MAX_ATTRIBUTES, "attributes")?
            .into_iter()
            .map(read)
            .collect::<Import<_>>()
            .map(Attributes)
    }
}

fn widened(floats: Vec<f32>) -> Vec<f64> {
    floats.into_iter().map(f64::from).collect()
}

/// The number of elements in a shape, unless that has none.
pub(super) fn product(shape: &[i64]) -> Option<usize> {
    shape.iter().try_fold(1usize, |all, length| all.checked_mul(usize::try_from(*length).ok()?))
}

pub(super) struct Attributes(Vec<(String, Tensor)>);

impl Attributes {
    /// An empty list counts as missing. A list of doubles has the suffix `_as_tensor`.
    pub(super) fn get(&self, name: &str) -> Option<&Elements> {
        let named = self.0.iter().filter(|(own, _)| own.trim_end_matches("_as_tensor") == name);
        named.map(|(_, tensor)| &tensor.elements).find(|elements| elements.len() > 0)
    }

    pub(super) fn into_only(mut self) -> Option<Tensor> {
        self.0.pop().filter(|_| self.0.is_empty()).map(|(_, tensor)| tensor)
    }

    pub(super) fn numbers(&self, name: &'static str) -> Import<Vec<f64>> {
        self.get(name)
            .map_or(Some(Vec::new()), Elements::numbers)
            .ok_or(ImportError::Attribute(name))
    }

    pub(super) fn integers(&self, name: &'static str) -> Import<&[i64]> {
        match self.get(name) {
            None => Ok(&[]),
            Some(Elements::Integers(all)) => Ok(all),
            Some(_) => Err(ImportError::Attribute(name)),
        }
    }

    pub(super) fn texts(&self, name: &'static str) -> Import<&[String]> {
        match self.get(name) {
            None => Ok(&[]),
            Some(Elements::Texts(all)) => Ok(all),
            Some(_) => Err(ImportError::Attribute(name)),
        }
    }

    pub(super) fn number(&self, name: &'static str, default: f64) -> Import<f64> {
        Ok(self.numbers(name)?.first().copied().unwrap_or(default))
    }

    pub(super) fn integer(&self, name: &'static str, default: i64) -> Import<i64> {
        Ok(self.integers(name)?.first().copied().unwrap_or(default))
    }

    pub(super) fn text(&self, name: &'static str, default: &'static str) -> Import<&str> {
        Ok(self.texts(name)?.first().map_or(default, String::as_str))
    }
}
