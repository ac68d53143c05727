//! The quotas' part in an opening: screening, charging, and claiming what was paid for.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use rocket::futures::future::join_all;

use super::settle::{Receipts, Settled};
use super::state::{Attempt, Denial, Meter, RuleCharge};
use crate::access::identity::Identity;
use crate::access::policy::AccessPolicy;
use crate::access::quota::{Key, KeyHasher, Part, PartValue, Rule, Standing, Ticket};
use crate::access::store::{Mode, StoreError, Tickets};

/// What to charge if an attempt is refused or its session aborts.
#[derive(Clone, Default)]
pub(crate) struct Failures {
    due: Vec<RuleCharge>,
    /// A request waits for a dead store once, not at each step.
    store_failed: bool,
}

/// What makes an opening the same one when it is sent again.
pub(crate) struct OpeningId {
    /// A hash of the client's id and of all that it asks for.
    pub(crate) digest: blake3::Hash,
    /// How long a session may take to its first message.
    pub(crate) lifetime: Duration,
}

pub(crate) struct Admission {
    pub(crate) standing: Standing,
    /// How many more such sessions the quotas have room for, if any applies and all have answered.
    pub(crate) remaining: Option<u64>,
    /// For [`Meter::claim`], if the opening was charged under an id.
    pub(crate) claim: Option<Claim>,
}

#[derive(Clone, Copy)]
pub(crate) struct Claim {
    key: Key,
    receipts: Receipts,
    /// Whether the session may go on unclaimed if the shared store is down.
    may_pass: bool,
}

impl Meter {
    pub(crate) fn counts_failures(&self, policy: &AccessPolicy) -> bool {
        self.rules(policy).iter().any(|rule| rule.counts_failures)
    }

    /// Refuses a caller who has failed too often. It runs before any check whose error would tell
    /// that caller something.
    pub(crate) async fn screen(
        &self,
        policy: &AccessPolicy,
        attempt: Attempt<'_>,
    ) -> Result<Failures, Denial> {
        let identity = attempt.caller.identity();
        let anonymous = Identity::anonymous(attempt.caller.address());
        let rules = self.rules_for(policy, attempt, true);
        let due: Vec<_> =
            rules.iter().map(|rule| self.charge_for(rule, identity, attempt, 1)).collect();

        // A wrong key counts against its sender's address. That quota also applies to a right key
        // from there, or someone who guesses keys could go on until one is accepted.
        let guessing =
            rules.iter().filter(|rule| *identity != anonymous && rule.per.contains(&Part::Client));
        let watched: Vec<_> = due
            .iter()
            .cloned()
            .chain(guessing.map(|rule| self.charge_for(rule, &anonymous, attempt, 1)))
            .collect();
        let mut failures = Failures { due, store_failed: false };
        self.settle(&watched, None, Mode::Peek, attempt, &mut failures.store_failed).await?;
        Ok(failures)
    }

    /// Charges a session to every quota that applies, or to none. With [`Mode::Peek`] it only
    /// refuses one that would not fit.
    pub(crate) async fn admit(
        &self,
        policy: &AccessPolicy,
        attempt: Attempt<'_>,
        (id, and_gates): (Option<&OpeningId>, usize),
        mode: Mode,
        screened: &mut Failures,
    ) -> Result<Admission, Denial> {
        if !self.stored_rules.are_known() {
            return Err(Denial::StoreDown);
        }
        let cost = |rule: &Rule| if rule.costs_and_gates { and_gates.max(1) as u64 } else { 1 };
        let rules = self.rules_for(policy, attempt, false);
        let mut due = Vec::new();
        for rule in &rules {
            let charge = |one| self.charge_for(rule, attempt.caller.identity(), one, cost(rule));
            due.extend(attempt.for_each_key(rule).into_iter().map(charge));
        }
        let ticket =
            id.filter(|_| self.knows_opening_ids()).map(|id| self.ticket(id, attempt, &rules));
        let Settled { standing, receipts } =
            self.settle(&due, ticket.as_ref(), mode, attempt, &mut screened.store_failed).await?;
        let claim = ticket
            .filter(|_| receipts.is_local || receipts.is_shared)
            .map(|ticket| Claim { key: ticket.key, receipts, may_pass: self.may_pass(&due) });
        let remaining = standing.sessions_left().filter(|_| standing.0.len() == due.len());
        Ok(Admission { standing, remaining, claim })
    }

    /// The ticket's key hashes the id, the caller, and every header or custom value that selects a
    /// quota's key. So nobody can pay under one key and compute under another.
    fn ticket(&self, id: &OpeningId, attempt: Attempt<'_>, rules: &[Arc<Rule>]) -> Ticket {
        let identity = attempt.caller.identity();
        let mut key = KeyHasher::new("tandem_http_server ticket key version 1");
        key.field(0, id.digest.as_bytes());
        key.part(&Part::Client.to_string(), &PartValue::Client(identity.client.clone()));
        let chosen: BTreeSet<_> = (rules.iter().flat_map(|rule| &rule.per))
            .filter(|part| matches!(part, Part::Header(_) | Part::Custom(_)))
            .collect();
        for part in chosen {
            key.part(&part.to_string(), &self.key_value(part, identity, attempt));
        }
        Ticket { key: key.finish(), lifetime: id.lifetime.as_micros() as u64 }
    }

    /// An opening that is sent twice opens two sessions for one charge. This lets only the first
    /// that asks compute. Asking again for the same `session` gives the same answer.
    pub(crate) async fn claim(&self, claim: Claim, session: u64) -> Result<(), Denial> {
        let Claim { key, receipts, may_pass } = claim;
        let granted = |answer| match answer {
            Ok(true) => Ok(()),
            Ok(false) => Err(Denial::OpeningUsed),
            Err(StoreError::Unavailable(_)) if may_pass => Ok(()),
            Err(_) => Err(Denial::StoreDown),
        };
        if let Some(tickets) = self.store().tickets().filter(|_| receipts.is_shared) {
            granted(self.shared.call_for_request(|_| tickets.claim(key, session)).await)?;
        }
        if receipts.is_local {
            granted(self.local.claim(key, session).await)?;
        }
        Ok(())
    }

    /// Counts a failure under each quota that still has room for it.
    pub(crate) async fn record(&self, failures: &Failures) {
        let due = failures.due.iter().filter(|due| due.rule.is_local || !failures.store_failed);
        join_all(due.map(|due| self.charge_one(due, Mode::Commit))).await;
    }
}
