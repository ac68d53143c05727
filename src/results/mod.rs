//! What the server has learnt, until it is delivered.
//!
//! A session enqueues its result as raw bits in the store's outbox. A background task leases it from
//! there, decodes it and delivers it, so that nothing which a client can observe depends on the result.

mod admin;
mod delivery;
mod destination;
mod enqueue;
mod failure;
mod file;
mod health;
mod metrics;
mod poll;
mod record;
mod schedule;
mod service;
mod store;
mod throttle;
#[cfg(feature = "webhook")]
mod webhook;

pub(crate) use self::destination::{Destination, ResultFn};
pub(crate) use self::record::Header;
pub use self::record::{CredentialRecord, ServerResult};
pub(crate) use self::schedule::Routes;
pub(crate) use self::service::Results;
