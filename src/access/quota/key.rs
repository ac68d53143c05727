//! The hash that makes a store's key. It is a stored format.

use std::borrow::Cow;

use super::algorithm::Key;
use crate::access::identity::Client;

/// The value of one entry of `per`.
#[derive(Debug)]
pub(in crate::access) enum PartValue<'a> {
    Client(Client),
    Text(Cow<'a, str>),
    Absent,
}

/// Every field has a tag and a length, so that different values never run together.
pub(in crate::access) struct KeyHasher(blake3::Hasher);

impl KeyHasher {
    pub(in crate::access) fn new(purpose: &str) -> Self {
        Self(blake3::Hasher::new_derive_key(purpose))
    }

    pub(in crate::access) fn field(&mut self, tag: u8, bytes: impl AsRef<[u8]>) {
        let bytes = bytes.as_ref();
        self.0.update(&[tag]).update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
    }

    pub(in crate::access) fn part(&mut self, name: &str, value: &PartValue<'_>) {
        self.field(0, name);
        match value {
            PartValue::Absent => self.field(1, ""),
            PartValue::Text(text) => self.field(2, &**text),
            PartValue::Client(Client::Address(address)) => self.field(3, address.to_string()),
            PartValue::Client(Client::Named(name)) => self.field(4, name),
            PartValue::Client(Client::JwtSubject(subject)) => self.field(5, subject),
        }
    }

    pub(in crate::access) fn finish(self) -> Key {
        let mut key = [0; 16];
        self.0.finalize_xof().fill(&mut key);
        key
    }
}
