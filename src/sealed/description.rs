//! What a client is told of a table.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::geometry::{Geometry, Part};
use super::lwe::PublicMatrix;
use super::permutation::Permutation;
use crate::support::hex::Hex;

/// The hash of a [`Description`].
pub(crate) type Version = Hex<32>;

impl Part {
    pub(super) fn hash(self, bytes: &[u8]) -> Hex<32> {
        let label = match self {
            Self::Table => "tandem_http_server sealed v1 table",
            Self::Hint => "tandem_http_server sealed v1 hint",
        };
        Hex(blake3::derive_key(label, bytes))
    }
}

/// What leads from a key to its buckets.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Locator {
    Permutation(Hex<{ Permutation::KEY_BYTES }>),
    PublicKey(Hex<32>),
}

/// A client must check that it [fits](Description::fits) before it uses anything in here.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Description {
    #[serde(flatten)]
    pub(crate) geometry: Geometry,
    #[serde(flatten)]
    pub(super) locator: Locator,
    pub(super) table_hash: Hex<32>,
    pub(super) hint_hash: Hex<32>,
}

impl Description {
    pub(crate) fn version(&self) -> Version {
        let mut hasher = self.hasher("tandem_http_server sealed v1 version");
        Hex(hasher.update(&self.hint_hash.0).finalize().into())
    }

    /// Whether it describes the kind of table, and the sizes, that a program implies.
    pub(crate) fn fits(&self, geometry: Geometry) -> bool {
        let is_for_match = matches!(self.locator, Locator::PublicKey(_));
        self.geometry == geometry && is_for_match == geometry.is_for_match()
    }

    fn locator(&self) -> &[u8] {
        match &self.locator {
            Locator::Permutation(key) => &key.0,
            Locator::PublicKey(key) => &key.0,
        }
    }

    pub(crate) fn permutation_key(&self) -> &[u8; Permutation::KEY_BYTES] {
        self.locator().try_into().expect("it fits a table for circuits")
    }

    pub(crate) fn public_key(&self) -> &[u8; 32] {
        self.locator().try_into().expect("it fits a table for a match")
    }

    /// Whether `bytes` are that part of this table.
    pub(crate) fn describes(&self, part: Part, bytes: &[u8]) -> bool {
        let hash = if part == Part::Table { self.table_hash } else { self.hint_hash };
        bytes.len() as u64 == part.len(self.geometry) && part.hash(bytes) == hash
    }

    /// Both buckets of each key, in constant time.
    pub(crate) fn buckets_of(&self, keys: &[u64]) -> Zeroizing<Vec<u32>> {
        let permutation = Permutation::new(self.permutation_key());
        let mut buckets = Zeroizing::new(Vec::with_capacity(2 * keys.len()));
        for permuted in keys.iter().map(|key| permutation.apply(*key)) {
            buckets.extend([0, 1].map(|half| self.geometry.bucket(permuted, half)));
        }
        buckets
    }

    /// It comes from a hash, so that the server cannot choose one that would expose a read.
    pub(super) fn matrix(&self) -> PublicMatrix {
        PublicMatrix::new(self.hasher("tandem_http_server sealed v1 matrix").finalize().into())
    }

    /// It has taken all but the hint's hash.
    fn hasher(&self, label: &str) -> blake3::Hasher {
        let Geometry { capacity, value_bits, buckets, slots, column_buckets } = self.geometry;
        let numbers = [capacity, value_bits, buckets, slots, column_buckets].map(u32::to_le_bytes);
        let mut hasher = blake3::Hasher::new_derive_key(label);
        hasher.update(numbers.as_flattened()).update(self.locator()).update(&self.table_hash.0);
        hasher
    }
}
