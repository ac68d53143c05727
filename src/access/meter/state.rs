//! The meter's parts, and which quotas an attempt falls under.

use std::collections::{BTreeMap, HashMap};
use std::pin::Pin;
use std::sync::Arc;

use tokio::sync::Notify;

use super::edit_tracker::EditTracker;
use super::key_refresh::FetchTimes;
use super::shared_store::SharedStore;
use super::stats::Stats;
use super::stored_rules::StoredRules;
use crate::access::identity::{Caller, Client, Identity, VerifiedToken, network_of};
use crate::access::policy::AccessPolicy;
use crate::access::quota::{Charge, Part, PartValue, Refusal, Rule, Standing};
use crate::access::store::{Home, MemoryStore, Opened, Store, StoreError, open};
use crate::support::document::{Checked, ConfigError};
use crate::support::text::quoted;

const DEFAULT_STORE: &str = if cfg!(feature = "sqlite") { "sqlite://tandem.db" } else { "memory" };

/// A request to open a session, as quotas see it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Attempt<'a> {
    /// Who asks.
    pub caller: &'a Caller,
    /// The function's name.
    pub function: &'a str,
    /// The plaintext metadata.
    pub metadata: &'a str,
    /// Those of its credentials, once they have been verified.
    pub(crate) tokens: &'a [VerifiedToken],
}

impl<'a> Attempt<'a> {
    pub(crate) fn new(caller: &'a Caller, function: &'a str, metadata: &'a str) -> Self {
        Self { caller, function, metadata, tokens: &[] }
    }

    /// The attempt once for each key that `rule` charges. By credential, that is one for each issuer.
    pub(super) fn for_each_key(self, rule: &Rule) -> Vec<Self> {
        if !rule.per.contains(&Part::Credential) {
            return vec![self];
        }
        let by_issuer: BTreeMap<_, _> =
            self.tokens.iter().map(|token| (token.issuer(), token)).collect();
        by_issuer
            .into_values()
            .map(|token| Self { tokens: std::slice::from_ref(token), ..self })
            .collect()
    }
}

type Identified = Pin<Box<dyn Future<Output = Result<Option<Identity>, String>> + Send>>;
type KeyFn = Box<dyn Fn(Attempt<'_>) -> String + Send + Sync>;
type ExemptFn = Box<dyn Fn(Attempt<'_>, &str) -> bool + Send + Sync>;

/// What a library caller supplies.
#[derive(Default)]
pub(crate) struct Hooks {
    pub(crate) identify: Option<Box<dyn Fn(Caller) -> Identified + Send + Sync>>,
    pub(crate) quota_keys: HashMap<String, KeyFn>,
    pub(crate) exempt: Option<ExemptFn>,
    pub(crate) store: Option<Arc<dyn Store>>,
}

pub(crate) struct MeterSettings {
    pub(crate) store: Option<zeroize::Zeroizing<String>>,
    pub(crate) data_directory: Option<std::path::PathBuf>,
    pub(crate) fails_open: bool,
}

impl MeterSettings {
    /// `of_policy`, unless the settings name a folder.
    pub(crate) fn home(&self, of_policy: Home) -> Home {
        self.data_directory.clone().map_or(of_policy, Home::Chosen)
    }

    /// Whether the store is one that replicas on several machines can share.
    pub(crate) fn is_shared(&self) -> bool {
        let is_remote = |url: &str| url.starts_with("redis") || url.starts_with("postgres");
        self.store.as_ref().is_some_and(|url| is_remote(url))
    }
}

pub(crate) enum Denial {
    /// The message is for the caller, and the reason for the log.
    Unauthorized {
        message: String,
        reason: &'static str,
    },
    /// The keys that would check the caller's token cannot be fetched.
    KeysUnavailable,
    Quota(Refusal, Standing),
    /// This opening's id was charged once, and another session has claimed that charge.
    OpeningUsed,
    StoreDown,
}

/// A rule, and what it would charge.
#[derive(Clone)]
pub(in crate::access) struct RuleCharge {
    pub(in crate::access) rule: Arc<Rule>,
    pub(in crate::access) charge: Charge,
}

pub(crate) struct Meter {
    pub(super) hooks: Hooks,
    pub(in crate::access) shared: SharedStore,
    /// For the quotas with `store = "memory"`.
    pub(in crate::access) local: MemoryStore,
    /// The setting `on_store_error` is `"open"`.
    pub(super) fails_open: bool,
    pub(super) stored_rules: StoredRules,
    pub(super) edits: EditTracker,
    /// Wakes the task that tells the store of edits.
    pub(super) was_edited: Arc<Notify>,
    pub(in crate::access) stats: Stats,
    pub(super) key_fetch_times: FetchTimes,
}

pub(super) fn store_error(error: StoreError) -> ConfigError {
    ConfigError(format!("the setting `store`: {error}"))
}

impl Meter {
    /// Checks the settings without touching the store.
    pub(crate) fn new(settings: &MeterSettings, home: Home, mut hooks: Hooks) -> Checked<Self> {
        let url = settings.store.as_deref().map_or(DEFAULT_STORE, String::as_str);
        let home = settings.home(home);
        let opened = match hooks.store.take() {
            Some(store) => Opened::new(store, "the library caller's own"),
            None => open(url, &home).map_err(store_error)?,
        };
        Ok(Self {
            hooks,
            shared: SharedStore::new(opened),
            local: MemoryStore::default(),
            fails_open: settings.fails_open,
            stored_rules: StoredRules::default(),
            edits: EditTracker::default(),
            was_edited: Arc::default(),
            stats: Stats::default(),
            key_fetch_times: FetchTimes::default(),
        })
    }

    pub(crate) fn register_metrics(&self, registry: &mut prometheus_client::registry::Registry) {
        self.stats.register(registry);
        self.shared.register_metrics(registry);
        registry.register(
            "jwks_last_success_timestamp_seconds",
            "When the keys at a `jwks_url` were last fetched",
            self.key_fetch_times.clone(),
        );
    }

    pub(crate) fn store(&self) -> &Arc<dyn Store> {
        self.shared.inner()
    }

    /// Which store it uses, without any password.
    pub(crate) fn store_name(&self) -> &str {
        self.shared.name()
    }

    /// Whether an opening that is sent again with its id is charged only once.
    pub(crate) fn knows_opening_ids(&self) -> bool {
        self.store().tickets().is_some()
    }

    /// False while sessions are refused because the store is down.
    pub(crate) fn is_ready(&self, policy: &AccessPolicy) -> bool {
        if !self.stored_rules.are_known() {
            return false;
        }
        let Some(failure) = self.shared.failure() else { return true };
        let may_pass = self.fails_open && matches!(failure, StoreError::Unavailable(_));
        let needs_store = |rule: &Arc<Rule>| !rule.is_local && (!may_pass || rule.is_lifetime());
        !self.rules(policy).iter().any(needs_store)
    }

    /// Whether this server can enforce every quota of `policy`.
    pub(crate) fn check(&self, policy: &AccessPolicy) -> Checked<()> {
        policy.quotas.iter().try_for_each(|rule| self.check_rule(rule)).map_err(ConfigError)
    }

    pub(in crate::access) fn check_rule(&self, rule: &Rule) -> Result<(), String> {
        let name = quoted(&rule.name);
        if rule.is_lifetime() && !self.store().is_durable() {
            return Err(format!(
                "the quota {name} is a lifetime budget, which a restart would refill in the \
                 memory store; set `store` to a SQLite file, Redis or PostgreSQL"
            ));
        }
        match rule.per.iter().find(
            |part| matches!(part, Part::Custom(key) if !self.hooks.quota_keys.contains_key(key)),
        ) {
            Some(part) => Err(format!(
                "the quota {name} is per {}, which only `Builder::quota_key` can supply",
                quoted(&part.to_string())
            )),
            None => Ok(()),
        }
    }

    /// The policy's rules, then the stored ones that it does not shadow.
    pub(in crate::access) fn rules(&self, policy: &AccessPolicy) -> Vec<Arc<Rule>> {
        let stored = self.stored_rules.all().into_iter();
        let unshadowed = stored.filter(|rule| !policy.has_quota(&rule.name));
        policy.quotas.iter().cloned().chain(unshadowed).collect()
    }

    /// The rules that count either failures or admitted sessions, and apply to `attempt`.
    pub(super) fn rules_for(
        &self,
        policy: &AccessPolicy,
        attempt: Attempt<'_>,
        count_failures: bool,
    ) -> Vec<Arc<Rule>> {
        let mut rules = self.rules(policy);
        rules.retain(|rule| {
            rule.counts_failures == count_failures
                && rule.applies_to(attempt.caller, attempt.function)
                && !self.hooks.exempt.as_ref().is_some_and(|exempt| exempt(attempt, &rule.name))
        });
        rules
    }

    pub(super) fn key_value<'a>(
        &self,
        part: &Part,
        identity: &Identity,
        attempt: Attempt<'a>,
    ) -> PartValue<'a> {
        match part {
            Part::Client => PartValue::Client(identity.client.clone()),
            Part::Ip => PartValue::Client(Client::Address(network_of(attempt.caller.address()))),
            Part::Function => PartValue::Text(attempt.function.into()),
            Part::Metadata => PartValue::Text(attempt.metadata.into()),
            Part::Credential => attempt
                .tokens
                .first()
                .map_or(PartValue::Absent, |token| PartValue::Text(token.quota_key().into())),
            Part::Header(name) => attempt
                .caller
                .header(name)
                .map_or(PartValue::Absent, |value| PartValue::Text(value.into())),
            Part::Custom(name) => self
                .hooks
                .quota_keys
                .get(name)
                .map_or(PartValue::Absent, |key| PartValue::Text(key(attempt).into())),
        }
    }

    pub(super) fn key_values<'a>(
        &self,
        rule: &Rule,
        identity: &Identity,
        attempt: Attempt<'a>,
    ) -> Vec<PartValue<'a>> {
        rule.per.iter().map(|part| self.key_value(part, identity, attempt)).collect()
    }

    pub(super) fn charge_for(
        &self,
        rule: &Arc<Rule>,
        identity: &Identity,
        attempt: Attempt<'_>,
        cost: u64,
    ) -> RuleCharge {
        RuleCharge {
            rule: rule.clone(),
            charge: rule.charge(&self.key_values(rule, identity, attempt), cost),
        }
    }
}
