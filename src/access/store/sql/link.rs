//! A database, and one connection to it that is made again whenever it fails.

use std::sync::Arc;

use super::connection::{Connection, Sql};
use crate::access::store::error::StoreError;
use crate::access::store::remote::{Dialer, History};

pub(super) enum Target {
    #[cfg(feature = "sqlite")]
    Sqlite(super::sqlite::Sqlite),
    #[cfg(feature = "postgres")]
    Postgres(super::postgres::Postgres),
}

pub(super) struct Database {
    target: Target,
    history: History,
}

impl Database {
    pub(super) fn new(target: Target) -> Arc<Self> {
        Arc::new(Self { target, history: History::default() })
    }

    pub(super) fn is_a_file(&self) -> bool {
        match &self.target {
            #[cfg(feature = "sqlite")]
            Target::Sqlite(_) => true,
            #[cfg(feature = "postgres")]
            Target::Postgres(_) => false,
        }
    }

    /// Keeps a file from users who have nothing to do with it.
    pub(super) async fn make_private(&self) {
        #[cfg(all(feature = "sqlite", unix))]
        #[allow(irrefutable_let_patterns, reason = "in a build without PostgreSQL")]
        if let Target::Sqlite(file) = &self.target {
            file.make_private().await;
        }
    }

    /// False for a SQLite file that nothing has needed yet.
    pub(super) async fn exists(&self) -> Result<bool, StoreError> {
        match &self.target {
            #[cfg(feature = "sqlite")]
            Target::Sqlite(file) => file.exists().await,
            #[cfg(feature = "postgres")]
            Target::Postgres(_) => Ok(true),
        }
    }

    async fn connect(self: Arc<Self>) -> Result<Connection, StoreError> {
        let mut connection = match &self.target {
            #[cfg(feature = "sqlite")]
            Target::Sqlite(file) => Connection::Sqlite(file.connect().await?),
            #[cfg(feature = "postgres")]
            Target::Postgres(server) => Connection::Postgres(server.connect().await?),
        };
        connection.prepare_tables(&self.history).await?;
        Ok(connection)
    }
}

pub(super) struct Link {
    database: Arc<Database>,
    connection: Option<Connection>,
    dialer: Dialer<Connection>,
}

impl Link {
    pub(super) fn new(database: Arc<Database>) -> Self {
        Self { database, connection: None, dialer: Dialer::default() }
    }

    pub(super) fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    /// Lends the connection to `call`. After a failure, or if the call is dropped half-way, it is
    /// not put back, and closing it rolls its transaction back.
    pub(super) async fn with<T, F>(
        &mut self,
        call: impl FnOnce(Connection) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Sql<(Connection, T)>>,
    {
        // A connection would go on writing to a file that has been moved away.
        self.database.exists().await?;
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.dialer.dial(|| self.database.clone().connect()).await?,
        };
        let (connection, value) = call(connection).await?;
        self.connection = Some(connection);
        Ok(value)
    }
}
