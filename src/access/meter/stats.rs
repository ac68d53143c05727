//! Counts of the quotas' decisions, for the metrics and the admin API.

use std::collections::HashMap;
use std::sync::Mutex;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use crate::access::quota::{Key, Rule};
use crate::support::mutex::lock;

const MAX_REFUSED_KEYS: usize = 256;

struct Refused {
    quota: String,
    key: Value,
    count: u64,
    /// The count plus the rank of the entry that it evicted, so that a new key is not evicted next.
    rank: u64,
}

#[derive(Default)]
pub(in crate::access) struct Stats {
    decisions: Family<[(&'static str, String); 2], Counter>,
    refused: Mutex<HashMap<Key, Refused>>,
}

impl Stats {
    pub(super) fn register(&self, registry: &mut Registry) {
        registry.register(
            "quota_decisions",
            "Sessions that each quota allowed and refused",
            self.decisions.clone(),
        );
    }

    fn count_decision(&self, rule: &Rule, decision: &str) {
        self.decisions
            .get_or_create(&[("quota", rule.name.clone()), ("decision", decision.to_owned())])
            .inc();
    }

    pub(super) fn count_admission(&self, rule: &Rule) {
        self.count_decision(rule, "allowed");
    }

    pub(super) fn count_refusal(
        &self,
        rule: &Rule,
        key: Key,
        describe_key: impl FnOnce() -> Value,
    ) {
        self.count_decision(rule, "refused");
        let mut refused = lock(&self.refused);
        let mut rank = 0;
        if refused.len() >= MAX_REFUSED_KEYS && !refused.contains_key(&key) {
            let lowest = refused.iter().min_by_key(|(_, entry)| entry.rank).map(|(key, _)| *key);
            rank = lowest.and_then(|key| refused.remove(&key)).map_or(0, |entry| entry.rank);
        }
        let new = || Refused { quota: rule.name.clone(), key: describe_key(), count: 0, rank };
        let entry = refused.entry(key).or_insert_with(new);
        entry.count += 1;
        entry.rank += 1;
    }

    pub(in crate::access) fn most_refused(&self) -> Vec<Value> {
        let refused = lock(&self.refused);
        let mut entries: Vec<_> = refused.values().collect();
        entries.sort_by_key(|entry| std::cmp::Reverse(entry.count));
        entries
            .iter()
            .take(20)
            .map(|entry| json!({"quota": entry.quota, "key": entry.key, "refusals": entry.count}))
            .collect()
    }
}
