//! The meter's dealings with its store: opening it, watching it, and reading its rules.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::{Hooks, Meter, MeterSettings};
use crate::access::policy::AccessPolicy;
use crate::access::quota::{Algorithm, Charge, Limit, Part, Rule};
use crate::access::store::{MemoryStore, Mode, Store, StoreError, TIMEOUT, open_store, within};
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::text::quoted;

const DEFAULT_STORE: &str = if cfg!(feature = "sqlite") { "sqlite://tandem.db" } else { "memory" };

fn store_error(error: StoreError) -> ConfigError {
    ConfigError(format!("the setting `store`: {error}"))
}

impl Meter {
    /// Checks the settings without touching the store.
    pub(crate) fn new(settings: &MeterSettings, mut hooks: Hooks) -> Checked<Self> {
        let url = settings.store.as_deref().map_or(DEFAULT_STORE, String::as_str);
        Ok(Self {
            store: hooks.store.take().map_or_else(|| open_store(url), Ok).map_err(store_error)?,
            hooks,
            local: MemoryStore::default(),
            fails_open: settings.fails_open,
            stored_rules: None.into(),
            refreshing: tokio::sync::Mutex::default(),
            store_is_up: true.into(),
            stats: Default::default(),
        })
    }

    /// Reads the store, and keeps doing so each second. A store that is only down is no error.
    pub(crate) async fn start(self: &Arc<Self>, policy: &AccessPolicy) -> Checked<()> {
        let mut result = self.refresh_rules().await;
        if result.is_ok() && policy.quotas.iter().any(|rule| !rule.is_local) {
            // Finds out now whether a file can be made, and not when the first client comes.
            let limit = Limit { algorithm: Algorithm::Lifetime, limit: 1, burst: 1, window: 1 };
            result = self
                .call(self.store.charge(&[Charge { key: [0; 16], limit, cost: 0 }], Mode::Peek))
                .await
                .map(drop);
        }
        if let Err(error @ StoreError::Unusable(_)) = result {
            return Err(store_error(error));
        }
        tokio::spawn(watch(Arc::downgrade(self)));
        Ok(())
    }

    /// Whether this server can enforce every quota of `policy`.
    pub(crate) fn check(&self, policy: &AccessPolicy) -> Checked<()> {
        policy.quotas.iter().try_for_each(|rule| self.check_rule(rule)).map_err(ConfigError)
    }

    pub(in crate::access) fn check_rule(&self, rule: &Rule) -> Result<(), String> {
        let name = quoted(&rule.name);
        if rule.is_lifetime() && !self.store.is_durable() {
            return Err(format!(
                "the quota {name} is a lifetime budget, which a restart would refill in the \
                 memory store; set `store` to SQLite, Redis or PostgreSQL"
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

    /// False while sessions are being refused for want of the store.
    pub(crate) fn is_ready(&self, policy: &AccessPolicy) -> bool {
        let needs_store =
            |rule: &Arc<Rule>| !rule.is_local && (!self.fails_open || rule.is_lifetime());
        (self.fails_open || self.stored_rules.load().is_some())
            && (self.store_is_up.load(Relaxed) || !self.rules(policy).iter().any(needs_store))
    }

    /// Times and bounds one call of the store, and logs when it goes down or comes back.
    pub(in crate::access) async fn call<T>(
        &self,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let started = Instant::now();
        let result = within(TIMEOUT, call).await;
        self.stats.count_store_call(started.elapsed(), result.is_err());
        match (&result, self.store_is_up.swap(result.is_ok(), Relaxed)) {
            (Ok(_), false) => tracing::info!("the quota store is back"),
            (Err(error), true) => {
                tracing::error!(cause = error.to_string(), "the quota store failed")
            }
            _ => {}
        }
        result
    }

    pub(in crate::access) async fn refresh_rules(&self) -> Result<(), StoreError> {
        let read = async {
            let _turn = self.refreshing.lock().await;
            let parse = |(name, text): &(String, String)| {
                let rule = Node::parse_json("a stored quota", text)
                    .and_then(|node| Rule::read(&node, Some(name)));
                rule.map(Arc::new).map_err(|error| StoreError::Unusable(error.0))
            };
            let rules = self.store.rules().await?.iter().map(parse).collect::<Result<_, _>>()?;
            self.stored_rules.store(Some(Arc::new(rules)));
            Ok(())
        };
        self.call(read).await
    }
}

async fn watch(meter: Weak<Meter>) {
    for second in 1u64.. {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let Some(meter) = meter.upgrade() else { return };
        // `call` has logged and counted any failure.
        if meter.refresh_rules().await.is_ok() && second.is_multiple_of(10) {
            let _ = meter.call(meter.store.sweep()).await;
        }
        if second.is_multiple_of(10) {
            let _ = meter.local.sweep().await;
        }
    }
}
