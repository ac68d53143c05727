//! Who may compute, and how much.
//!
//! A policy's `[[client]]`, `[jwt]` and `[[quota]]` tables need no code. This module is for a
//! library caller who brings an [`Identity`], a [`Store`] or a [`Refusal`] reply of their own,
//! through the [`Builder`](crate::Builder).

mod admin;
mod identity;
mod meter;
mod policy;
mod quota;
mod store;

pub(crate) use self::admin::AdminError;
pub use self::identity::{ApiKey, Caller, Identity};
pub(crate) use self::identity::{
    Authorization, CredentialError, Keys, TrustedProxies, VerifiedToken,
};
pub use self::meter::Attempt;
pub(crate) use self::meter::{
    Admission, Claim, Denial, Failures, Hooks, Meter, MeterSettings, OpeningId,
};
pub(crate) use self::policy::{AccessPolicy, Audience, Served};
pub use self::quota::{
    Algorithm, Charge, Decision, Key, Limit, Payment, Receipt, Record, Refusal, Settlement, State,
    Ticket, Verdict, decide,
};
pub use self::store::{
    Backlog, MemoryStore, Mode, Outbox, Queue, Store, StoreError, Tickets, Waiting, open_store,
};
pub(crate) use self::store::{Home, MemoryOutbox, TIMEOUT, within};
