//! Decides which sessions get memory, and which are ended. It has no I/O, no lock and no clock.
//!
//! A dialog reserves all its memory when its first message arrives, and frees it at its last step,
//! or on `yao` once its reply has left. A last reply is retained for retries. If it has to stay
//! inside the memory budget, it can be evicted after 3 s. On Linux, wiped buffers are kept in
//! unreserved memory for up to 10 s.
//!
//! Among waiting clients, whoever holds least goes first, and on Linux one that hangs up leaves the
//! queue. One that holds over half must leave room for a newcomer, if at least four such dialogs
//! fit.
//!
//! Smaller dialogs pass one that does not fit, until only those that passed are in its way. So a
//! dialog that fits waits at most until they end, and a large one for at most three dialogs in a
//! row once it is first in line.
//!
//! Time spent computing or waiting for memory never counts. On Linux, a client is not idle while
//! its TCP acknowledges a reply. That can go unseen for 29 s at the slowest rate, so a client with
//! a reply still to read gets that long.
//!
//! | When | This session is dropped |
//! |---|---|
//! | Always | One that is idle for `session_ttl` plus its transfer time, up to ten times `session_ttl`. Also one that makes no step for ten times `session_ttl` plus its transfer time |
//! | Anyone waits for memory | One that is idle for `session_ttl`, or for 3 s after its connection broke |
//! | A client within its share waits | A lagging one, of a client that is over its share with several dialogs. It lags if it is silent for 5 s plus a second for each MiB of its last reply and next message, keeps repeating itself, or takes 5 s over its transfer time for a step. A client's only dialog gets 10 s more |
//! | An opening that its quotas admit finds `max_sessions` or the pending pool full | Of the client with the most sessions, the oldest whose dialog has not begun, if that client is the caller or has more than the caller. Or else one that waits or lags, if it has at least two more. Failing that, the opening gets a 503 |
//!
//! After eight requests without a step, a session is slowed to about ten requests a second.
//!
//! A client's share and a session's transfer time are defined in `docs/glossary.md`.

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
