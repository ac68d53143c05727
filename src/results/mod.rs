//! What the server has learnt, until it is delivered.
//!
//! A session saves raw bits in the store's outbox. A courier takes them from there, decodes them
//! and delivers them, so that nothing which a client can observe depends on the result.

mod admin;
mod courier;
mod destination;
mod file;
mod intake;
mod metrics;
mod office;
mod record;
mod throttle;
#[cfg(feature = "webhook")]
mod webhook;

pub(crate) use self::destination::{Destination, ResultFn};
pub(crate) use self::office::{Results, Routes};
pub(crate) use self::record::Header;
pub use self::record::ServerResult;
