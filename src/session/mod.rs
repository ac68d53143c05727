//! Open sessions: their table, their memory, their expiry and the threads that compute them.

mod arrivals;
mod budget;
mod circuits;
mod error;
mod expiry;
mod metrics;
mod pace;
mod pool;
mod reply;
mod seating;
mod sessions;
mod state;
mod stream;
mod table;
mod turn;
mod upload;
mod work;

pub(crate) use self::budget::Shares;
pub(crate) use self::error::SessionError;
pub(crate) use self::reply::Reply;
pub(crate) use self::seating::Task;
pub(crate) use self::sessions::{Limits, Sessions};
pub(crate) use self::state::{Hooks, Outcome, ReplyGuard, SaveResult, Summary};
pub(crate) use self::turn::Request;
pub(crate) use self::upload::Upload;
