//! Open sessions: their memory, their expiry, their dialogs and the threads that compute them.
//!
//! # A session's life
//!
//! `session/scheduler` decides who gets memory and who is ended. It is synchronous, takes the time
//! as an argument and returns effects, so its tests need no sockets. `session/driver.rs` gives it a
//! lock and a clock, and carries out the effects.
//!
//! The scheduler hands out the `max_sessions` *slots*, and three kinds of memory: the *pending
//! pool*, the *active pool* for dialogs, and a *margin* outside the memory budget for last replies.
//!
//! | `Phase` | It begins when | The session holds |
//! |---|---|---|
//! | `Reserved` | The opening reserves | A slot, and pending memory for its circuit and its opening state |
//! | `Opening` | It has been charged | The same |
//! | `Pending` | The client has its id | The same. From here on it can expire or be evicted |
//! | `Starting` | The client's first message comes | The same, and a place in the queue for the active pool |
//! | `Active` | The queue grants it | The same, and all the active memory that its dialog can need |
//! | `Complete` | Its last step is made, or its stream has been sent in full | What a repeat of the last reply needs, until it expires or is evicted or deleted |
//! | `Closing` | It is ended, from `Pending` or any later phase | Its active or margin memory, until that is wiped |
//!
//! Memory is freed in these ways:
//!
//! 1. **As the session goes on.** The first step frees the opening state's memory.
//!    `Scheduler::complete` frees the slot, and the circuit unless a stream needs it.
//!    `Scheduler::rest` follows, and trades the active memory for a little margin. If the margin is
//!    full, the session keeps what it needs of its active memory.
//! 2. **When it ends.** A timeout, an eviction, a `DELETE` and a failed check all go through
//!    `Scheduler::end`. That frees the slot and all pending memory, the circuit's too. The driver
//!    then calls `Session::close`.
//! 3. **When it has been wiped.** `Session::close` drops the session's `Progress`, after any
//!    running step. That zeroes the protocol's secrets, and then drops the session's `Reservation`,
//!    which calls `Scheduler::release` to free all the rest. A permit, an upload, a reply's buffers
//!    and the memory lent to a circuit's compiler each have a `Reservation` too.
//!
//! Nothing waits for active memory while it holds any, so dialogs cannot deadlock. A stream that
//! has rested queues anew for each repeat. `scheduler/active.rs` has the order of the queue, and
//! `scheduler/liveness.rs` has a session's timeouts.
//!
//! # The order of locks
//!
//! Take them in this order, and at most one of each rank.
//!
//! 1. A session's `Progress`. Whoever holds it has the turn. It is async, and is held across a
//!    step, a wait for a repeat's memory, and the saving of a result.
//! 2. The locks of the driver, the table of sessions, the shared circuits, a session's counters,
//!    and a stream's garbler. None is held across an `await`. The locks of `access`, `results`,
//!    `tables` and `program` rank here too, since those modules never call into a session.
//! 3. The list of spare buffers in `crypto/spares.rs`.
//!
//! Dropping a `Reservation` takes the driver's lock, so hold no lock then but a `Progress`. For
//! that reason the driver closes sessions only after it has unlocked.

mod cost;
mod driver;
mod error;
mod hooks;
mod limits;
mod metrics;
mod outcome;
mod pool;
mod progress;
mod reply;
mod scheduler;
mod services;
#[expect(clippy::module_inception, reason = "a file is named for its type")]
mod session;
mod sessions;
mod stream;
mod task;
mod turn;
mod upload;

pub(crate) use self::error::SessionError;
pub(crate) use self::hooks::{Hooks, ReplyGuard, SaveResult, Summary};
pub(crate) use self::limits::{BudgetSplit, Limits};
pub(crate) use self::outcome::Outcome;
pub(crate) use self::reply::Reply;
pub(crate) use self::sessions::{SessionPermit, Sessions};
pub(crate) use self::task::{CircuitOrigin, ServerResult, Task, check_fit};
pub(crate) use self::turn::Request;
pub(crate) use self::upload::{OpeningLimit, Upload};
