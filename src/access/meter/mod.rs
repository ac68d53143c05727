//! Identifies callers and charges their sessions.

mod stats;
mod upkeep;

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwapOption;

use self::stats::Stats;
use super::identity::{Caller, Client, Credentials, Identity, network_of};
use super::policy::AccessPolicy;
use super::quota::{
    Charge, Decision, Part, PartValue, Refusal, Rule, Standing, Verdict, all_allowed,
};
use super::store::{MemoryStore, Mode, Store, StoreError};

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
    pub(crate) fails_open: bool,
}

pub(crate) enum Denial {
    Unauthorized(String),
    Quota(Refusal, Standing),
    StoreDown,
}

/// A rule, and what it would charge.
#[derive(Clone)]
pub(super) struct Due {
    pub(super) rule: Arc<Rule>,
    pub(super) charge: Charge,
}

/// What to charge if an attempt is refused or its session aborts.
#[derive(Clone, Default)]
pub(crate) struct Failures {
    due: Vec<Due>,
    /// A request waits for a dead store once, not at each step.
    store_failed: bool,
}

pub(crate) struct Meter {
    hooks: Hooks,
    pub(super) store: Arc<dyn Store>,
    pub(super) local: MemoryStore,
    fails_open: bool,
    /// The rules that the admin API added. `None` until the store has been read once.
    pub(super) stored_rules: ArcSwapOption<Vec<Arc<Rule>>>,
    /// Keeps a slow read of the rules from overwriting a later one.
    refreshing: tokio::sync::Mutex<()>,
    store_is_up: AtomicBool,
    pub(super) stats: Stats,
}

impl Meter {
    /// Finds out who the caller is. If that fails, the caller stays anonymous.
    pub(crate) async fn identify(
        &self,
        policy: &AccessPolicy,
        caller: &mut Caller,
    ) -> Result<(), Denial> {
        if let Some(identify) = &self.hooks.identify
            && let Some(identity) = identify(caller.clone()).await.map_err(Denial::Unauthorized)?
        {
            caller.identity = identity;
            return Ok(());
        }
        match caller.header("authorization").filter(|_| policy.checks_credentials()) {
            Some(header) => {
                let identity = Credentials::parse(header)
                    .and_then(|credentials| policy.identify(&credentials));
                let invalid = || {
                    Denial::Unauthorized(
                        "the key or token is not valid; check it, or ask the operator for one"
                            .into(),
                    )
                };
                caller.identity = identity.ok_or_else(invalid)?;
                Ok(())
            }
            None if policy.admits_anonymous(self.hooks.identify.is_some()) => Ok(()),
            None => Err(Denial::Unauthorized(
                "this server needs a key or token; send it as `Authorization: Bearer KEY`".into(),
            )),
        }
    }

    /// The policy's rules, then the stored ones that it does not shadow.
    pub(super) fn rules(&self, policy: &AccessPolicy) -> Vec<Arc<Rule>> {
        let stored = self.stored_rules.load();
        let stored = stored.iter().flat_map(|rules| rules.iter());
        let unshadowed = stored.filter(|rule| !policy.has_quota(&rule.name));
        policy.quotas.iter().chain(unshadowed).cloned().collect()
    }

    fn key_values<'a>(
        &self,
        rule: &Rule,
        identity: &Identity,
        attempt: Attempt<'a>,
    ) -> Vec<PartValue<'a>> {
        let value = |part: &Part| match part {
            Part::Client => PartValue::Client(identity.client.clone()),
            Part::Ip => PartValue::Client(Client::Address(network_of(attempt.caller.address()))),
            Part::Function => PartValue::Text(attempt.function.into()),
            Part::Metadata => PartValue::Text(attempt.metadata.into()),
            Part::Header(name) => attempt
                .caller
                .header(name)
                .map_or(PartValue::Absent, |value| PartValue::Text(value.into())),
            Part::Custom(name) => self
                .hooks
                .quota_keys
                .get(name)
                .map_or(PartValue::Absent, |key| PartValue::Text(key(attempt).into())),
        };
        rule.per.iter().map(value).collect()
    }

    fn applies(&self, rule: &Rule, attempt: Attempt<'_>) -> bool {
        rule.applies_to(attempt.caller.identity(), attempt.caller.address(), attempt.function)
            && !self.hooks.exempt.as_ref().is_some_and(|exempt| exempt(attempt, &rule.name))
    }

    fn due(&self, rule: &Arc<Rule>, identity: &Identity, attempt: Attempt<'_>, cost: u64) -> Due {
        Due {
            rule: rule.clone(),
            charge: rule.charge(&self.key_values(rule, identity, attempt), cost),
        }
    }

    pub(crate) fn counts_failures(&self, policy: &AccessPolicy) -> bool {
        self.rules(policy).iter().any(|rule| rule.counts_failures)
    }

    /// Refuses a caller who has failed too often, before anything tells them more.
    pub(crate) async fn screen(
        &self,
        policy: &AccessPolicy,
        attempt: Attempt<'_>,
    ) -> Result<Failures, Denial> {
        let (identity, stranger) =
            (attempt.caller.identity(), Identity::anonymous(attempt.caller.address()));
        let mut rules = self.rules(policy);
        rules.retain(|rule| rule.counts_failures && self.applies(rule, attempt));
        let due: Vec<_> = rules.iter().map(|rule| self.due(rule, identity, attempt, 1)).collect();

        // Wrong keys are charged to the address. If the right key got through from there, a
        // guesser would still learn which one it is.
        let guessing =
            rules.iter().filter(|rule| *identity != stranger && rule.per.contains(&Part::Client));
        let watched: Vec<_> = due
            .iter()
            .cloned()
            .chain(guessing.map(|rule| self.due(rule, &stranger, attempt, 1)))
            .collect();
        let mut failures = Failures { due, store_failed: false };
        self.settle(&watched, Mode::Peek, attempt, &mut failures.store_failed).await?;
        Ok(failures)
    }

    /// Charges a session to every quota that applies, or to none.
    pub(crate) async fn admit(
        &self,
        policy: &AccessPolicy,
        attempt: Attempt<'_>,
        and_gates: usize,
        screened: &Failures,
    ) -> Result<Standing, Denial> {
        if self.stored_rules.load().is_none() && !self.fails_open {
            return Err(Denial::StoreDown);
        }
        let cost = |rule: &Rule| if rule.costs_and_gates { and_gates.max(1) as u64 } else { 1 };
        let rules = self.rules(policy);
        let rules =
            rules.iter().filter(|rule| !rule.counts_failures && self.applies(rule, attempt));
        let due: Vec<_> = rules
            .map(|rule| self.due(rule, attempt.caller.identity(), attempt, cost(rule)))
            .collect();
        self.settle(&due, Mode::Commit, attempt, &mut { screened.store_failed }).await
    }

    /// Counts a failure under each quota that still has room for it.
    pub(crate) async fn record(&self, failures: &Failures) {
        let due = failures.due.iter().filter(|due| due.rule.is_local || !failures.store_failed);
        rocket::futures::future::join_all(due.map(|due| self.charge_one(due, Mode::Commit))).await;
    }

    pub(super) async fn charge_one(&self, due: &Due, mode: Mode) -> Result<Decision, StoreError> {
        Ok(self.charge_in(due.rule.is_local, &[due], mode).await?[0])
    }

    async fn charge_in(
        &self,
        local: bool,
        due: &[&Due],
        mode: Mode,
    ) -> Result<Vec<Decision>, StoreError> {
        let charges: Vec<_> = due.iter().map(|due| due.charge).collect();
        let decisions = match (charges.is_empty(), local) {
            (true, _) => Vec::new(),
            (false, true) => self.local.charge(&charges, mode).await?,
            (false, false) => self.call(self.store.charge(&charges, mode)).await?,
        };
        let miscounted =
            || StoreError::Unavailable("the store did not answer each charge once".into());
        if decisions.len() == charges.len() { Ok(decisions) } else { Err(miscounted()) }
    }

    /// Takes from the local store and then from the shared one, and gives back if that refuses.
    async fn settle(
        &self,
        due: &[Due],
        mode: Mode,
        attempt: Attempt<'_>,
        store_failed: &mut bool,
    ) -> Result<Standing, Denial> {
        let (local, shared): (Vec<_>, Vec<_>) = due.iter().partition(|due| due.rule.is_local);
        let mut of_local =
            self.charge_in(true, &local, mode).await.map_err(|_| Denial::StoreDown)?;
        let mode = if all_allowed(&of_local) { mode } else { Mode::Peek };

        let of_shared = match *store_failed && !shared.is_empty() {
            true => Err(StoreError::Unavailable(String::new())),
            false => self.charge_in(false, &shared, mode).await,
        };
        *store_failed |= of_shared.is_err();
        let may_pass = self.fails_open && !shared.iter().any(|due| due.rule.is_lifetime());
        let of_shared = match of_shared {
            Err(error) if !all_allowed(&of_local) || (may_pass && error != StoreError::Full) => {
                Ok(Vec::new())
            }
            other => other,
        };
        if mode == Mode::Commit && !of_shared.as_deref().is_ok_and(all_allowed) {
            for (due, decision) in local.iter().zip(&mut of_local) {
                self.local.give_back(&due.charge, decision.at);
                decision.used -= due.charge.cost;
            }
        }

        let of_shared = of_shared.map_err(|_| Denial::StoreDown)?;
        let decided: Vec<_> =
            local.iter().zip(of_local).chain(shared.iter().zip(of_shared)).collect();
        let standing = Standing(
            decided
                .iter()
                .map(|(due, decision)| (due.rule.clone(), due.charge.cost, *decision))
                .collect(),
        );
        let refusal = standing.refusal();
        for (due, decision) in decided {
            if decision.verdict != Verdict::Allowed {
                let key = || {
                    due.rule.describe_key(&self.key_values(
                        &due.rule,
                        attempt.caller.identity(),
                        attempt,
                    ))
                };
                self.stats.count_refusal(due, key);
            } else if refusal.is_none() && mode == Mode::Commit {
                self.stats.count_admission(due);
            }
        }
        match refusal {
            Some(refusal) => Err(Denial::Quota(refusal, standing)),
            None => Ok(standing),
        }
    }
}
