//! Where the server's results wait until they are delivered.

use std::time::Duration;

use super::error::StoreError;
use crate::access::quota::Key;

/// A result that waits.
pub struct Waiting {
    /// Ids rise with the time at which their results were made.
    pub id: Key,
    /// The function's name.
    pub queue: String,
    /// How often it has been leased.
    pub attempts: u64,
    /// The time until it is due.
    pub wait: Duration,
    /// It holds the result, so it must reach no log.
    pub record: Vec<u8>,
}

/// The results of one function.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Queue {
    /// The function's name.
    pub name: String,
    /// How many wait.
    pub len: u64,
    /// Whether any is due.
    pub is_due: bool,
}

/// All that waits.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Backlog {
    /// Those that are not empty.
    pub queues: Vec<Queue>,
    /// The least id.
    pub oldest: Option<Key>,
}

/// Keeps results until they are removed. Each method is one atomic step, on the store's own clock,
/// and the server drops a call after 2.5 seconds.
#[rocket::async_trait]
pub trait Outbox: Send + Sync {
    /// Adds a result that is due now, unless one has this id. It must be durable on return.
    async fn put(&self, id: Key, queue: &str, record: &[u8]) -> Result<(), StoreError>;

    /// Like [`Outbox::put`], for a result that is not due until `wait` has passed.
    ///
    /// The default takes two steps, between which another replica can lease the result, and so decode
    /// it before the client has its reply. A store that replicas share should do it in one.
    async fn put_delayed(
        &self,
        id: Key,
        queue: &str,
        record: &[u8],
        wait: Duration,
    ) -> Result<(), StoreError> {
        self.put(id, queue, record).await?;
        self.reschedule(id, wait).await.map(drop)
    }

    /// Gives up to `count` of a queue's results that are due, the longest due first. Each gets one
    /// more attempt, and is not due again for `time`.
    async fn lease(
        &self,
        queue: &str,
        count: usize,
        time: Duration,
    ) -> Result<Vec<Waiting>, StoreError>;

    /// Makes a result due after `wait`. False if there is none with this id.
    async fn reschedule(&self, id: Key, wait: Duration) -> Result<bool, StoreError>;

    /// Makes some results due after `wait` that would be due later. True if there may be more.
    async fn hasten(&self, wait: Duration) -> Result<bool, StoreError>;

    /// False if there is no result with this id.
    async fn remove(&self, id: Key) -> Result<bool, StoreError>;

    /// The first `count` results whose ids are above `after`, in the order of their ids.
    async fn list(&self, after: Key, count: usize) -> Result<Vec<Waiting>, StoreError>;

    /// It is called each second.
    async fn backlog(&self) -> Result<Backlog, StoreError>;
}
