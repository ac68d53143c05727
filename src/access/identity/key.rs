//! API keys. The policy holds only their hashes.

use std::collections::{HashMap, HashSet};

use sha2::{Digest, Sha256};
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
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
pub(in crate::access) struct Keys(Vec<([u8; 32], Identity)>);

impl Keys {
    pub(in crate::access) fn read(list: &Node) -> Checked<Self> {
        let mut seen = HashSet::new();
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
            if !seen.insert(hash) {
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
        list.list(client).map(Self)
    }

    pub(in crate::access) fn identities(&self) -> impl Iterator<Item = &Identity> {
        self.0.iter().map(|(_, identity)| identity)
    }

    pub(in crate::access) fn renamed_since(&self, before: &Self) -> Vec<(String, String)> {
        let before: HashMap<_, _> =
            before.0.iter().map(|(hash, old)| (hash, &old.client)).collect();
        let renamed = |(hash, new): &(_, Identity)| {
            let old = before.get(hash).filter(|old| ***old != new.client)?;
            Some((old.to_string(), new.to_string()))
        };
        self.0.iter().filter_map(renamed).collect()
    }

    /// Looks at every entry, so that the time taken says nothing of the key.
    pub(in crate::access) fn identify(&self, credentials: &Credentials) -> Option<Identity> {
        let hash = Sha256::digest(&*credentials.0);
        let (mut found, mut position) = (Choice::from(0), 0);
        for (index, (known, _)) in (0u32..).zip(&self.0) {
            let matches = known.ct_eq(&hash);
            position.conditional_assign(&index, matches);
            found |= matches;
        }
        bool::from(found).then(|| self.0[position as usize].1.clone())
    }
}
