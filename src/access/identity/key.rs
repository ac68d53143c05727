//! API keys. The policy holds only their hashes.

use std::collections::HashMap;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{Client, Credentials, Identity};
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
#[derive(Default)]
pub(in crate::access) struct Keys {
    in_order: Vec<(Fingerprint, Identity)>,
    positions: HashMap<Fingerprint, usize>,
}

/// A key's SHA-256. This type compares in constant time, and a map hashes it under a random key,
/// so the time of a search says nothing of the hashes that are there.
type Fingerprint = blake3::Hash;

impl Keys {
    pub(in crate::access) fn read(list: &Node) -> Checked<Self> {
        let mut positions = HashMap::new();
        let client = |node: &Node| {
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
            let hash = Fingerprint::from_bytes(hash);
            if positions.insert(hash, positions.len()).is_some() {
                return Err(digits.error("an earlier client has the same key; give each its own"));
            }
            Ok((
                hash,
                Identity {
                    client: Client::Named(name.string()?),
                    tiers: table.optional("tier", Node::string)?.into_iter().collect(),
                },
            ))
        };
        Ok(Self { in_order: list.list(client)?, positions })
    }

    pub(in crate::access) fn identities(&self) -> impl Iterator<Item = &Identity> {
        self.in_order.iter().map(|(_, identity)| identity)
    }

    pub(in crate::access) fn renamed_since(&self, before: &Self) -> Vec<(String, String)> {
        let renamed = |(hash, new): &(_, Identity)| {
            let old = Some(&before.find(hash)?.client).filter(|old| **old != new.client)?;
            Some((old.to_string(), new.to_string()))
        };
        self.in_order.iter().filter_map(renamed).collect()
    }

    fn find(&self, hash: &Fingerprint) -> Option<&Identity> {
        self.positions.get(hash).map(|position| &self.in_order[*position].1)
    }

    pub(in crate::access) fn identify(&self, credentials: &Credentials) -> Option<Identity> {
        self.find(&Fingerprint::from_bytes(Sha256::digest(&*credentials.0).into())).cloned()
    }
}
