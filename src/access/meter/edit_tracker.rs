//! Notices edits of the quotas, and remembers what the store still has to be told of them.
//!
//! The store keeps a *note*, which is a [`Summary`] of the quotas as a server last saw them. By
//! comparing with it, a server that starts finds out what was edited while none ran.

use std::sync::{Arc, Mutex};

use super::edits::{Consequences, Summary};
use crate::access::policy::AccessPolicy;
use crate::access::quota::Rule;
use crate::support::mutex::lock;

#[derive(Default)]
struct State {
    policy: Arc<AccessPolicy>,
    /// The quotas now. `None` until the stored rules are known.
    summary: Option<Summary>,
    /// What the store's note says. `None` until it has been read.
    noted: Option<Summary>,
    keep_for: Option<u64>,
}

/// What the store has not been told yet.
pub(super) struct Unsaved {
    /// The microseconds for which it has to keep its keys, if an edit has made them matter for longer.
    pub(super) keep_for: Option<u64>,
    pub(super) note: Option<Summary>,
}

#[derive(Default)]
pub(super) struct EditTracker(Mutex<State>);

impl EditTracker {
    pub(super) fn policy(&self) -> Arc<AccessPolicy> {
        lock(&self.0).policy.clone()
    }

    /// Gives the previous policy.
    pub(super) fn replace_policy(&self, policy: Arc<AccessPolicy>) -> Arc<AccessPolicy> {
        std::mem::replace(&mut lock(&self.0).policy, policy)
    }

    /// Compares the rules with those of the last call. `rules` runs under the lock, so that old rules
    /// never replace newer ones.
    pub(super) fn compare(
        &self,
        rules: impl FnOnce(&AccessPolicy) -> Vec<Arc<Rule>>,
    ) -> Consequences {
        let mut state = lock(&self.0);
        let summary = Summary::of(&rules(&state.policy), &state.policy);
        let consequences = state.summary.as_ref().map(|before| summary.replacing(before));
        state.summary = Some(summary);
        state.remember(consequences.unwrap_or_default())
    }

    pub(super) fn has_read_note(&self) -> bool {
        lock(&self.0).noted.is_some()
    }

    /// Compares the rules with the store's note. It gives `None` before the first [`Self::compare`].
    pub(super) fn compare_with_note(&self, note: Summary) -> Option<Consequences> {
        let mut state = lock(&self.0);
        let consequences = state.summary.as_ref()?.replacing(&note);
        state.noted = Some(note);
        Some(state.remember(consequences))
    }

    pub(super) fn unsaved(&self) -> Unsaved {
        let state = lock(&self.0);
        let shared = state.summary.as_ref().map(Summary::shared);
        let note = shared.filter(|shared| state.noted.as_ref() != Some(shared));
        Unsaved { keep_for: state.keep_for, note }
    }

    /// If an edit has asked for longer meanwhile, that stays unsaved.
    pub(super) fn mark_kept_for(&self, time: u64) {
        lock(&self.0).keep_for.take_if(|latest| *latest == time);
    }

    pub(super) fn mark_noted(&self, note: Summary) {
        lock(&self.0).noted = Some(note);
    }
}

impl State {
    fn remember(&mut self, consequences: Consequences) -> Consequences {
        self.keep_for = self.keep_for.max(consequences.keep_shared);
        consequences
    }
}
