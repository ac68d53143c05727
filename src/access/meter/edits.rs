//! What an edit of the quotas does to what has been spent.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::names::Names;
use crate::access::policy::AccessPolicy;
use crate::access::quota::{Algorithm, MAX_WINDOW, PartValue, Rule};
use crate::support::text::quoted;

/// The settings of a quota that decide how it counts. A store's note holds these as JSON.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct QuotaSummary {
    /// A sample key. If an edit leaves it the same, what was spent before still counts.
    keys: String,
    algorithm: u8,
    limit: u64,
    burst: u64,
    window: u64,
    is_local: bool,
    per: Vec<String>,
}

impl QuotaSummary {
    fn of(rule: &Rule) -> Self {
        let no_values: Vec<_> = rule.per.iter().map(|_| PartValue::Absent).collect();
        Self {
            keys: hex::encode(rule.charge(&no_values, 0).key),
            algorithm: rule.limit.algorithm as u8,
            limit: rule.limit.limit,
            burst: rule.limit.burst,
            window: rule.limit.window,
            is_local: rule.is_local,
            per: rule.per.iter().map(ToString::to_string).collect(),
        }
    }

    /// The microseconds for which counts made under `before` now matter, if their keys might expire sooner.
    fn retention_after(&self, before: &Self) -> Option<u64> {
        let longest = 2 * MAX_WINDOW.as_micros();
        let product = |a: u64, b: u64| u128::from(a) * u128::from(b);
        let time = if self.algorithm == Algorithm::Bucket as u8 {
            let is_slower = product(self.window, before.limit) > product(before.window, self.limit);
            is_slower.then(|| product(before.burst, self.window) / u128::from(self.limit) + 1)
        } else {
            (self.window != before.window).then(|| product(2, self.window))
        };
        time.map(|time| time.min(longest) as u64)
    }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Summary {
    quotas: BTreeMap<String, QuotaSummary>,
    /// Empty unless there is a lifetime budget.
    #[serde(flatten)]
    names: Names,
}

#[derive(Default)]
pub(super) struct Consequences {
    pub(super) warnings: Vec<String>,
    /// The microseconds for which this replica's keys, and the store's, have to be kept.
    pub(super) keep_local: Option<u64>,
    pub(super) keep_shared: Option<u64>,
}

impl Summary {
    pub(super) fn of(rules: &[Arc<Rule>], policy: &AccessPolicy) -> Self {
        let has_budget = rules.iter().any(|rule| rule.is_lifetime());
        Self {
            quotas: rules.iter().map(|rule| (rule.name.clone(), QuotaSummary::of(rule))).collect(),
            names: if has_budget { Names::of(policy) } else { Names::default() },
        }
    }

    pub(super) fn shared(&self) -> Self {
        let mut shared = self.clone();
        shared.quotas.retain(|_, quota| !quota.is_local);
        shared
    }

    fn renames_since(&self, before: &Self) -> impl Iterator<Item = String> {
        self.names.replaced_since(&before.names).into_iter().filter_map(|(part, what)| {
            let counts_by_it = |quota: &QuotaSummary| {
                quota.algorithm == Algorithm::Lifetime as u8
                    && quota.per.contains(&part.to_string())
            };
            let (name, _) = self.quotas.iter().find(|(_, quota)| counts_by_it(quota))?;
            Some(format!(
                "{what} has been renamed or replaced, and the lifetime budget {} starts full under \
                 the new name. If it is the same secret or caller, undo the edit",
                quoted(name)
            ))
        })
    }

    pub(super) fn replacing(&self, before: &Self) -> Consequences {
        let mut consequences = Consequences::default();
        for (name, old) in &before.quotas {
            let kind = if old.algorithm == Algorithm::Lifetime as u8 {
                "lifetime budget"
            } else {
                "quota"
            };
            let change = match self.quotas.get(name) {
                Some(new) if (&new.keys, new.is_local) == (&old.keys, old.is_local) => {
                    let keep = if new.is_local {
                        &mut consequences.keep_local
                    } else {
                        &mut consequences.keep_shared
                    };
                    *keep = new.retention_after(old).max(*keep);
                    continue;
                }
                Some(new) if new.algorithm != old.algorithm => {
                    "has another kind of window or algorithm now"
                }
                Some(_) => "has another `per`, `cost`, `counts` or `store` now",
                None => "has been removed or renamed",
            };
            consequences.warnings.push(format!(
                "the {kind} {} {change}, so what callers spent under it no longer counts. Undo the \
                 edit to have it count again",
                quoted(name)
            ));
        }
        consequences.warnings.extend(self.renames_since(before));
        consequences
    }
}
