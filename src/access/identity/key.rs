//! API keys. The policy holds only their hashes.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::ops::Range;

use hashbrown::HashTable;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{Authorization, Client, Identity};
use crate::support::document::{Checked, ConfigError, Node};

/// A new API key and the policy entry that admits it.
pub struct ApiKey {
    name: String,
    key: Zeroizing<String>,
}

impl ApiKey {
    /// Makes a random 256-bit key for the client `name`.
    pub fn generate(name: &str) -> Result<Self, ConfigError> {
        check_name(name).map_err(|message| ConfigError(message.to_owned()))?;
        let mut random = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *random)
            .map_err(|error| ConfigError(format!("no randomness: {error}")))?;
        Ok(Self { name: name.to_owned(), key: hex::encode(*random).into() })
    }

    /// The key, to give to the client.
    pub fn secret(&self) -> &str {
        &self.key
    }

    /// The `[[client]]` table, to add to `Tandem.toml`.
    pub fn policy_entry(&self) -> String {
        let (name, hash) = (
            toml::Value::from(self.name.as_str()),
            hex::encode(Sha256::digest(self.key.as_bytes())),
        );
        format!("[[client]]\nname = {name}\nkey_sha256 = \"{hash}\"\n")
    }
}

fn check_name(name: &str) -> Result<(), &'static str> {
    match Client::parse(name) {
        Client::Named(_) if !name.is_empty() => Ok(()),
        _ => Err("a client's name must not be empty, be an IP address or start with `jwt:`"),
    }
}

/// The `[[client]]` tables. Several may share a name, so that a key can be rotated.
///
/// They share a few large allocations, so that a reload does not fragment the heap.
#[derive(Default)]
pub(crate) struct Keys {
    entries: Vec<Entry>,
    /// Each entry's name and then its tier.
    texts: String,
    /// Positions in `entries`.
    index: HashTable<usize>,
    hasher: RandomState,
}

struct Entry {
    fingerprint: Fingerprint,
    name: Range<usize>,
    /// The tier starts where the name ends.
    tier_end: Option<NonZeroUsize>,
}

/// A key's SHA-256. This type compares in constant time, and the index hashes it under a random
/// key, so the time of a search says nothing of the hashes that are there.
type Fingerprint = blake3::Hash;

impl Keys {
    /// Adds one `[[client]]` table.
    pub(crate) fn add(&mut self, node: &Node) -> Checked<()> {
        let table = node.table(&["name", "key_sha256", "tier"])?;
        let (name, digits) = (table.required("name")?, table.required("key_sha256")?);
        check_name(name.text()?).map_err(|message| name.error(message))?;
        let mut hash = [0; 32];
        hex::decode_to_slice(digits.text()?.trim(), &mut hash).map_err(|_| {
            digits.error("expected 64 hex digits; `tandem_http_server key NAME` prints them")
        })?;
        if hash == *Sha256::digest([]) {
            return Err(digits.error("this is the hash of an empty key"));
        }
        let fingerprint = Fingerprint::from_bytes(hash);
        if self.find(&fingerprint).is_some() {
            return Err(digits.error("an earlier client has the same key; give each its own"));
        }
        let (name, tier) = (name.text()?, table.optional("tier", Node::text)?);

        let start = self.texts.len();
        self.texts.extend([name, tier.unwrap_or_default()]);
        let tier_end = tier.and(NonZeroUsize::new(self.texts.len()));
        self.entries.push(Entry { fingerprint, name: start..start + name.len(), tier_end });
        let hash_at = |position: &usize| self.hasher.hash_one(self.entries[*position].fingerprint);
        let position = self.entries.len() - 1;
        self.index.insert_unique(hash_at(&position), position, hash_at);
        Ok(())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn name(&self, entry: &Entry) -> &str {
        &self.texts[entry.name.clone()]
    }

    fn tier(&self, entry: &Entry) -> Option<&str> {
        Some(&self.texts[entry.name.end..entry.tier_end?.get()])
    }

    pub(in crate::access) fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| self.name(entry))
    }

    pub(in crate::access) fn tiers(&self) -> BTreeSet<String> {
        let mut tiers = BTreeSet::new();
        tiers.extend(self.entries.iter().filter_map(|entry| self.tier(entry)).map(str::to_owned));
        tiers
    }

    /// It changes with any key, name or tier.
    pub(in crate::access) fn digest(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.texts.len().to_le_bytes()).update(self.texts.as_bytes());
        for Entry { fingerprint, name, tier_end } in &self.entries {
            hasher.update(fingerprint.as_bytes()).update(&name.end.to_le_bytes());
            hasher.update(&tier_end.map_or(0, NonZeroUsize::get).to_le_bytes());
        }
        blake3::Hasher::finalize(&hasher)
    }

    pub(in crate::access) fn renamed_since(&self, before: &Self) -> Vec<(String, String)> {
        let renamed = |entry: &Entry| {
            let (old, new) = (before.name(before.find(&entry.fingerprint)?), self.name(entry));
            (old != new).then(|| (old.to_owned(), new.to_owned()))
        };
        self.entries.iter().filter_map(renamed).collect()
    }

    fn find(&self, fingerprint: &Fingerprint) -> Option<&Entry> {
        let is_it = |position: &usize| self.entries[*position].fingerprint == *fingerprint;
        let position = self.index.find(self.hasher.hash_one(fingerprint), is_it)?;
        Some(&self.entries[*position])
    }

    pub(in crate::access) fn identify(&self, authorization: &Authorization) -> Option<Identity> {
        let entry =
            self.find(&Fingerprint::from_bytes(Sha256::digest(&*authorization.0).into()))?;
        Some(Identity::named(self.name(entry)).with_tiers(self.tier(entry)))
    }
}
