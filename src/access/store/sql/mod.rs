//! A store on SQLite or PostgreSQL.

/// Runs the statements that `$write` gives for the connection, through its method `$method`.
macro_rules! call {
    ($link:expr => $method:ident($write:expr)) => {{
        let call = |mut connection: Connection| async move {
            let statements = ($write)(&connection);
            let value = connection.$method(statements).await?;
            Ok((connection, value))
        };
        in_time(async { $link.lock().await.with(call).await }).await
    }};
}

mod batch;
mod connection;
#[cfg(feature = "postgres")]
mod libpq;
mod link;
mod outbox;
#[cfg(feature = "postgres")]
mod postgres;
mod schema;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::sync::Arc;

use tokio::sync::{Mutex, mpsc, oneshot};

use self::batch::{Job, Task};
use self::connection::{Connection, ROWS_AT_ONCE, signed};
use self::link::{Database, Link, Target};
use self::outbox::SqlOutbox;
#[cfg(feature = "postgres")]
pub(super) use self::postgres::Postgres;
#[cfg(feature = "sqlite")]
pub(super) use self::sqlite::Sqlite;
use super::contract::{ChargeOutcome, Mode, Store, Tickets};
use super::error::StoreError;
use super::outbox::Outbox;
use super::remote::in_time;
use crate::access::quota::{Charge, Decision, Key, Payment, Ticket};

pub(super) struct SqlStore {
    database: Arc<Database>,
    jobs: mpsc::Sender<Job>,
    /// For everything but charges and claims.
    link: Arc<Mutex<Link>>,
    outbox: SqlOutbox,
}

impl SqlStore {
    #[cfg(feature = "sqlite")]
    pub(super) fn sqlite(file: Sqlite) -> Self {
        Self::new(Target::Sqlite(file))
    }

    #[cfg(feature = "postgres")]
    pub(super) fn postgres(server: Postgres) -> Self {
        Self::new(Target::Postgres(server))
    }

    fn new(target: Target) -> Self {
        let database = Database::new(target);
        let (jobs, queue) = mpsc::channel(4096);
        tokio::spawn(batch::run(Link::new(database.clone()), queue));
        let link = Arc::new(Mutex::new(Link::new(database.clone())));
        let outbox = SqlOutbox::new(database.clone(), link.clone());
        Self { database, jobs, link, outbox }
    }

    async fn submit(&self, task: Task) -> Result<ChargeOutcome, StoreError> {
        let stopped = || StoreError::Unavailable("the server is shutting down".into());
        let (answer, answered) = oneshot::channel();
        self.jobs.send(Job { task, answer }).await.map_err(|_| stopped())?;
        answered.await.map_err(|_| stopped())?
    }

    /// Gives the first column of a query, and nothing while there is no database.
    async fn numbers(&self, query: &str) -> Result<Vec<(i64,)>, StoreError> {
        if self.database.exists().await? {
            call!(self.link => numbers(|_| query.to_owned()))
        } else {
            Ok(Vec::new())
        }
    }

    async fn texts(&self, query: &str) -> Result<Vec<(String, String)>, StoreError> {
        if self.database.exists().await? {
            call!(self.link => texts(|_| query.to_owned()))
        } else {
            Ok(Vec::new())
        }
    }

    /// Copies SQLite's write-ahead log into the main file, since people move that file without its log.
    async fn checkpoint(&self, mode: &str) -> Result<(), StoreError> {
        if self.database.is_a_file() {
            self.numbers(&format!("PRAGMA wal_checkpoint({mode})")).await?;
        }
        Ok(())
    }

    async fn set_text(
        &self,
        table: &str,
        column: &str,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), StoreError> {
        call!(self.link => run(|db: &Connection| match text {
            Some(text) => format!(
                "INSERT INTO {table} (name, {column}) VALUES ({}, {})
                 ON CONFLICT (name) DO UPDATE SET {column} = excluded.{column}",
                db.text(name),
                db.text(text)
            ),
            None => format!("DELETE FROM {table} WHERE name = {}", db.text(name)),
        }))
    }
}

#[rocket::async_trait]
impl Store for SqlStore {
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError> {
        Ok(self.submit(Task::Charge(charges.to_vec(), None, mode)).await?.1)
    }

    async fn reset(&self, key: Key) -> Result<(), StoreError> {
        call!(self.link => run(|db: &Connection| format!(
            "{} DELETE FROM tandem_usage WHERE id = {}; COMMIT",
            db.begin(&[key]),
            db.bytes(&key)
        )))
    }

    async fn tracked_keys(&self) -> Result<u64, StoreError> {
        let counts = self.numbers("SELECT count(*) FROM tandem_usage").await?;
        Ok(counts.first().map_or(0, |(count,)| count.unsigned_abs()))
    }

    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError> {
        self.texts("SELECT name, rule FROM tandem_rules ORDER BY name").await
    }

    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        self.set_text("tandem_rules", "rule", name, text).await
    }

    async fn sweep(&self) -> Result<(), StoreError> {
        if !self.database.exists().await? {
            return Ok(());
        }
        let delete = |db: &Connection, table: &str| {
            let expired = db.some_rows(table, &format!("expires <= {}", db.now()));
            format!("DELETE FROM {table} WHERE {expired};")
        };
        call!(self.link => run(|db| delete(db, "tandem_usage") + &delete(db, "tandem_openings")))
    }

    fn is_durable(&self) -> bool {
        true
    }

    fn tickets(&self) -> Option<&dyn Tickets> {
        Some(self)
    }

    fn outbox(&self) -> Option<&dyn Outbox> {
        Some(&self.outbox)
    }

    /// These statements need all that a charge needs, but change nothing and wait for no disk.
    async fn check_writable(&self) -> Result<(), StoreError> {
        let write = |table| {
            format!(
                "INSERT INTO {table} SELECT * FROM {table} WHERE 1 = 0;
                 UPDATE {table} SET expires = expires WHERE 1 = 0;"
            )
        };
        self.numbers(&(write("tandem_usage") + &write("tandem_openings"))).await?;
        self.checkpoint("PASSIVE").await
    }

    async fn flush(&self) -> Result<(), StoreError> {
        self.checkpoint("TRUNCATE").await
    }

    async fn keep_for(&self, microseconds: u64) -> Result<(), StoreError> {
        if !self.database.exists().await? {
            return Ok(());
        }
        let now = call!(self.link => numbers(|db: &Connection| format!("SELECT {}", db.now())))?;
        let until = now.first().map_or(0, |(now,)| *now).saturating_add(signed(microseconds));
        let postpone = |db: &Connection| {
            let rows = db.some_rows("tandem_usage", &format!("expires < {until}"));
            format!("UPDATE tandem_usage SET expires = {until} WHERE {rows} RETURNING at")
        };
        while call!(self.link => numbers(postpone))?.len() as i64 == ROWS_AT_ONCE {}
        Ok(())
    }

    async fn note(&self) -> Result<Option<String>, StoreError> {
        let notes = self.texts("SELECT name, note FROM tandem_notes WHERE name = 'quotas'").await?;
        Ok(notes.into_iter().next().map(|(_, text)| text))
    }

    async fn set_note(&self, text: &str) -> Result<(), StoreError> {
        self.set_text("tandem_notes", "note", "quotas", Some(text)).await
    }
}

#[rocket::async_trait]
impl Tickets for SqlStore {
    async fn charge_once(
        &self,
        ticket: &Ticket,
        charges: &[Charge],
        mode: Mode,
    ) -> Result<ChargeOutcome, StoreError> {
        self.submit(Task::Charge(charges.to_vec(), Some(*ticket), mode)).await
    }

    async fn claim(&self, key: Key, session: u64) -> Result<bool, StoreError> {
        Ok(self.submit(Task::Claim(key, session)).await?.0 == Payment::Paid)
    }
}
