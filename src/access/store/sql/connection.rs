//! The SQL. The two databases differ only in how they connect, lock and tell the time.
//!
//! Statements are built from constants and placeholders. Every value is bound.

use std::collections::{BTreeMap, HashMap};

use sqlx::{AssertSqlSafe, ConnectOptions, Executor, query, query_as, query_scalar};

use crate::access::quota::{Key, Record, State};
use crate::access::store::StoreError;
use crate::access::store::remote::{FORMAT, check_format};

type Sql<T> = Result<T, sqlx::Error>;

/// Keeps a statement well under both databases' limits on placeholders.
const ROWS_PER_STATEMENT: usize = 512;

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        // SQLite's codes for a file that cannot be opened, is damaged or is no database.
        let is_lasting = error
            .as_database_error()
            .and_then(|error| error.code())
            .is_some_and(|code| ["14", "11", "26"].contains(&&*code));
        if is_lasting {
            Self::Unusable(error.to_string())
        } else {
            Self::Unavailable(error.to_string())
        }
    }
}

pub(super) enum Target {
    #[cfg(feature = "sqlite")]
    Sqlite(std::path::PathBuf),
    #[cfg(feature = "postgres")]
    Postgres(Box<sqlx::postgres::PgConnectOptions>),
}

pub(super) enum Connection {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqliteConnection),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgConnection),
}

/// Compiles `$body` once for each database.
macro_rules! on_either {
    ($connection:expr, |$name:ident| $body:expr) => {
        match $connection {
            #[cfg(feature = "sqlite")]
            Connection::Sqlite($name) => $body,
            #[cfg(feature = "postgres")]
            Connection::Postgres($name) => $body,
        }
    };
}

impl Target {
    /// Whether this is a SQLite file that nothing has needed yet. Only a write creates it.
    pub(super) fn is_unborn(&self) -> bool {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(path) => !path.exists(),
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => false,
        }
    }

    pub(super) async fn connect(&self) -> Result<Connection, StoreError> {
        let (mut connection, key_type) = match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(path) => {
                use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
                let options = SqliteConnectOptions::new()
                    .filename(path)
                    .create_if_missing(true)
                    .journal_mode(SqliteJournalMode::Wal)
                    .synchronous(SqliteSynchronous::Full)
                    .busy_timeout(crate::access::store::TIMEOUT);
                (Connection::Sqlite(options.disable_statement_logging().connect().await?), "BLOB")
            }
            #[cfg(feature = "postgres")]
            Self::Postgres(options) => (
                Connection::Postgres(
                    (**options).clone().disable_statement_logging().connect().await?,
                ),
                "BYTEA",
            ),
        };

        // The lock keeps two replicas that start together from creating the tables twice.
        connection.begin(&[[0; 16]]).await?;
        connection
            .run("CREATE TABLE IF NOT EXISTS tandem_format (version BIGINT NOT NULL)".into())
            .await?;
        let version: Option<i64> = on_either!(&mut connection, |db| query_scalar(
            "SELECT max(version) FROM tandem_format"
        )
        .fetch_one(db)
        .await?);
        match version {
            Some(version) => check_format(version)?,
            None => {
                let tables = format!(
                    "CREATE TABLE tandem_usage (
                         id {key_type} PRIMARY KEY, at BIGINT NOT NULL, spent BIGINT NOT NULL, \
                     carry BIGINT NOT NULL, expires BIGINT);
                     CREATE INDEX tandem_usage_expires ON tandem_usage (expires);
                     CREATE TABLE tandem_rules (name TEXT PRIMARY KEY, rule TEXT NOT NULL);
                     INSERT INTO tandem_format VALUES ({FORMAT})"
                );
                connection.run(tables).await?;
            }
        }
        connection.run("COMMIT".into()).await?;
        Ok(connection)
    }
}

/// `($1, $2), ($3, $4)` for two rows of two columns.
fn placeholders(rows: usize, columns: usize) -> String {
    let row = |row: usize| {
        (1..=columns)
            .map(|column| format!("${}", row * columns + column))
            .collect::<Vec<_>>()
            .join(", ")
    };
    (0..rows).map(|index| format!("({})", row(index))).collect::<Vec<_>>().join(", ")
}

fn signed(number: u64) -> i64 {
    i64::try_from(number).unwrap_or(i64::MAX)
}

impl Connection {
    async fn run(&mut self, statements: String) -> Sql<()> {
        on_either!(self, |db| db.execute(AssertSqlSafe(statements)).await.map(drop))
    }

    /// Starts a transaction that excludes others from `keys`, and gives the time once it has them.
    ///
    /// `keys` must be sorted, so that two transactions cannot wait for each other.
    #[cfg_attr(not(feature = "postgres"), expect(unused_variables))]
    pub(super) async fn begin(&mut self, keys: &[Key]) -> Sql<u64> {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(db) => {
                db.execute("BEGIN IMMEDIATE").await.map(|_| crate::access::store::system_time())
            }
            #[cfg(feature = "postgres")]
            Self::Postgres(db) => {
                // A replica that freezes must not keep its locks.
                let begin = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '2s';
                             SET LOCAL idle_in_transaction_session_timeout = '2s'; SET LOCAL \
                             client_min_messages = warning";
                db.execute(begin).await?;
                // Advisory locks, because a new key has no row to lock.
                let locks: Vec<i64> =
                    keys.iter().map(|key| (u128::from_be_bytes(*key) >> 64) as i64).collect();
                let lock = "SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::BIGINT
                            FROM (SELECT count(pg_advisory_xact_lock(id)) AS held FROM \
                            unnest($1::BIGINT[]) AS id) AS locks WHERE held >= 0";
                query_scalar::<_, i64>(lock).bind(locks).fetch_one(db).await.map(i64::unsigned_abs)
            }
        }
    }

    pub(super) async fn load(&mut self, keys: &[Key]) -> Sql<HashMap<Key, State>> {
        let mut states = HashMap::with_capacity(keys.len());
        for keys in keys.chunks(ROWS_PER_STATEMENT) {
            let select = AssertSqlSafe(format!(
                "SELECT id, at, spent, carry FROM tandem_usage WHERE id IN {}",
                placeholders(1, keys.len())
            ));
            let rows: Vec<(Vec<u8>, i64, i64, i64)> = on_either!(&mut *self, |db| keys
                .iter()
                .fold(query_as(select), |select, key| select.bind(&key[..]))
                .fetch_all(db)
                .await?);
            for (key, at, spent, carry) in rows {
                let [at, spent, carry] = [at, spent, carry].map(i64::unsigned_abs);
                states.extend(Key::try_from(key).ok().map(|key| (key, State { at, spent, carry })));
            }
        }
        Ok(states)
    }

    pub(super) async fn commit(&mut self, records: &BTreeMap<Key, Record>) -> Sql<()> {
        for rows in records.iter().collect::<Vec<_>>().chunks(ROWS_PER_STATEMENT) {
            let upsert = AssertSqlSafe(format!(
                "INSERT INTO tandem_usage (id, at, spent, carry, expires) VALUES {} ON CONFLICT \
                 (id) DO UPDATE
                 SET at = excluded.at, spent = excluded.spent, carry = excluded.carry, expires = \
                 excluded.expires",
                placeholders(rows.len(), 5)
            ));
            on_either!(&mut *self, |db| {
                let mut upsert = query(upsert);
                for (key, Record { state, expires }) in rows {
                    let [at, spent, carry] = [state.at, state.spent, state.carry].map(signed);
                    upsert = upsert
                        .bind(&key[..])
                        .bind(at)
                        .bind(spent)
                        .bind(carry)
                        .bind(expires.map(signed));
                }
                upsert.execute(db).await?;
            });
        }
        self.run("COMMIT".into()).await
    }

    pub(super) async fn reset(&mut self, key: Key) -> Sql<()> {
        self.begin(&[key]).await?;
        on_either!(&mut *self, |db| query("DELETE FROM tandem_usage WHERE id = $1")
            .bind(&key[..])
            .execute(db)
            .await
            .map(drop))?;
        self.run("COMMIT".into()).await
    }

    pub(super) async fn count(&mut self) -> Sql<u64> {
        on_either!(self, |db| query_scalar("SELECT count(*) FROM tandem_usage")
            .fetch_one(db)
            .await
            .map(i64::unsigned_abs))
    }

    pub(super) async fn rules(&mut self) -> Sql<Vec<(String, String)>> {
        on_either!(self, |db| query_as("SELECT name, rule FROM tandem_rules ORDER BY name")
            .fetch_all(db)
            .await)
    }

    pub(super) async fn set_rule(&mut self, name: &str, text: Option<&str>) -> Sql<()> {
        let upsert = "INSERT INTO tandem_rules (name, rule) VALUES ($1, $2) ON CONFLICT (name) DO \
                      UPDATE SET rule = excluded.rule";
        on_either!(self, |db| match text {
            Some(text) => query(upsert).bind(name).bind(text).execute(db).await.map(drop),
            None => query("DELETE FROM tandem_rules WHERE name = $1")
                .bind(name)
                .execute(db)
                .await
                .map(drop),
        })
    }

    /// Deletes a bounded number of rows, so that charges never wait long for it.
    pub(super) async fn sweep(&mut self) -> Sql<()> {
        let now = self.begin(&[]).await?;
        let unless_busy = match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(_) => "",
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => "FOR UPDATE SKIP LOCKED",
        };
        let delete = AssertSqlSafe(format!(
            "DELETE FROM tandem_usage WHERE id IN (SELECT id FROM tandem_usage WHERE expires <= \
             $1 LIMIT 10000 {unless_busy})"
        ));
        on_either!(&mut *self, |db| query(delete).bind(signed(now)).execute(db).await.map(drop))?;
        self.run("COMMIT".into()).await
    }
}
