//! From a collection's rows to its table.

use std::sync::Arc;

use bytes::Bytes;
use zeroize::Zeroizing;

use super::answers::hint;
use super::blocks::CircuitKeys;
use super::description::{Description, Locator};
use super::geometry::{Geometry, Part};
use super::seed::{Label, Seed};
use super::{for_circuits, for_matches};
use crate::crypto::oprf;
use crate::support::hex::Hex;
use crate::value::Entries;

pub(crate) struct Table {
    pub(crate) description: Description,
    pub(crate) secret: Secret,
    pub(crate) blocks: Bytes,
    pub(crate) hint: Bytes,
}

impl Table {
    pub(crate) fn part(&self, part: Part) -> &Bytes {
        if part == Part::Table { &self.blocks } else { &self.hint }
    }
}

/// What the server brings to each session on a table.
pub(crate) enum Secret {
    Circuit(CircuitKeys),
    /// Sessions share it, so that there is one copy to wipe.
    Match(Arc<oprf::Key>),
}

impl Secret {
    pub(crate) fn circuit_keys(&self) -> Option<&CircuitKeys> {
        if let Self::Circuit(keys) = self { Some(keys) } else { None }
    }

    pub(crate) fn match_key(&self) -> Option<&Arc<oprf::Key>> {
        if let Self::Match(key) = self { Some(key) } else { None }
    }

    /// All that the description lacks of it.
    pub(crate) fn to_bytes(&self) -> Zeroizing<[u8; 32]> {
        let mut bytes = Zeroizing::new([0; 32]);
        match self {
            Self::Circuit(keys) => bytes[..16].copy_from_slice(keys.cipher_key()),
            Self::Match(key) => bytes.copy_from_slice(key.as_bytes()),
        }
        bytes
    }

    pub(crate) fn from_bytes(description: &Description, bytes: &[u8; 32]) -> Self {
        match &description.locator {
            Locator::Permutation(key) => {
                Self::Circuit(CircuitKeys::new(&key.0, &bytes.as_chunks().0[0]))
            }
            Locator::PublicKey(_) => Self::Match(oprf::Key::from_bytes(bytes).into()),
        }
    }

    fn locator(&self) -> Locator {
        match self {
            Self::Circuit(keys) => Locator::Permutation(Hex(keys.bytes().as_chunks().0[0])),
            Self::Match(key) => Locator::PublicKey(Hex(*key.public())),
        }
    }
}

/// `entries` must be within the capacity. `progress` gets the share that is done. `None` means that no
/// attempt could place the rows, which for fewer than one list in 2^100 is so.
pub(crate) fn seal(
    sealing_key: &[u8; 32],
    label: Label<'_>,
    entries: &Entries,
    progress: &(dyn Fn(f64) + Sync),
) -> Option<Table> {
    let geometry = label.geometry;
    assert!(entries.keys().len() <= geometry.capacity as usize);
    // A match's time goes into its rows, and that of any other table into its hint.
    let rows_share = if geometry.is_for_match() { 0.9 } else { 0.0 };
    let (secret, blocks) = Seed::each(sealing_key, label, entries).find_map(|seed| {
        if geometry.is_for_match() {
            let progress = |share| progress(share * rows_share);
            let (key, bytes) = for_matches::attempt(&seed, label, entries, &progress)?;
            return Some((Secret::Match(key.into()), bytes));
        }
        let (keys, bytes) = for_circuits::attempt(&seed, geometry, entries)?;
        Some((Secret::Circuit(keys), bytes))
    })?;
    let (locator, table_hash) = (secret.locator(), Part::Table.hash(&blocks));
    let mut description = Description { geometry, locator, table_hash, hint_hash: Hex([0; _]) };
    let hint =
        hint(&description, &blocks, &|share| progress(rows_share + share * (1.0 - rows_share)));
    description.hint_hash = Part::Hint.hash(&hint);
    Some(Table { description, secret, blocks: blocks.into(), hint: hint.into() })
}

/// About the most bytes that [`seal`] holds, with its entries.
pub(crate) fn sealing_memory(geometry: Geometry, rows: usize) -> u64 {
    let slots = 2 * u64::from(geometry.buckets) * u64::from(geometry.slots);
    let of_rows = rows as u64 * (8 + geometry.value_bytes() as u64);
    let working = match geometry.is_for_match() {
        true => u64::from(geometry.capacity) * (16 + geometry.slot_bytes() as u64),
        false => 8 * rows as u64,
    };
    of_rows + working + 4 * slots + geometry.table_bytes() + geometry.hint_bytes()
}
