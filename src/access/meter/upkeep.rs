//! What the meter does between requests: watching its store, reading its rules and following edits.

use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::edits::{Consequences, Summary};
use super::state::{Meter, store_error};
use crate::access::policy::AccessPolicy;
use crate::access::quota::{Algorithm, Charge, Limit, Part, Rule};
use crate::access::store::{Mode, Store, StoreError, within};
use crate::support::document::{Checked, Node};
use crate::support::system::lock;
use crate::support::text::quoted;

const PROBE_EVERY: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_secs(10);
const LONGEST_POSTPONING: Duration = Duration::from_secs(3600);

impl Meter {
    /// Reads the store, and keeps doing so each second. A store that is only down is no error.
    pub(crate) async fn start(self: &Arc<Self>, policy: &Arc<AccessPolicy>) -> Checked<()> {
        lock(&self.edits).policy = policy.clone();
        match self.probe(true).await {
            Err(error @ StoreError::Unusable(_)) => return Err(store_error(error)),
            Err(_) => {}
            Ok(()) => _ = self.read_note().await,
        }
        self.was_edited.notify_one();
        tokio::spawn(watch(Arc::downgrade(self)));
        tokio::spawn(tidy(Arc::downgrade(self), self.was_edited.clone()));
        Ok(())
    }

    pub(crate) async fn stop(&self) {
        // `call` has logged any failure.
        let _ = self.call(self.store.flush()).await;
    }

    /// Takes note of a reloaded policy, and warns of each count that it lets go.
    pub(crate) fn adopt(&self, policy: &Arc<AccessPolicy>) {
        let before = std::mem::replace(&mut lock(&self.edits).policy, policy.clone());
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
        self.review();
    }

    /// What is doubtful about the store, and about each rule that is known.
    pub(crate) fn warnings(&self, policy: &AccessPolicy) -> Vec<String> {
        let of_store =
            self.store_warnings.iter().map(|text| format!("the setting `store`: {text}"));
        let of_file = policy.quotas.iter().filter_map(|rule| self.doubt_about(policy, rule));
        of_store.chain(of_file).chain(self.doubts_about_stored_rules(policy)).collect()
    }

    pub(in crate::access) fn doubt_about(
        &self,
        policy: &AccessPolicy,
        rule: &Rule,
    ) -> Option<String> {
        let cause = policy.doubt_about(rule, self.has_own_identities())?;
        Some(format!("the quota {} misses callers that it names: {cause}", quoted(&rule.name)))
    }

    fn doubts_about_stored_rules(&self, policy: &AccessPolicy) -> Vec<String> {
        let doubt = |rule: &Arc<Rule>| match policy.has_quota(&rule.name) {
            true => Some(format!(
                "the quota {} from the admin API is switched off by the policy's of that name",
                quoted(&rule.name)
            )),
            false => self.check_rule(rule).err().or_else(|| self.doubt_about(policy, rule)),
        };
        self.stored_rules.load().iter().flat_map(|rules| rules.iter()).filter_map(doubt).collect()
    }

    fn policy(&self) -> Arc<AccessPolicy> {
        lock(&self.edits).policy.clone()
    }

    /// Compares the rules with what they were.
    fn review(&self) {
        let mut edits = lock(&self.edits);
        if self.stored_rules.load().is_none() {
            return;
        }
        let summary = Summary::of(&self.rules(&edits.policy), &edits.policy);
        let consequences = edits.summary.as_ref().map(|before| summary.replacing(before));
        edits.summary = Some(summary);
        drop(edits);
        self.act_on(consequences.unwrap_or_default());
    }

    fn act_on(&self, Consequences { warnings, keep_local, keep_shared }: Consequences) {
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        keep_local.into_iter().for_each(|time| self.local.postpone_expiry(time));
        let mut edits = lock(&self.edits);
        edits.keep_shared = edits.keep_shared.max(keep_shared);
        self.was_edited.notify_one();
    }

    pub(in crate::access) async fn refresh_rules(&self) -> Result<(), StoreError> {
        let parse = |(name, text): &(String, String)| {
            let rule = Node::parse_json("a stored quota", text)
                .and_then(|node| Rule::read(&node, Some(name)));
            rule.map(Arc::new).map_err(|error| StoreError::Unusable(error.0))
        };
        let read = async {
            let mut known = self.stored_texts.lock().await;
            let texts = self.store.rules().await?;
            if known.as_ref() != Some(&texts) {
                let rules = texts.iter().map(parse).collect::<Result<_, _>>()?;
                self.stored_rules.store(Some(Arc::new(rules)));
                // Start-up gives its own warnings, unless the store was down then.
                if known.replace(texts).is_some() || self.is_in_trouble() {
                    let doubts = self.doubts_about_stored_rules(&self.policy());
                    doubts.iter().for_each(|doubt| tracing::warn!("{doubt}"));
                }
                self.review();
            }
            Ok(())
        };
        self.call(read).await
    }

    /// Tries all that a session would need of the store.
    async fn probe(&self, is_first: bool) -> Result<(), StoreError> {
        self.refresh_rules().await?;
        if self.rules(&self.policy()).iter().any(|rule| !rule.is_local) {
            // These keys are nobody's, and lie all over a Cluster.
            let limit = Limit { algorithm: Algorithm::Bucket, limit: 1, burst: 1, window: 1 };
            let nothing: Vec<_> =
                (0..16).map(|byte| Charge { key: [byte; 16], limit, cost: 0 }).collect();
            if is_first || self.is_in_trouble() {
                // Makes the file or the connection now, and not when a client comes.
                self.call(self.store.charge(&nothing, Mode::Peek)).await?;
            }
            if self.is_in_trouble() {
                // A full disk shows only in a write that is real.
                self.call(self.store.charge(&nothing[..1], Mode::Commit)).await?;
            }
            self.call(self.store.check_writable()).await?;
        }
        self.note_recovery();
        Ok(())
    }

    /// Finds out, once, what was edited while no server ran.
    async fn read_note(&self) -> Result<(), StoreError> {
        if lock(&self.edits).noted.is_some() {
            return Ok(());
        }
        let text = self.call(self.store.note()).await?;
        let noted: Summary =
            text.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default();
        let mut edits = lock(&self.edits);
        let Some(summary) = &edits.summary else {
            return Err(StoreError::Unavailable("the stored rules are not known yet".into()));
        };
        let consequences = summary.replacing(&noted);
        edits.noted = Some(noted);
        drop(edits);
        self.act_on(consequences);
        Ok(())
    }

    /// Tells the store of edits. The note comes last, so that a crash leaves the work to be redone.
    async fn follow_edits(&self) -> Result<(), StoreError> {
        self.read_note().await?;
        let (keep, shared) = {
            let edits = lock(&self.edits);
            let shared = edits.summary.as_ref().map(Summary::shared);
            (edits.keep_shared, shared.filter(|shared| edits.noted.as_ref() != Some(shared)))
        };
        if let Some(time) = keep {
            within(LONGEST_POSTPONING, self.store.keep_for(time)).await?;
            lock(&self.edits).keep_shared.take_if(|latest| *latest == time);
        }
        if let Some(shared) = shared {
            self.call(self.store.set_note(&serde_json::json!(shared).to_string())).await?;
            lock(&self.edits).noted = Some(shared);
        }
        Ok(())
    }
}

async fn watch(meter: Weak<Meter>) {
    loop {
        sleep(PROBE_EVERY).await;
        let Some(meter) = meter.upgrade() else { return };
        // `call` has logged and counted any failure.
        let _ = meter.probe(false).await;
    }
}

/// Nothing is swept until the store has heard of every edit.
async fn tidy(meter: Weak<Meter>, was_edited: Arc<Notify>) {
    let mut wait = SWEEP_EVERY;
    loop {
        let is_time_to_sweep = timeout(wait, was_edited.notified()).await.is_err();
        let Some(meter) = meter.upgrade() else { return };
        let is_told = !meter.is_in_trouble() && meter.follow_edits().await.is_ok();
        if is_time_to_sweep {
            let _ = meter.local.sweep().await;
        }
        if is_time_to_sweep && is_told {
            let _ = meter.call(meter.store.sweep()).await;
        }
        wait = if is_told { SWEEP_EVERY } else { PROBE_EVERY };
    }
}
