//! One charge for one result, however often its opening is sent.
//!
//! A charge under a [`Ticket`] leaves a [`Receipt`]. The same ticket then opens sessions for free,
//! until one of them claims the receipt. `store/redis/charge.lua` repeats this for Redis.

use super::algorithm::{Charge, Decision, Key, Record, State, all_allowed, decide};

/// An opening's id, as a store knows it.
#[derive(Debug, Clone, Copy)]
pub struct Ticket {
    /// A hash of the id, the caller and what is asked for.
    pub key: Key,
    /// How long its receipt is kept after each opening, in microseconds.
    pub lifetime: u64,
}

/// What a store keeps for a ticket that has been charged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Receipt {
    /// The sessions that it has opened.
    pub openings: u64,
    /// The session that has claimed it, or 0.
    pub session: u64,
    /// The time from which it counts as absent, and may be deleted.
    pub expires: u64,
}

/// How a ticket stood before a charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payment {
    /// It had no receipt, so the charges were decided as usual.
    Due,
    /// It was charged before, and opens again for free.
    Paid,
    /// A session has claimed it, or it has opened too often.
    Used,
}

/// The answer to a charge under a ticket, and what to store.
#[derive(Debug)]
#[non_exhaustive]
pub struct Settlement {
    /// How the ticket stood.
    pub payment: Payment,
    /// One for each charge.
    pub decisions: Vec<Decision>,
    /// One for each charge, or none.
    pub records: Vec<Record>,
    /// The ticket's new receipt, if that changes.
    pub receipt: Option<Receipt>,
}

impl Ticket {
    /// Enough for each of a client's attempts to be sent twice by a proxy.
    pub const MAX_OPENINGS: u64 = 12;

    /// Like [`decide`], given this ticket's stored receipt too.
    pub fn decide(
        &self,
        stored: Option<Receipt>,
        charges: &[Charge],
        states: &[State],
        now: u64,
        commit: bool,
    ) -> Settlement {
        let stored = stored.filter(|receipt| receipt.expires > now);
        let payment = match stored {
            None => Payment::Due,
            Some(Receipt { session: 0, openings: ..Self::MAX_OPENINGS, .. }) => Payment::Paid,
            Some(_) => Payment::Used,
        };
        let (decisions, records) = payment.decide(charges, states, now, commit);
        let opens = commit && payment != Payment::Used && all_allowed(&decisions);
        let receipt = opens.then(|| Receipt {
            openings: stored.map_or(0, |receipt| receipt.openings) + 1,
            session: 0,
            expires: now.saturating_add(self.lifetime),
        });
        Settlement { payment, decisions, records, receipt }
    }
}

impl Payment {
    /// A ticket that was paid for is allowed, even if its quotas have been spent since.
    pub(in crate::access) fn decide(
        self,
        charges: &[Charge],
        states: &[State],
        now: u64,
        commit: bool,
    ) -> (Vec<Decision>, Vec<Record>) {
        let (mut decisions, records) = decide(charges, states, now, commit && self == Self::Due);
        if self != Self::Due {
            decisions.iter_mut().for_each(Decision::allow);
        }
        (decisions, records)
    }
}

impl Receipt {
    /// The receipt to store if `session` may have it. Asking again gives the same answer.
    pub fn claimed_by(self, session: u64, now: u64) -> Option<Self> {
        (self.expires > now && [0, session].contains(&self.session))
            .then_some(Self { session, ..self })
    }
}
