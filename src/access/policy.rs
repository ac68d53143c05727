//! The part of a policy that says who is admitted, and under which quotas.

use std::path::Path;
use std::sync::Arc;

use super::identity::{Client, Credentials, Identity, Jwt, Keys};
use super::quota::Rule;
use crate::support::document::{Checked, Node, Table};
use crate::support::text::{quoted, suggest};

#[derive(Default)]
pub(crate) struct AccessPolicy {
    anonymous: Option<bool>,
    keys: Keys,
    jwt: Option<Jwt>,
    pub(super) quotas: Vec<Arc<Rule>>,
}

impl AccessPolicy {
    pub(crate) const KEYS: [&str; 4] = ["anonymous", "client", "jwt", "quota"];

    /// `functions` are those that a quota may name. With none, it may name any.
    pub(crate) fn read(
        root: &Table<'_>,
        directory: &Path,
        functions: &[&str],
        warnings: &mut Vec<String>,
    ) -> Checked<Self> {
        let mut policy = Self {
            anonymous: root.optional("anonymous", Node::flag)?,
            keys: root.optional("client", Keys::read)?.unwrap_or_default(),
            jwt: root.optional("jwt", |node| Jwt::read(node, directory, warnings))?,
            quotas: Vec::new(),
        };
        for node in root.optional_list("quota", Ok)?.unwrap_or_default() {
            let rule = Rule::read(node, None)?;
            if policy.has_quota(&rule.name) {
                return Err(node
                    .error(format_args!("an earlier quota is named {} too", quoted(&rule.name))));
            }
            policy.check_filters(&rule, functions).map_err(|message| node.error(message))?;
            policy.quotas.push(Arc::new(rule));
        }
        Ok(policy)
    }

    /// A filter with a typo would match nothing, and so switch its quota off.
    pub(super) fn check_filters(&self, rule: &Rule, functions: &[&str]) -> Result<(), String> {
        let known_tiers =
            self.keys.identities().filter_map(Identity::tier).filter(|_| self.jwt.is_none());
        for (kind, named, known) in [
            ("function", &rule.functions, functions),
            ("tier", &rule.tiers, &known_tiers.collect::<Vec<_>>()),
        ] {
            if let Some(unknown) = named
                .iter()
                .flatten()
                .find(|name| !known.is_empty() && !known.contains(&name.as_str()))
            {
                return Err(format!(
                    "there is no {kind} {}{}",
                    quoted(unknown),
                    suggest(unknown, known.iter().copied())
                ));
            }
        }
        Ok(())
    }

    pub(super) fn checks_credentials(&self) -> bool {
        self.jwt.is_some() || self.keys.identities().next().is_some()
    }

    pub(super) fn admits_anonymous(&self, has_own_identities: bool) -> bool {
        self.anonymous.unwrap_or(!(has_own_identities || self.checks_credentials()))
    }

    pub(super) fn identify(&self, credentials: &Credentials) -> Option<Identity> {
        self.keys.identify(credentials).or_else(|| self.jwt.as_ref()?.identify(credentials))
    }

    pub(super) fn has_quota(&self, name: &str) -> bool {
        self.quota_names().any(|known| known == name)
    }

    pub(crate) fn quota_names(&self) -> impl Iterator<Item = &str> {
        self.quotas.iter().map(|rule| rule.name.as_str())
    }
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
            || self.tiers.iter().flatten().any(|tier| Some(tier) == identity.tier.as_ref())
    }
}
