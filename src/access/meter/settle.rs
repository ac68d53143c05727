//! Charging several quotas together, across this replica's memory and the shared store.

use super::state::{Attempt, Denial, Meter, RuleCharge};
use crate::access::quota::{Decision, Payment, Standing, Ticket, Verdict, all_allowed};
use crate::access::store::{ChargeOutcome, Mode, Store, StoreError};

/// Which stores hold a receipt for the opening's ticket.
#[derive(Clone, Copy)]
pub(super) struct Receipts {
    pub(super) is_local: bool,
    pub(super) is_shared: bool,
}

pub(super) struct Settled {
    pub(super) standing: Standing,
    pub(super) receipts: Receipts,
}

fn admits((payment, decisions): &ChargeOutcome) -> bool {
    *payment != Payment::Used && all_allowed(decisions)
}

async fn charge_in(
    store: &dyn Store,
    due: &[&RuleCharge],
    ticket: Option<&Ticket>,
    mode: Mode,
) -> Result<ChargeOutcome, StoreError> {
    let charges: Vec<_> = due.iter().map(|due| due.charge).collect();
    let answer = match ticket.zip(store.tickets()) {
        _ if charges.is_empty() => (Payment::Due, Vec::new()),
        Some((ticket, tickets)) => tickets.charge_once(ticket, &charges, mode).await?,
        None => (Payment::Due, store.charge(&charges, mode).await?),
    };
    let miscounted = || StoreError::Faulty("the store did not answer each charge once".into());
    if answer.1.len() == charges.len() { Ok(answer) } else { Err(miscounted()) }
}

impl Meter {
    pub(in crate::access) async fn charge_one(
        &self,
        due: &RuleCharge,
        mode: Mode,
    ) -> Result<Decision, StoreError> {
        let (_, decisions) = if due.rule.is_local {
            charge_in(&self.local, &[due], None, mode).await?
        } else {
            self.charge_shared(&[due], None, mode).await?
        };
        Ok(decisions[0])
    }

    async fn charge_shared(
        &self,
        due: &[&RuleCharge],
        ticket: Option<&Ticket>,
        mode: Mode,
    ) -> Result<ChargeOutcome, StoreError> {
        let answer =
            self.shared.call_for_request(|store| charge_in(store, due, ticket, mode)).await?;
        if mode == Mode::Commit && admits(&answer) {
            self.shared.note_recovery();
        }
        Ok(answer)
    }

    /// Whether these charges may be skipped while the shared store is down.
    pub(super) fn may_pass(&self, due: &[RuleCharge]) -> bool {
        self.fails_open && !due.iter().any(|due| due.rule.is_lifetime())
    }

    /// Charges the local store and then the shared one. If that refuses, the local charges are refunded.
    pub(super) async fn settle(
        &self,
        due: &[RuleCharge],
        ticket: Option<&Ticket>,
        mode: Mode,
        attempt: Attempt<'_>,
        store_failed: &mut bool,
    ) -> Result<Settled, Denial> {
        let (local, shared): (Vec<_>, Vec<_>) = due.iter().partition(|due| due.rule.is_local);
        let mut of_local =
            charge_in(&self.local, &local, ticket, mode).await.map_err(|_| Denial::StoreDown)?;
        let mode = if admits(&of_local) { mode } else { Mode::Peek };

        let of_shared = match (shared.is_empty(), *store_failed) {
            (true, _) => Ok((Payment::Due, Vec::new())),
            (false, true) => Err(StoreError::Unavailable(String::new())),
            (false, false) => self.charge_shared(&shared, ticket, mode).await,
        };
        *store_failed |= of_shared.is_err();
        let of_shared = match of_shared {
            Err(_) if !admits(&of_local) => Ok((Payment::Due, Vec::new())),
            Err(StoreError::Unavailable(_)) if self.may_pass(due) => Ok((Payment::Due, Vec::new())),
            other => other,
        };
        if mode == Mode::Commit && !of_shared.as_ref().is_ok_and(admits) {
            self.give_back(&local, ticket, &mut of_local);
        }

        let of_shared = of_shared.map_err(|_| Denial::StoreDown)?;
        if [of_local.0, of_shared.0].contains(&Payment::Used) {
            return Err(Denial::OpeningUsed);
        }
        let receipts = Receipts { is_local: !local.is_empty(), is_shared: !of_shared.1.is_empty() };
        let decided = [(local, of_local), (shared, of_shared)];
        Ok(Settled { standing: self.judge(&decided, mode, attempt)?, receipts })
    }

    fn give_back(
        &self,
        due: &[&RuleCharge],
        ticket: Option<&Ticket>,
        (payment, decisions): &mut ChargeOutcome,
    ) {
        let Some(taken_at) = decisions.first().map(|decision| decision.at) else { return };
        let charges: Vec<_> = due.iter().map(|due| due.charge).collect();
        self.local.give_back(ticket, &charges, taken_at);
        for (charge, decision) in charges.iter().zip(decisions) {
            decision.used -= if *payment == Payment::Due { charge.cost } else { 0 };
        }
    }

    fn describe_key(&self, due: &RuleCharge, attempt: Attempt<'_>) -> serde_json::Value {
        let (rule, identity) = (&due.rule, attempt.caller.identity());
        let is_due = |one: &Attempt<'_>| {
            self.charge_for(rule, identity, *one, 0).charge.key == due.charge.key
        };
        let attempt = attempt.for_each_key(rule).into_iter().find(is_due).unwrap_or(attempt);
        rule.describe_key(&self.key_values(rule, identity, attempt))
    }

    /// Counts the decisions, and refuses unless all allow.
    fn judge(
        &self,
        decided: &[(Vec<&RuleCharge>, ChargeOutcome)],
        mode: Mode,
        attempt: Attempt<'_>,
    ) -> Result<Standing, Denial> {
        let each = || {
            decided.iter().flat_map(|(due, (payment, decisions))| {
                due.iter().zip(decisions).map(move |(due, decision)| (*due, *payment, *decision))
            })
        };
        let standing = Standing(
            each()
                .map(|(due, _, decision)| (due.rule.clone(), due.charge.cost, decision))
                .collect(),
        );
        let refusal = standing.refusal();
        for (due, payment, decision) in each() {
            if decision.verdict != Verdict::Allowed {
                self.stats
                    .count_refusal(&due.rule, due.charge.key, || self.describe_key(due, attempt));
            } else if refusal.is_none() && mode == Mode::Commit && payment == Payment::Due {
                self.stats.count_admission(&due.rule);
            }
        }
        match refusal {
            Some(refusal) => Err(Denial::Quota(refusal, standing)),
            None => Ok(standing),
        }
    }
}
