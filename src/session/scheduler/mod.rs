//! Decides which sessions get memory, and which are ended. It has no I/O, no lock and no clock.

mod active;
mod circuits;
mod clients;
mod core;
mod eviction;
mod liveness;
mod margin;
mod pending;
mod queue;
#[cfg(test)]
mod tests;
mod types;
mod uploads;

pub(super) use self::core::Scheduler;
pub(super) use self::liveness::Liveness;
pub(super) use self::types::{CircuitCharge, CircuitKey, Effect, Handle, Needs, Refusal, Retained};
pub(super) use self::uploads::{STALLED_AFTER, UploadSize};
