//! The tables. They are made only if they are missing, so a role needs `CREATE` only then.

use super::connection::Connection;
use crate::access::store::error::StoreError;
use crate::access::store::remote::{FORMAT, History, check_format};

impl Connection {
    /// The statements that make what is missing, and whether that is everything.
    async fn missing_tables(&mut self) -> Result<(String, bool), StoreError> {
        let list = self.dialect(
            "SELECT name, type FROM sqlite_master",
            "SELECT name, name FROM
             unnest('{tandem_format,tandem_openings,tandem_notes,tandem_results}'::TEXT[])
             AS name WHERE to_regclass(name) IS NOT NULL",
        );
        let tables = self.texts(list.into()).await?;
        let has = |wanted: &str| tables.iter().any(|(name, _)| name == wanted);
        let versions = if has("tandem_format") {
            self.numbers("SELECT version FROM tandem_format".into()).await?
        } else {
            Vec::new()
        };
        let (key, mut statements) = (self.dialect("BLOB", "BYTEA"), String::new());
        match versions.iter().max() {
            Some((version,)) => check_format(*version)?,
            None => {
                statements += &format!(
                    "CREATE TABLE IF NOT EXISTS tandem_format (version BIGINT NOT NULL);
                     CREATE TABLE tandem_usage (id {key} PRIMARY KEY, at BIGINT NOT NULL,
                         spent BIGINT NOT NULL, carry BIGINT NOT NULL, expires BIGINT);
                     CREATE INDEX tandem_usage_expires ON tandem_usage (expires);
                     CREATE TABLE tandem_rules (name TEXT PRIMARY KEY, rule TEXT NOT NULL);
                     INSERT INTO tandem_format VALUES ({FORMAT});"
                )
            }
        }
        // Release 0.4.0 neither makes nor minds these three, so the format's version stays.
        if !has("tandem_openings") {
            statements += &format!(
                "CREATE TABLE tandem_openings (id {key} PRIMARY KEY, openings BIGINT NOT NULL,
                     session BIGINT NOT NULL, expires BIGINT NOT NULL);
                 CREATE INDEX tandem_openings_expires ON tandem_openings (expires);"
            );
        }
        if !has("tandem_notes") {
            statements += "CREATE TABLE tandem_notes (name TEXT PRIMARY KEY, note TEXT NOT NULL);";
        }
        if !has("tandem_results") {
            statements += &format!(
                "CREATE TABLE tandem_results (id {key} PRIMARY KEY, queue {key} NOT NULL,
                     due BIGINT NOT NULL, attempts BIGINT NOT NULL, record {key} NOT NULL);
                 CREATE INDEX tandem_results_due ON tandem_results (queue, due);"
            );
        }
        Ok((statements, versions.is_empty()))
    }

    pub(super) async fn prepare_tables(&mut self, history: &History) -> Result<(), StoreError> {
        if !self.missing_tables().await?.0.is_empty() {
            // The lock keeps two replicas that start together from creating the tables twice.
            self.run(self.begin(&[[0; 16]])).await?;
            let (statements, is_new) = self.missing_tables().await?;
            self.run(statements + "COMMIT").await.map_err(|error| match error.into() {
                StoreError::Unusable(cause) => StoreError::Unusable(format!(
                    "cannot make the tables, for which the role needs CREATE on its schema once: \
                     {cause}"
                )),
                other => other,
            })?;
            if is_new {
                history.started_afresh();
            }
        }
        history.found_data();
        Ok(())
    }
}
