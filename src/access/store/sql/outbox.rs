//! Results that wait in SQLite or PostgreSQL.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;

use super::connection::{Connection, ResultRow, signed};
use super::link::{Database, Link};
use crate::access::quota::Key;
use crate::access::store::error::StoreError;
use crate::access::store::outbox::{Backlog, Outbox, Queue, Waiting};
use crate::access::store::remote::{damaged_result, in_time};

fn after(db: &Connection, wait: Duration) -> String {
    format!("({} + {})", db.now(), signed(wait.as_micros() as u64))
}

fn columns(db: &Connection) -> String {
    format!("id, queue, attempts, due - {}, record", db.now())
}

fn waiting((id, queue, attempts, wait, record): ResultRow) -> Result<Waiting, StoreError> {
    Ok(Waiting {
        id: id.try_into().map_err(damaged_result)?,
        queue: String::from_utf8(queue).map_err(damaged_result)?,
        attempts: attempts.unsigned_abs(),
        wait: Duration::from_micros(wait.max(0).unsigned_abs()),
        record,
    })
}

pub(super) struct SqlOutbox {
    database: Arc<Database>,
    link: Arc<Mutex<Link>>,
    /// A session waits for its result to be saved, so that never queues behind other calls.
    link_for_puts: Mutex<Link>,
}

impl SqlOutbox {
    pub(super) fn new(database: Arc<Database>, link: Arc<Mutex<Link>>) -> Self {
        Self { link_for_puts: Mutex::new(Link::new(database.clone())), database, link }
    }

    /// Runs a statement that changes rows, and tells whether there were any.
    async fn change(
        &self,
        write: impl Fn(&Connection) -> String + Send + Sync,
    ) -> Result<bool, StoreError> {
        let write = &write;
        Ok(!call!(self.link => numbers(|db| write(db) + " RETURNING attempts"))?.is_empty())
    }
}

#[rocket::async_trait]
impl Outbox for SqlOutbox {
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
        call!(self.link_for_puts => run(|db: &Connection| format!(
            "INSERT INTO tandem_results (id, queue, due, attempts, record)
             VALUES ({}, {}, {}, 0, {}) ON CONFLICT (id) DO NOTHING",
            db.bytes(&id),
            db.bytes(queue.as_bytes()),
            after(db, wait),
            db.bytes(record)
        )))
    }

    async fn lease(
        &self,
        queue: &str,
        count: usize,
        time: Duration,
    ) -> Result<Vec<Waiting>, StoreError> {
        let lease = |db: &Connection| {
            format!(
                "WITH chosen AS MATERIALIZED (SELECT id FROM tandem_results
                     WHERE queue = {} AND due <= {} ORDER BY due LIMIT {count} {})
                 UPDATE tandem_results SET due = {}, attempts = attempts + 1
                 WHERE id IN (SELECT id FROM chosen) RETURNING {}",
                db.bytes(queue.as_bytes()),
                db.now(),
                db.dialect("", "FOR UPDATE SKIP LOCKED"),
                after(db, time),
                columns(db)
            )
        };
        call!(self.link => results(lease))?.into_iter().map(waiting).collect()
    }

    async fn reschedule(&self, id: Key, wait: Duration) -> Result<bool, StoreError> {
        let update = |db: &Connection| {
            format!(
                "UPDATE tandem_results SET due = {} WHERE id = {}",
                after(db, wait),
                db.bytes(&id)
            )
        };
        Ok(self.database.exists().await? && self.change(update).await?)
    }

    /// A server that learns results calls this first, so it also makes the file.
    async fn hasten(&self, wait: Duration) -> Result<bool, StoreError> {
        let update = |db: &Connection| {
            // The extra second keeps the next call from matching the rows that this one changes.
            let late = format!("due > {}", after(db, wait + Duration::from_secs(1)));
            format!(
                "UPDATE tandem_results SET due = {} WHERE {}",
                after(db, wait),
                db.some_rows("tandem_results", &late)
            )
        };
        let has_changed_some = self.change(update).await?;
        self.database.make_private().await;
        Ok(has_changed_some)
    }

    async fn remove(&self, id: Key) -> Result<bool, StoreError> {
        let delete =
            |db: &Connection| format!("DELETE FROM tandem_results WHERE id = {}", db.bytes(&id));
        Ok(self.database.exists().await? && self.change(delete).await?)
    }

    async fn list(&self, after: Key, count: usize) -> Result<Vec<Waiting>, StoreError> {
        if !self.database.exists().await? {
            return Ok(Vec::new());
        }
        let select = |db: &Connection| {
            format!(
                "SELECT {} FROM tandem_results WHERE id > {} ORDER BY id LIMIT {count}",
                columns(db),
                db.bytes(&after)
            )
        };
        call!(self.link => results(select))?.into_iter().map(waiting).collect()
    }

    async fn backlog(&self) -> Result<Backlog, StoreError> {
        let mut backlog = Backlog::default();
        if !self.database.exists().await? {
            return Ok(backlog);
        }
        let select = |db: &Connection| {
            let [zero, one] = [0, 1].map(|number| format!("CAST({number} AS BIGINT)"));
            format!(
                "SELECT {zero}, queue, count(*), min(due) - {}, {zero} FROM tandem_results GROUP BY queue;
                 SELECT {one}, id, {zero}, {zero}, {zero} FROM tandem_results ORDER BY id LIMIT 1",
                db.now()
            )
        };
        for (kind, bytes, len, wait, _) in call!(self.link => rows(select))? {
            match kind {
                0 => backlog.queues.push(Queue {
                    name: String::from_utf8(bytes).map_err(damaged_result)?,
                    len: len.unsigned_abs(),
                    is_due: wait <= 0,
                }),
                _ => backlog.oldest = Some(bytes.try_into().map_err(damaged_result)?),
            }
        }
        Ok(backlog)
    }
}
