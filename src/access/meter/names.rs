//! The names that lifetime budgets are counted by. Renaming one refills its budget, which gets a warning.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::access::policy::AccessPolicy;
use crate::access::quota::Part;

/// Past this many names of a kind, a store's note would grow too long, and renames go unnoticed.
const MAX_NAMES: usize = 20_000;

/// Each name is a short hash, since metadata belongs in no store.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Names {
    names: [BTreeSet<u32>; 3],
    /// Apart from the others, since 0.5.0 reads exactly three.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    issuers: BTreeSet<u32>,
}

const KINDS: [(Part, &str); 4] = [
    (Part::Function, "a function"),
    (Part::Metadata, "a handler's metadata"),
    (Part::Client, "a client or the `client_claim`"),
    (Part::Credential, "an issuer"),
];

fn hashes(names: impl Iterator<Item = impl AsRef<str>>) -> BTreeSet<u32> {
    let hash = |name: &str| blake3::hash(name.as_bytes()).as_bytes().first_chunk().copied();
    let mut hashes = BTreeSet::new();
    for name in names {
        hashes.extend(hash(name.as_ref()).map(u32::from_le_bytes));
        if hashes.len() > MAX_NAMES {
            return BTreeSet::new();
        }
    }
    hashes
}

impl Names {
    pub(super) fn of(policy: &AccessPolicy) -> Self {
        let served = &policy.served;
        let names = [
            hashes(served.functions.iter()),
            hashes(served.metadata.iter()),
            hashes(policy.client_names()),
        ];
        Self { names, issuers: hashes(policy.issuers.names()) }
    }

    fn kinds(&self) -> impl Iterator<Item = &BTreeSet<u32>> {
        self.names.iter().chain([&self.issuers])
    }

    /// The kinds of which one name has gone and another has come, each with its description.
    pub(super) fn replaced_since(&self, before: &Self) -> Vec<(Part, &'static str)> {
        let is_replaced =
            |(new, old): (&BTreeSet<_>, _)| !new.is_subset(old) && !new.is_superset(old);
        let replaced = self.kinds().zip(before.kinds()).map(is_replaced);
        KINDS.into_iter().zip(replaced).filter_map(|(kind, is_so)| is_so.then_some(kind)).collect()
    }
}
