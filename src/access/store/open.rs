//! From the setting `store` to a store.

use std::path::PathBuf;
use std::sync::Arc;

use super::contract::Store;
use super::error::StoreError;
use super::memory::MemoryStore;

/// Where the server's own files are: a SQLite file with a relative path, and the sealed tables.
#[derive(Clone)]
pub(crate) enum Home {
    Current,
    /// The folder above the current one in which the policy was found.
    BesidePolicy(PathBuf),
    /// The setting `data_directory`.
    Chosen(PathBuf),
}

impl Home {
    pub(crate) fn folder(self) -> PathBuf {
        match self {
            Self::Current => ".".into(),
            Self::BesidePolicy(folder) | Self::Chosen(folder) => folder,
        }
    }
}

pub(in crate::access) struct Opened {
    pub(in crate::access) store: Arc<dyn Store>,
    /// Which store it is, without any password.
    pub(in crate::access) name: String,
    pub(in crate::access) warnings: Vec<String>,
}

impl Opened {
    pub(in crate::access) fn new(store: Arc<dyn Store>, name: impl Into<String>) -> Self {
        Self { store, name: name.into(), warnings: Vec::new() }
    }

    fn memory() -> Self {
        Self::new(Arc::new(MemoryStore::default()), "memory")
    }
}

/// Opens the store that the setting `store` names. It connects on first use.
///
/// Call it within a Tokio runtime.
pub fn open_store(url: &str) -> Result<Arc<dyn Store>, StoreError> {
    Ok(open(url, &Home::Current)?.store)
}

#[cfg_attr(not(feature = "sqlite"), expect(unused_variables))]
pub(in crate::access) fn open(url: &str, home: &Home) -> Result<Opened, StoreError> {
    let missing = |feature: &str| {
        Err(StoreError::Unusable(format!("this build lacks the `{feature}` feature")))
    };
    match url.split_once("://").map_or(url, |(scheme, _)| scheme) {
        "memory" => Ok(Opened::memory()),
        #[cfg(feature = "sqlite")]
        "sqlite" if url.len() > "sqlite://".len() => Ok(sqlite(&url["sqlite://".len()..], home)),
        #[cfg(feature = "postgres")]
        "postgres" | "postgresql" => {
            let (database, warnings) = super::sql::Postgres::parse(url)?;
            let name = database.to_string();
            let store = Arc::new(super::sql::SqlStore::postgres(database));
            Ok(Opened { store, name, warnings })
        }
        #[cfg(feature = "redis")]
        "redis" | "rediss" | "redis+cluster" | "rediss+cluster" => {
            let store = super::redis::RedisStore::new(url)?;
            let name = store.name();
            Ok(Opened::new(Arc::new(store), name))
        }
        "sqlite" if !cfg!(feature = "sqlite") => missing("sqlite"),
        scheme if scheme.starts_with("postgres") && !cfg!(feature = "postgres") => {
            missing("postgres")
        }
        scheme if scheme.starts_with("redis") && !cfg!(feature = "redis") => missing("redis"),
        _ => Err(StoreError::Unusable(
            "expected \"memory\", or a sqlite://, redis://, rediss://, redis+cluster:// or \
             postgres:// URL"
                .into(),
        )),
    }
}

#[cfg(feature = "sqlite")]
fn sqlite(location: &str, home: &Home) -> Opened {
    let folders = match home {
        Home::Current => vec![PathBuf::from(".")],
        Home::BesidePolicy(folder) => vec![PathBuf::from("."), folder.clone()],
        Home::Chosen(folder) => vec![folder.clone()],
    };
    match super::sql::Sqlite::locate(location, &folders) {
        Some((file, warnings)) => {
            let name = file.to_string();
            Opened { store: Arc::new(super::sql::SqlStore::sqlite(file)), name, warnings }
        }
        None => Opened::memory(),
    }
}
