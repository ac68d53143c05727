//! Whether the store works, and how long it is waited for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::state::Meter;
use crate::access::policy::AccessPolicy;
use crate::access::quota::Rule;
use crate::access::store::{StoreError, TIMEOUT, within};
use crate::support::system::lock;

/// A request gives a store that has just failed only this long.
const TIMEOUT_WHILE_DOWN: Duration = Duration::from_secs(1);

impl Meter {
    /// False while sessions are being refused for want of the store.
    pub(crate) fn is_ready(&self, policy: &AccessPolicy) -> bool {
        let may_pass = match &*lock(&self.trouble) {
            None => return self.stored_rules.load().is_some(),
            Some(error) => self.fails_open && matches!(error, StoreError::Unavailable(_)),
        };
        let needs_store = |rule: &Arc<Rule>| !rule.is_local && (!may_pass || rule.is_lifetime());
        self.stored_rules.load().is_some() && !self.rules(policy).iter().any(needs_store)
    }

    pub(super) fn is_in_trouble(&self) -> bool {
        lock(&self.trouble).is_some()
    }

    /// Times and bounds one call of the store, and logs when it goes down.
    pub(in crate::access) async fn call<T>(
        &self,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        self.call_within(TIMEOUT, call).await
    }

    pub(super) async fn call_for_request<T>(
        &self,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        self.call_within(if self.is_in_trouble() { TIMEOUT_WHILE_DOWN } else { TIMEOUT }, call)
            .await
    }

    async fn call_within<T>(
        &self,
        limit: Duration,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let started = Instant::now();
        let result = within(limit, call).await;
        self.stats.count_store_call(started.elapsed(), result.is_err());
        if let Err(error) = &result {
            let before = lock(&self.trouble).replace(error.clone());
            if before.as_ref().map(std::mem::discriminant) != Some(std::mem::discriminant(error)) {
                tracing::error!(cause = error.to_string(), "the quota store failed");
            }
        }
        result
    }

    /// A read proves nothing, since a store that cannot be written to still answers those.
    pub(super) fn note_recovery(&self) {
        if lock(&self.trouble).take().is_some() {
            tracing::info!("the quota store is back");
        }
    }
}
