//! Results that wait in Redis. `outbox.lua` has the layout.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use redis::{FromRedisValue, ToRedisArgs};

use super::connection::{Connection, Link, Lua};
use crate::access::quota::Key;
use crate::access::store::error::StoreError;
use crate::access::store::outbox::{Backlog, Outbox, Queue, Waiting};
use crate::access::store::remote::damaged_result;

/// The braces put them on one node of a Cluster.
pub(super) const KEYS: [&str; 5] = [
    "tandem:{results}:schedule",
    "tandem:{results}:order",
    "tandem:{results}:states",
    "tandem:{results}:records",
    "tandem:{results}:counts",
];

static SCRIPT: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("outbox.lua")));

/// The id, the queue, the attempts, the wait and the record.
type ResultRow = (String, String, u64, u64, Vec<u8>);

fn id_from(digits: &str) -> Result<Key, StoreError> {
    hex::FromHex::from_hex(digits).map_err(damaged_result)
}

fn name_from(digits: &str) -> Result<String, StoreError> {
    String::from_utf8(hex::decode(digits).map_err(damaged_result)?).map_err(damaged_result)
}

fn waiting((id, queue, attempts, wait, record): ResultRow) -> Result<Waiting, StoreError> {
    Ok(Waiting {
        id: id_from(&id)?,
        queue: name_from(&queue)?,
        attempts,
        wait: Duration::from_millis(wait),
        record,
    })
}

fn milliseconds(time: Duration) -> u64 {
    time.as_millis() as u64
}

pub(super) struct RedisOutbox {
    link: Arc<Link>,
}

impl RedisOutbox {
    pub(super) fn new(link: Arc<Link>) -> Self {
        Self { link }
    }

    async fn run_script<T: FromRedisValue>(
        &self,
        arguments: impl ToRedisArgs,
    ) -> Result<T, StoreError> {
        let arguments = &arguments.to_redis_args();
        let run = |connection: Connection| async move {
            Ok(connection.run(&SCRIPT, &KEYS, arguments).await?)
        };
        // The library's own error for a reply of another shape would quote it.
        T::from_redis_value(self.link.with(run).await?).map_err(damaged_result)
    }
}

#[rocket::async_trait]
impl Outbox for RedisOutbox {
    async fn put(&self, id: Key, queue: &str, record: &[u8]) -> Result<(), StoreError> {
        self.put_delayed(id, queue, record, Duration::ZERO).await
    }

    async fn put_delayed(
        &self,
        id: Key,
        queue: &str,
        record: &[u8],
        wait: Duration,
    ) -> Result<(), StoreError> {
        self.run_script(("put", hex::encode(id), hex::encode(queue), record, milliseconds(wait)))
            .await
    }

    async fn lease(
        &self,
        queue: &str,
        count: usize,
        time: Duration,
    ) -> Result<Vec<Waiting>, StoreError> {
        let leased: Vec<ResultRow> =
            self.run_script(("lease", hex::encode(queue), count, milliseconds(time))).await?;
        leased.into_iter().map(waiting).collect()
    }

    async fn reschedule(&self, id: Key, wait: Duration) -> Result<bool, StoreError> {
        self.run_script(("reschedule", hex::encode(id), milliseconds(wait))).await
    }

    async fn hasten(&self, wait: Duration) -> Result<bool, StoreError> {
        self.run_script(("hasten", milliseconds(wait))).await
    }

    async fn remove(&self, id: Key) -> Result<bool, StoreError> {
        self.run_script(("remove", hex::encode(id))).await
    }

    async fn list(&self, after: Key, count: usize) -> Result<Vec<Waiting>, StoreError> {
        let listed: Vec<ResultRow> = self.run_script(("list", hex::encode(after), count)).await?;
        listed.into_iter().map(waiting).collect()
    }

    async fn backlog(&self) -> Result<Backlog, StoreError> {
        let (queues, oldest): (Vec<(String, u64, bool)>, Vec<String>) =
            self.run_script("backlog").await?;
        let queue = |(name, len, is_due): (String, _, _)| {
            Ok(Queue { name: name_from(&name)?, len, is_due })
        };
        Ok(Backlog {
            queues: queues.into_iter().map(queue).collect::<Result<_, StoreError>>()?,
            oldest: oldest.first().map(|id| id_from(id)).transpose()?,
        })
    }
}
