//! Open sessions: their memory, their expiry, their dialogs and the threads that compute them.
//!
//! The `scheduler` decides, and the `driver` carries its decisions out. `ARCHITECTURE.md` has a
//! session's life and the order of the locks.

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
