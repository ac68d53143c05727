//! The part of a policy that says who is admitted, and under which quotas.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::identity::{
    Authorization, Client, Identity, Issuers, Jwt, Keys, PublishedKeys, Unidentified,
};
use super::quota::{Part, Rule};
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;
use crate::support::text::{quoted, suggest};

/// The names in a policy's handlers.
#[derive(Default)]
pub(crate) struct Served {
    /// Those that a quota may name. With none, it may name any.
    pub(crate) functions: BTreeSet<String>,
    pub(crate) metadata: BTreeSet<String>,
}

#[derive(Default)]
pub(crate) struct AccessPolicy {
    anonymous: Option<bool>,
    keys: Keys,
    jwt: Option<Jwt>,
    pub(crate) issuers: Issuers,
    pub(super) quotas: Vec<Arc<Rule>>,
    quota_names: BTreeSet<String>,
    pub(super) served: Served,
    /// The tiers that `[[client]]` tables have.
    tiers: BTreeSet<String>,
}

impl AccessPolicy {
    pub(crate) const KEYS: [&str; 5] = ["anonymous", "client", "issuers", "jwt", "quota"];

    /// `keys` are the `[[client]]` tables, if they were parsed separately. They override any in `root`.
    pub(crate) fn read(
        root: &Table<'_>,
        mut keys: Keys,
        directory: &Folder<'_>,
        served: Served,
        warnings: &mut Vec<String>,
    ) -> Checked<Self> {
        if keys.is_empty() {
            root.optional_list("client", |node| keys.add(node))?;
        }
        let mut policy = Self {
            anonymous: root.optional("anonymous", Node::flag)?,
            tiers: keys.tiers(),
            keys,
            jwt: root.optional("jwt", |node| Jwt::read(node, directory, warnings))?,
            issuers: Issuers::read(root, directory, root.get("jwt").is_some())?,
            served,
            ..Self::default()
        };
        for node in root.optional_list("quota", Ok)?.unwrap_or_default() {
            let rule = Rule::read(node, None)?;
            if !policy.quota_names.insert(rule.name.clone()) {
                return Err(node
                    .error(format_args!("an earlier quota is named {} too", quoted(&rule.name))));
            }
            policy.check_filters(&rule).map_err(|message| node.error(message))?;
            policy.quotas.push(Arc::new(rule));
        }
        Ok(policy)
    }

    /// A filter with a typo would match nothing, and so switch its quota off.
    pub(super) fn check_filters(&self, rule: &Rule) -> Result<(), String> {
        if !self.served.functions.is_empty() {
            check_known("function", rule.functions.iter().flatten(), &self.served.functions)?;
        }
        if !self.tiers.is_empty() && self.jwt.is_none() {
            check_known("tier", rule.tiers.iter().flatten(), &self.tiers)?;
        }
        Ok(())
    }

    /// Why a valid rule may match fewer callers than it is meant to.
    pub(super) fn warning_about(&self, rule: &Rule, has_own_identities: bool) -> Option<String> {
        for (key, names) in [("functions", &rule.functions), ("tiers", &rule.tiers)] {
            if names.as_ref().is_some_and(Vec::is_empty) {
                return Some(format!("its `{key}` is empty; remove that key to mean all"));
            }
        }
        // A token or a library caller can bring any tier, so then only a near miss is suspect.
        let is_near = |tier: &String| {
            self.tiers.iter().any(|known| strsim::damerau_levenshtein(tier, known) == 1)
        };
        let knows_all = self.jwt.is_none() && !has_own_identities;
        let unknown = rule.tiers.iter().flatten().filter(|tier| !self.tiers.contains(*tier));
        let suspect = unknown.filter(|tier| knows_all || is_near(tier));
        self.check_filters(rule).and_then(|()| check_known("tier", suspect, &self.tiers)).err()
    }

    /// What a rule that counts by credential does not do.
    pub(super) fn warning_about_credentials(&self, rule: &Rule) -> Option<String> {
        if !rule.per.contains(&Part::Credential) {
            return None;
        }
        let mut covered = self.issuers.functions().filter(|(name, _)| rule.covers(name)).peekable();
        if covered.peek().is_none() {
            return Some("limits nothing, since none of its functions takes a credential".into());
        }
        let (function, _) = covered.find(|(_, is_for_holder)| !is_for_holder)?;
        Some(format!(
            "can be spent by anyone who has seen a credential's token, since the function {} lacks \
             `holder = true`",
            quoted(function)
        ))
    }

    /// What clients are known by: the names of their keys, and the claim that names a token's.
    pub(super) fn client_names(&self) -> impl Iterator<Item = String> {
        let claim = self.jwt.iter().map(|jwt| format!("jwt:{}", jwt.client_claim));
        self.keys.names().map(str::to_owned).chain(claim)
    }

    /// The old and the new name of each key whose client has another.
    pub(super) fn clients_renamed_since(&self, before: &Self) -> Vec<(String, String)> {
        self.keys.renamed_since(&before.keys)
    }

    pub(crate) fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    pub(crate) fn takes_tokens(&self) -> bool {
        self.jwt.is_some()
    }

    pub(super) fn checks_logins(&self) -> bool {
        self.takes_tokens() || self.has_keys()
    }

    pub(crate) fn admits_anonymous(&self, has_own_identities: bool) -> bool {
        self.anonymous.unwrap_or(!(has_own_identities || self.checks_logins()))
    }

    /// Whether it has the key `anonymous`.
    pub(crate) fn sets_anonymous(&self) -> bool {
        self.anonymous.is_some()
    }

    pub(super) async fn identify(
        &self,
        authorization: &Authorization,
    ) -> Result<Identity, Unidentified> {
        match (self.keys.identify(authorization), &self.jwt) {
            (Some(identity), _) => Ok(identity),
            (None, Some(jwt)) => jwt.identify(authorization).await,
            (None, None) => Err("the key is no [[client]]'s".into()),
        }
    }

    /// Each `jwks_url`, with the name of the table that has it.
    pub(super) fn published_keys(&self) -> Vec<(&str, &PublishedKeys)> {
        let of_logins = self.jwt.iter().filter_map(Jwt::published_keys).map(|keys| ("jwt", keys));
        of_logins.chain(self.issuers.published_keys()).collect()
    }

    pub(crate) fn digest_of_keys(&self) -> blake3::Hash {
        self.keys.digest()
    }

    pub(crate) fn has_quota(&self, name: &str) -> bool {
        self.quota_names.contains(name)
    }

    pub(crate) fn quota_names(&self) -> impl Iterator<Item = &str> {
        self.quotas.iter().map(|rule| rule.name.as_str())
    }
}

fn check_known<'a>(
    kind: &str,
    mut named: impl Iterator<Item = &'a String>,
    known: &BTreeSet<String>,
) -> Result<(), String> {
    named.find(|name| !known.contains(*name)).map_or(Ok(()), |unknown| {
        let hint = suggest(unknown, known.iter().map(String::as_str));
        Err(format!("there is no {kind} {}{hint}", quoted(unknown)))
    })
}

/// The `clients` and `tiers` of one function. Without either, every admitted caller may use it.
#[derive(Default)]
pub(crate) struct Audience {
    clients: Option<Vec<Client>>,
    tiers: Option<Vec<String>>,
}

impl Audience {
    pub(crate) fn read(function: &Table<'_>) -> Checked<Self> {
        Ok(Self {
            clients: function.optional_list("clients", |name| name.text().map(Client::parse))?,
            tiers: function.optional_list("tiers", Node::string)?,
        })
    }

    pub(crate) fn includes(&self, identity: &Identity) -> bool {
        (self.clients.is_none() && self.tiers.is_none())
            || self.clients.iter().flatten().any(|client| *client == identity.client)
            || self.tiers.as_ref().is_some_and(|tiers| identity.is_in_any(tiers))
    }
}
