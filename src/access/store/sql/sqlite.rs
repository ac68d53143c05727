//! Finding a SQLite file, and making sure that it is still there.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, SqliteConnection};

use crate::access::store::contract::TIMEOUT;
use crate::access::store::error::StoreError;
use crate::support::text::quoted;

pub(in crate::access::store) struct Sqlite {
    path: PathBuf,
    may_create: bool,
    /// The file that was first seen at `path`.
    identity: OnceLock<(u64, u64)>,
}

/// What cannot be looked at may be there.
fn may_exist(path: &Path) -> bool {
    path.try_exists().unwrap_or(true)
}

#[cfg(unix)]
fn identity_of(metadata: &std::fs::Metadata) -> (u64, u64) {
    use std::os::unix::fs::MetadataExt;
    (metadata.dev(), metadata.ino())
}

/// Other systems do not let an open file be replaced.
#[cfg(not(unix))]
fn identity_of(_: &std::fs::Metadata) -> (u64, u64) {
    (0, 0)
}

impl Sqlite {
    /// Reads what follows `sqlite://`. A relative path is in the first of `folders` that has such a
    /// file, or else in the last. It gives `None` for a database that SQLite would keep in memory.
    pub(in crate::access::store) fn locate(
        location: &str,
        folders: &[PathBuf],
    ) -> Option<(Self, Vec<String>)> {
        let places = |name: &str| {
            let absolute = |path: PathBuf| std::path::absolute(&path).unwrap_or(path);
            let mut paths: Vec<_> =
                folders.iter().map(|folder| absolute(folder.join(name))).collect();
            paths.dedup();
            paths
        };
        let (mut name, query) = location.split_once('?').unwrap_or((location, ""));
        name = name.strip_prefix("file:").unwrap_or(name);
        let (mut may_create, mut warnings) = (true, Vec::new());
        // Release 0.4.0 took the parameters for a part of the file's name.
        if !query.is_empty() && places(location).iter().any(|path| path.is_file()) {
            warnings.push(format!(
                "the file {} has the URL's parameters in its name, and is used as it is. To mend \
                 that, stop the server and rename it, with its -wal file, to {}",
                quoted(location),
                quoted(name)
            ));
            name = location;
        } else {
            for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
                match parameter {
                    "mode=memory" | "vfs=memdb" => return None,
                    "mode=rwc" => {}
                    "mode=rw" => may_create = false,
                    _ => warnings.push(format!(
                        "the parameter {} of the SQLite URL is ignored",
                        quoted(parameter.split('=').next().unwrap_or_default())
                    )),
                }
            }
        }
        if ["", ":memory:"].contains(&name) {
            return None;
        }

        let mut paths = places(name);
        let found: Vec<_> = paths.iter().filter(|path| may_exist(path)).cloned().collect();
        if let [used, other] = &found[..] {
            warnings.push(format!(
                "there are two quota stores: {} is used, and what was spent in {} does not count. \
                 Remove one, or set `data_directory`",
                used.display(),
                other.display()
            ));
        }
        if found.is_empty() && !may_create {
            warnings.push("there is no such file, and `mode=rw` makes that stop start-up".into());
        }
        let path = found.into_iter().next().or_else(|| paths.pop())?;
        Some((Self { path, may_create, identity: OnceLock::new() }, warnings))
    }

    /// False only if the file is known never to have been there. Nothing but a write creates it.
    pub(super) async fn exists(&self) -> Result<bool, StoreError> {
        let unusable = |cause: &dyn fmt::Display| {
            Err(StoreError::Unusable(format!("{}: {cause}", self.path.display())))
        };
        match rocket::tokio::fs::metadata(&self.path).await.map(|file| identity_of(&file)) {
            Ok(found) if *self.identity.get_or_init(|| found) == found => Ok(true),
            Ok(_) => unusable(&"another file has taken its place; put it back, or restart"),
            Err(error) if error.kind() != ErrorKind::NotFound => unusable(&error),
            Err(_) if self.identity.get().is_some() => {
                unusable(&"the file has been moved or deleted; put it back")
            }
            Err(_) if self.may_create => Ok(false),
            Err(_) => unusable(&"there is no such file, and `mode=rw` forbids making it"),
        }
    }

    /// The owner and the group keep their rights, since replicas may share the file by its group.
    #[cfg(unix)]
    pub(super) async fn make_private(&self) {
        use std::os::unix::fs::PermissionsExt;
        for ending in ["", "-wal"] {
            let mut path = self.path.clone().into_os_string();
            path.push(ending);
            let mode =
                rocket::tokio::fs::metadata(&path).await.map(|file| file.permissions().mode());
            if let Ok(mode) = mode
                && mode & 0o007 != 0
                && let Err(error) = rocket::tokio::fs::set_permissions(
                    &path,
                    PermissionsExt::from_mode(mode & !0o007),
                )
                .await
            {
                tracing::warn!(
                    "any user can read the results that wait in {}: {error}",
                    path.display()
                );
            }
        }
    }

    pub(super) async fn connect(&self) -> Result<SqliteConnection, StoreError> {
        let options = SqliteConnectOptions::new()
            .filename(&self.path)
            .create_if_missing(!self.exists().await?)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            // On macOS a plain sync leaves the data in the drive's cache.
            .pragma("fullfsync", "ON")
            // A result that has been delivered must not linger in a free page.
            .pragma("secure_delete", "ON")
            .busy_timeout(TIMEOUT);
        let connection = options.disable_statement_logging().connect().await;
        let connection = connection.map_err(|error| match error.into() {
            StoreError::Unusable(cause) => {
                StoreError::Unusable(format!("{}: {cause}", self.path.display()))
            }
            other => other,
        })?;
        self.exists().await?;
        Ok(connection)
    }
}

impl fmt::Display for Sqlite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if may_exist(&self.path) { "" } else { " (no file yet, so nothing is spent)" };
        write!(f, "sqlite://{}{state}", self.path.display())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_connection_asks_for_the_strongest_sync() {
        let folder = tempfile::tempdir().unwrap();
        let (sqlite, _) = Sqlite::locate("store.db", &[folder.path().into()]).unwrap();
        let mut connection = sqlite.connect().await.unwrap();
        let is_on = sqlx::query_scalar::<_, bool>("PRAGMA fullfsync").fetch_one(&mut connection);
        assert!(is_on.await.unwrap());
    }
}
