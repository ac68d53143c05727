//! Identifies callers and charges their sessions.
//!
//! An opening calls [`Meter::identify`], then [`Meter::screen`], then [`Meter::admit`], which charges it.
//! Its session calls [`Meter::claim`] before it computes, and a failure calls [`Meter::record`].

mod admission;
mod edit_tracker;
mod edits;
mod identify;
mod key_refresh;
mod maintenance;
mod names;
mod settle;
mod shared_store;
mod state;
mod stats;
mod stored_rules;

pub(crate) use self::admission::{Admission, Claim, Failures, OpeningId};
pub use self::state::Attempt;
pub(super) use self::state::RuleCharge;
pub(crate) use self::state::{Denial, Hooks, Meter, MeterSettings};
