//! Identifies callers and charges their sessions.

mod admission;
mod edits;
mod health;
mod identify;
mod names;
mod settle;
mod state;
mod stats;
mod upkeep;

pub(crate) use self::admission::{Admission, Claim, Failures, OpeningId};
pub use self::state::Attempt;
pub(super) use self::state::Due;
pub(crate) use self::state::{Denial, Hooks, Meter, MeterSettings};
