//! The type of a sealed collection, and its rows before they are sealed.

use std::fmt;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::types::Type;

/// `SealedSet<K, N>` or `SealedMap<K, V, N>`. It has no bits among its parameter's wires.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SealedType {
    /// An id, or an integer of at most 64 bits.
    pub(crate) key: Type,
    /// `None` for a set.
    pub(crate) value: Option<Type>,
    /// `None` only in an outline, where it waits for a constant.
    pub(crate) capacity: Option<usize>,
}

impl SealedType {
    pub(crate) const MAX_CAPACITY: usize = 1 << 30;
    pub(crate) const MAX_VALUE_BITS: usize = 2048;

    pub(super) fn most_rows(&self) -> usize {
        self.capacity.unwrap_or(Self::MAX_CAPACITY)
    }

    pub(crate) fn value_bits(&self) -> usize {
        self.value.as_ref().map_or(0, Type::bits)
    }
}

impl fmt::Display for SealedType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let capacity = self.capacity.map_or("_".into(), |capacity| capacity.to_string());
        match &self.value {
            None => write!(f, "SealedSet<{}, {capacity}>", self.key),
            Some(value) => write!(f, "SealedMap<{}, {value}, {capacity}>", self.key),
        }
    }
}

/// A sealed collection within the server's parameter.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SealedField {
    /// The name or number of each field on the way to it. It is empty for the whole parameter.
    pub(crate) path: Vec<String>,
    pub(crate) ty: SealedType,
}

impl Type {
    /// The sealed collections in this type, in the order of the wires.
    pub(crate) fn sealed_fields(&self) -> Vec<SealedField> {
        let within = |name: String, ty: &Self| {
            let mut fields = ty.sealed_fields();
            fields.iter_mut().for_each(|field| field.path.insert(0, name.clone()));
            fields
        };
        match self {
            Self::Sealed(ty) => vec![SealedField { path: Vec::new(), ty: (**ty).clone() }],
            Self::Tuple(types) => {
                (0..).zip(types).flat_map(|(index, ty)| within(format!("{index}"), ty)).collect()
            }
            Self::Struct(_, fields) => {
                fields.iter().flat_map(|(name, ty)| within(name.to_string(), ty)).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The rows of a sealed collection, each key once and in ascending order.
///
/// A key is an id's bits, or an integer extended to 64 bits as `as` would. A value is its bits in the
/// order of the wires, from the top of its first byte, with zeros up to a whole byte.
#[derive(Default, PartialEq, Eq)]
pub(crate) struct Entries {
    keys: Zeroizing<Vec<u64>>,
    values: Zeroizing<Vec<u8>>,
}

impl Entries {
    /// `keys` must strictly ascend, and `values` must have as many bytes for each.
    pub(crate) fn new(keys: Zeroizing<Vec<u64>>, values: Zeroizing<Vec<u8>>) -> Self {
        assert!(keys.is_sorted_by(|a, b| a < b) && values.len().is_multiple_of(keys.len()));
        Self { keys, values }
    }

    pub(crate) fn keys(&self) -> &[u64] {
        &self.keys
    }

    /// All values, end to end.
    pub(crate) fn values(&self) -> &[u8] {
        &self.values
    }

    /// The value of `key`, which in a set is empty. Its time depends on the key.
    pub(crate) fn get(&self, key: u64) -> Option<&[u8]> {
        let row = self.keys.binary_search(&key).ok()?;
        let len = self.values.len() / self.keys.len();
        Some(&self.values[row * len..][..len])
    }
}
