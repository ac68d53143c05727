//! Quotas: their rules, their arithmetic and what a client is told of them.

mod algorithm;
mod key;
#[cfg(test)]
mod model_tests;
mod rule;
mod standing;
mod ticket;

pub(super) use self::algorithm::all_allowed;
pub use self::algorithm::{
    Algorithm, Charge, Decision, Key, Limit, Record, State, Verdict, decide,
};
pub(super) use self::key::{KeyHasher, PartValue};
pub(super) use self::rule::{MAX_WINDOW, Part, Rule};
pub use self::standing::Refusal;
pub(crate) use self::standing::Standing;
pub(super) use self::standing::whole_seconds;
pub use self::ticket::{Payment, Receipt, Settlement, Ticket};
