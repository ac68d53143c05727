//! What the meter does between requests: probing the store, reading its rules, saving edits and sweeping.

use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::edit_tracker::Unsaved;
use super::edits::{Consequences, Summary};
use super::key_refresh;
use super::state::{Meter, store_error};
use crate::access::policy::AccessPolicy;
use crate::access::quota::{Algorithm, Charge, Limit, Part, Rule};
use crate::access::store::{Mode, Store, StoreError, within};
use crate::support::document::Checked;
use crate::support::text::quoted;

const PROBE_EVERY: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_secs(10);
const KEEP_FOR_TIMEOUT: Duration = Duration::from_secs(3600);

impl Meter {
    /// Probes the store, now and then each second. It fails for an unusable store, but not for one
    /// that is only down.
    pub(crate) async fn start(self: &Arc<Self>, policy: &Arc<AccessPolicy>) -> Checked<()> {
        self.edits.replace_policy(policy.clone());
        match self.probe(true).await {
            Err(error @ StoreError::Unusable(_)) => return Err(store_error(error)),
            Err(_) => {}
            Ok(()) => _ = self.read_note().await,
        }
        self.was_edited.notify_one();
        tokio::spawn(key_refresh::refresh_regularly(Arc::downgrade(self)));
        tokio::spawn(probe_regularly(Arc::downgrade(self)));
        tokio::spawn(sweep_regularly(Arc::downgrade(self), self.was_edited.clone()));
        Ok(())
    }

    pub(crate) async fn stop(&self) {
        // `call` has logged any failure.
        let _ = self.shared.call(|store| store.flush()).await;
    }

    /// Takes a reloaded policy, and warns of any spending that no longer counts under it.
    pub(crate) fn adopt(&self, policy: &Arc<AccessPolicy>) {
        key_refresh::inherit(policy, &self.edits.policy());
        let before = self.edits.replace_policy(policy.clone());
        let rules = self.rules(policy);
        let per_client =
            rules.iter().find(|rule| rule.is_lifetime() && rule.per.contains(&Part::Client));
        if let Some(rule) = per_client {
            for (old, new) in policy.clients_renamed_since(&before) {
                tracing::warn!(
                    "the key of {} now belongs to {}, so what it spent of the lifetime budget {} \
                     no longer counts",
                    quoted(&old),
                    quoted(&new),
                    quoted(&rule.name)
                );
            }
        }
        self.review_edits();
    }

    /// The warnings about the store, and about each rule that is known.
    pub(crate) fn warnings(&self, policy: &AccessPolicy) -> Vec<String> {
        let of_store =
            self.shared.warnings().iter().map(|text| format!("the setting `store`: {text}"));
        let of_file = policy.quotas.iter().filter_map(|rule| self.warning_about(policy, rule));
        of_store.chain(of_file).chain(self.warnings_about_stored_rules(policy)).collect()
    }

    pub(in crate::access) fn warning_about(
        &self,
        policy: &AccessPolicy,
        rule: &Rule,
    ) -> Option<String> {
        let cause = policy.warning_about(rule, self.has_own_identities());
        let warning = cause.map(|cause| format!("misses callers that it names: {cause}"));
        let warning = warning.or_else(|| policy.warning_about_credentials(rule))?;
        Some(format!("the quota {} {warning}", quoted(&rule.name)))
    }

    fn warnings_about_stored_rules(&self, policy: &AccessPolicy) -> Vec<String> {
        let warning = |rule: &Arc<Rule>| {
            if policy.has_quota(&rule.name) {
                Some(format!(
                    "the quota {} from the admin API is switched off by the policy's of that name",
                    quoted(&rule.name)
                ))
            } else {
                self.check_rule(rule).err().or_else(|| self.warning_about(policy, rule))
            }
        };
        self.stored_rules.all().iter().filter_map(warning).collect()
    }

    /// Compares the rules with what they were.
    fn review_edits(&self) {
        if self.stored_rules.are_known() {
            self.act_on(self.edits.compare(|policy| self.rules(policy)));
        }
    }

    fn act_on(&self, consequences: Consequences) {
        for warning in consequences.warnings {
            tracing::warn!("{warning}");
        }
        if let Some(time) = consequences.keep_local {
            self.local.postpone_expiry(time);
        }
        self.was_edited.notify_one();
    }

    pub(in crate::access) async fn refresh_rules(&self) -> Result<(), StoreError> {
        let on_change = |is_first: bool| {
            // Start-up prints these warnings itself, unless the store was down then.
            if !is_first || self.shared.is_failing() {
                for warning in self.warnings_about_stored_rules(&self.edits.policy()) {
                    tracing::warn!("{warning}");
                }
            }
            self.review_edits();
        };
        self.shared.call(|store| self.stored_rules.refresh(store, on_change)).await
    }

    /// Tries all that a session would need of the store.
    async fn probe(&self, is_first: bool) -> Result<(), StoreError> {
        self.refresh_rules().await?;
        if self.rules(&self.edits.policy()).iter().any(|rule| !rule.is_local) {
            // Dummy keys, enough of them to reach every node of a usual Redis Cluster.
            let limit = Limit { algorithm: Algorithm::Bucket, limit: 1, burst: 1, window: 1 };
            let nothing: Vec<_> =
                (0..16).map(|byte| Charge { key: [byte; 16], limit, cost: 0 }).collect();
            if is_first || self.shared.is_failing() {
                // Makes the file or the connection now, and not when a client comes.
                self.shared.call(|store| store.charge(&nothing, Mode::Peek)).await?;
            }
            if self.shared.is_failing() {
                // Only a real write notices a full disk.
                self.shared.call(|store| store.charge(&nothing[..1], Mode::Commit)).await?;
            }
            self.shared.call(|store| store.check_writable()).await?;
        }
        self.shared.note_recovery();
        Ok(())
    }

    /// Finds out, once, what was edited while no server ran.
    async fn read_note(&self) -> Result<(), StoreError> {
        if self.edits.has_read_note() {
            return Ok(());
        }
        let text = self.shared.call(|store| store.note()).await?;
        let note: Summary =
            text.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default();
        let unknown = || StoreError::Unavailable("the stored rules are not known yet".into());
        self.act_on(self.edits.compare_with_note(note).ok_or_else(unknown)?);
        Ok(())
    }

    /// Tells the store of edits. The note comes last, so that a crash leaves the work to be redone.
    async fn save_edits(&self) -> Result<(), StoreError> {
        self.read_note().await?;
        let Unsaved { keep_for, note } = self.edits.unsaved();
        if let Some(time) = keep_for {
            within(KEEP_FOR_TIMEOUT, self.store().keep_for(time)).await?;
            self.edits.mark_kept_for(time);
        }
        if let Some(note) = note {
            let text = serde_json::json!(note).to_string();
            self.shared.call(|store| store.set_note(&text)).await?;
            self.edits.mark_noted(note);
        }
        Ok(())
    }
}

async fn probe_regularly(meter: Weak<Meter>) {
    loop {
        sleep(PROBE_EVERY).await;
        let Some(meter) = meter.upgrade() else { return };
        // `call` has logged and counted any failure.
        let _ = meter.probe(false).await;
    }
}

/// An edit can make expired keys matter again, so the shared store is swept only once it has every edit.
async fn sweep_regularly(meter: Weak<Meter>, was_edited: Arc<Notify>) {
    let mut wait = SWEEP_EVERY;
    loop {
        let is_time_to_sweep = timeout(wait, was_edited.notified()).await.is_err();
        let Some(meter) = meter.upgrade() else { return };
        let are_edits_saved = !meter.shared.is_failing() && meter.save_edits().await.is_ok();
        if is_time_to_sweep {
            let _ = meter.local.sweep().await;
        }
        if is_time_to_sweep && are_edits_saved {
            let _ = meter.shared.call(|store| store.sweep()).await;
        }
        wait = if are_edits_saved { SWEEP_EVERY } else { PROBE_EVERY };
    }
}
