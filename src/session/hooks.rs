//! What a session calls in the rest of the server: the quotas, the results and the log.

use std::convert::Infallible;
use std::time::Duration;

use rocket::futures::future::BoxFuture;
use tokio::sync::oneshot;

use super::error::SessionError;
use super::outcome::Outcome;

pub(crate) struct Summary {
    pub(crate) outcome: Outcome,
    pub(crate) detail: Option<String>,
    /// The number of the server's last flight in the protocol, which private reads are not a part of.
    pub(crate) steps: usize,
    pub(crate) time: Duration,
    pub(crate) bytes_received: usize,
    /// What connections have taken of the replies.
    pub(crate) bytes_sent: usize,
}

pub(super) type BeforeFirstStep =
    Box<dyn Fn() -> BoxFuture<'static, Result<(), SessionError>> + Send + Sync>;

pub(super) type OnEnd = Box<dyn FnOnce(Summary) + Send>;

/// It is dropped once the HTTP layer has taken the last reply whole, or has given up on it.
pub(crate) type ReplyGuard = oneshot::Sender<Infallible>;

/// Saves the server's result, which is not looked at while the guard lives. After an error it may be
/// called again with the same bits.
pub(crate) type SaveResult =
    Box<dyn Fn(&[u8]) -> BoxFuture<'static, Result<ReplyGuard, SessionError>> + Send + Sync>;

pub(crate) struct Hooks {
    /// Has to succeed before the first message is looked at. It may be called again after an error.
    pub(crate) before_first_step: Option<BeforeFirstStep>,
    /// Has to succeed before the last reply leaves, in a session that gives the server a result.
    pub(crate) save_result: Option<SaveResult>,
    /// Called once, however the session ends.
    pub(crate) on_end: OnEnd,
}
