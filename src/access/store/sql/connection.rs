//! A connection to either database. They differ in how they lock, tell the time and write bytes.
//!
//! No statement is prepared, and no state outlasts a transaction, so a pooler such as PgBouncer may
//! stand in between. Values are therefore part of the text, but only ever as decimal or hex digits.

use sqlx::{AssertSqlSafe, Executor, FromRow, raw_sql};

use crate::access::quota::Key;
use crate::access::store::error::StoreError;

pub(super) type Sql<T> = Result<T, sqlx::Error>;

/// A kind of row, a key and three numbers, so that one round trip can read several tables.
pub(super) type Row = (i64, Vec<u8>, i64, i64, i64);

/// A result's id, its queue, its attempts, the microseconds until it is due, and its record.
pub(super) type ResultRow = (Vec<u8>, Vec<u8>, i64, i64, Vec<u8>);

/// Maintenance changes no more rows in one statement, so that charges never wait long for it.
pub(super) const ROWS_AT_ONCE: i64 = 10_000;

/// sqlx reads bytes in no other form, and a database may be set to another.
const BYTES_IN_HEX: &str = "SET LOCAL bytea_output = hex;";

const LOGIN_REFUSED: [&str; 3] = ["authentication failed", "no such user", "login rejected"];

/// Whether an error's code says that the database is down, busy or read-only.
fn may_pass(code: &str) -> bool {
    // Of the connection, read-only, a conflict, resources, a lock, and a shutdown or a timeout.
    const POSTGRES_CLASSES: [&str; 6] = ["08", "25", "40", "53", "55", "57"];
    // Busy, locked, read-only, interrupted and a race for a lock. The low byte is the primary code.
    const SQLITE_CODES: [u32; 5] = [5, 6, 8, 9, 15];
    if code.len() == 5 {
        return POSTGRES_CLASSES.iter().any(|class| code.starts_with(class));
    }
    code.parse().is_ok_and(|code: u32| SQLITE_CODES.contains(&(code & 0xff)))
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        let Some(refusal) = error.as_database_error() else {
            return match error {
                sqlx::Error::Tls(_) | sqlx::Error::ColumnDecode { .. } => {
                    Self::Faulty(error.to_string())
                }
                _ => Self::Unavailable(error.to_string()),
            };
        };
        // The error's own text ends in a line of the database's source code.
        let cause = format!("the database says: {}", refusal.message());
        match refusal.code().as_deref() {
            // SQLite cannot open the file, or it is damaged or no database. PostgreSQL refuses the
            // role, its password or its privileges.
            Some("14" | "11" | "26" | "28000" | "28P01" | "42501") => Self::Unusable(cause),
            // PgBouncer has this one code for all of its own errors.
            Some("08P01") if LOGIN_REFUSED.iter().any(|words| cause.contains(words)) => {
                Self::Unusable(cause)
            }
            // The disk is full.
            Some("13" | "53100") => Self::Full,
            // A table is missing, and the next connection makes it.
            Some("42P01") => Self::Unavailable(cause),
            Some(code) if may_pass(code) => Self::Unavailable(cause),
            _ => Self::Faulty(cause),
        }
    }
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

/// Defines a method that runs statements in one round trip, and gives the rows of them all.
macro_rules! fetcher {
    ($name:ident -> $row:ty, $setting:expr) => {
        pub(super) async fn $name(&mut self, statements: String) -> Sql<Vec<$row>> {
            let statements = format!("{}{statements}", self.dialect("", $setting));
            on_either!(self, |db| {
                let rows = db.fetch_all(raw_sql(AssertSqlSafe(statements))).await?;
                rows.iter().map(<$row>::from_row).collect()
            })
        }
    };
}

pub(super) fn signed(number: u64) -> i64 {
    i64::try_from(number).unwrap_or(i64::MAX)
}

impl Connection {
    fetcher!(rows -> Row, BYTES_IN_HEX);
    fetcher!(numbers -> (i64,), "");
    fetcher!(results -> ResultRow, BYTES_IN_HEX);
    fetcher!(texts -> (String, String), "");

    pub(super) async fn run(&mut self, statements: String) -> Sql<()> {
        on_either!(self, |db| db.execute(raw_sql(AssertSqlSafe(statements))).await.map(drop))
    }

    #[cfg_attr(not(all(feature = "sqlite", feature = "postgres")), expect(unused_variables))]
    pub(super) fn dialect<T>(&self, sqlite: T, postgres: T) -> T {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(_) => sqlite,
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => postgres,
        }
    }

    pub(super) fn bytes(&self, bytes: &[u8]) -> String {
        let (before, after) = self.dialect(("x'", "'"), ("decode('", "', 'hex')"));
        format!("{before}{}{after}", hex::encode(bytes))
    }

    pub(super) fn text(&self, text: &str) -> String {
        let (before, after) = self.dialect(("CAST(", " AS TEXT)"), ("convert_from(", ", 'UTF8')"));
        format!("{before}{}{after}", self.bytes(text.as_bytes()))
    }

    /// A condition for at most [`ROWS_AT_ONCE`] of the rows of `table` that are `wanted`.
    pub(super) fn some_rows(&self, table: &str, wanted: &str) -> String {
        let unless_busy = self.dialect("", "FOR UPDATE SKIP LOCKED");
        format!("id IN (SELECT id FROM {table} WHERE {wanted} LIMIT {ROWS_AT_ONCE} {unless_busy})")
    }

    /// An expression for the store's time, in microseconds.
    pub(super) fn now(&self) -> String {
        self.dialect(
            crate::access::store::contract::system_time().to_string(),
            "(SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::BIGINT)".into(),
        )
    }

    /// The statements that start a transaction which excludes others from `keys`. They give at
    /// most one [`Row`], of the kind 0.
    ///
    /// `keys` must be sorted, so that two transactions cannot wait for each other.
    pub(super) fn begin(&self, keys: &[Key]) -> String {
        // Advisory locks, because a new key has no row to lock.
        let lock = |key: &Key| ((u128::from_be_bytes(*key) >> 64) as i64).to_string();
        let locks = keys.iter().map(lock).collect::<Vec<_>>().join(",");
        // A replica that freezes must not keep its locks.
        let postgres = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '2s';
             SET LOCAL idle_in_transaction_session_timeout = '2s';
             SET LOCAL client_min_messages = warning;
             SELECT 0::BIGINT, ''::BYTEA, count(pg_advisory_xact_lock(id)), 0::BIGINT, 0::BIGINT
             FROM unnest('{{{locks}}}'::BIGINT[]) AS id;"
        );
        self.dialect("BEGIN IMMEDIATE;".into(), postgres)
    }
}
