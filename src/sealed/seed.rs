//! The secrets of a table, all derived from the sealing key.

use zeroize::Zeroizing;

use super::geometry::Geometry;
use crate::value::{Entries, SealedField};

/// An attempt fails for one small table in ten, and for far fewer large ones.
const MAX_ATTEMPTS: u64 = 64;

/// What a table is for. No two labels share a key, even for the same rows.
#[derive(Clone, Copy)]
pub(crate) struct Label<'a> {
    pub(crate) function: &'a str,
    pub(crate) handler: &'a str,
    pub(crate) field: &'a SealedField,
    pub(crate) geometry: Geometry,
}

impl Label<'_> {
    /// A hash under the sealing key for one `purpose`, which has taken this label.
    pub(crate) fn hasher(self, sealing_key: &[u8; 32], purpose: &str) -> Zeroizing<blake3::Hasher> {
        let (path, ty) = (self.field.path.join("."), self.field.ty.to_string());
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(sealing_key));
        for text in
            ["tandem_http_server sealed v1", purpose, self.function, self.handler, &path, &ty]
        {
            hasher.update(&(text.len() as u64).to_le_bytes()).update(text.as_bytes());
        }
        hasher.update(&u64::from(self.geometry.value_bits).to_le_bytes());
        hasher
    }
}

/// The secret from which one attempt's keys are derived.
pub(super) struct Seed(Zeroizing<[u8; 32]>);

impl Seed {
    /// One for each attempt. It covers the values only if the table holds them.
    pub(super) fn each(
        key: &[u8; 32],
        label: Label<'_>,
        entries: &Entries,
    ) -> impl Iterator<Item = Self> + use<> {
        let purpose = match label.geometry.is_for_match() {
            true => "seed of a table for a match",
            false => "seed of a table for circuits",
        };
        let mut content = label.hasher(key, purpose);
        content.update(&(entries.keys().len() as u64).to_le_bytes());
        content.update(bytemuck::cast_slice(entries.keys()));
        if label.geometry.value_bits > 0 {
            content.update(entries.values());
        }
        (0..MAX_ATTEMPTS).map(move |attempt| {
            Self(Zeroizing::new(content.clone().update(&attempt.to_le_bytes()).finalize().into()))
        })
    }

    pub(super) fn stream(&self, purpose: &str, bytes: &[u8]) -> Zeroizing<blake3::OutputReader> {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
        Zeroizing::new(hasher.update(purpose.as_bytes()).update(bytes).finalize_xof())
    }

    pub(super) fn derive<const N: usize>(&self, purpose: &str, bytes: &[u8]) -> Zeroizing<[u8; N]> {
        let mut key = Zeroizing::new([0; N]);
        self.stream(purpose, bytes).fill(&mut *key);
        key
    }
}
