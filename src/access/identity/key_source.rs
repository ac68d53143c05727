//! Where the keys for one issuer's tokens come from: a file, or `jwks_url`.

use std::sync::Arc;

use super::jwks::{KeysUnavailable, PublishedKeys};
use super::jwt_keys::{self, Key};
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;

/// A source with a URL has to be among [`AccessPolicy::published_keys`], or nothing refreshes it.
///
/// [`AccessPolicy::published_keys`]: crate::access::AccessPolicy::published_keys
pub(super) enum KeySource {
    File(Arc<[Key]>),
    Url(Box<PublishedKeys>),
}

impl KeySource {
    /// The keys of a table that gives public keys.
    pub(super) const KEYS: [&str; 6] =
        ["jwks_url", "jwks_file", "public_key_file", "jwks_refresh", "jwks_grace", "ca_file"];

    /// Reads [`Self::KEYS`]. It gives `None` if the table has no source of public keys.
    pub(super) fn read_public(table: &Table<'_>, directory: &Folder<'_>) -> Checked<Option<Self>> {
        let [url, set, pem, options @ ..] = Self::KEYS.map(|key| table.get(key));
        if let Some(second) = [url, set, pem].into_iter().flatten().nth(1) {
            return Err(second.error("give either `jwks_url`, `jwks_file` or `public_key_file`"));
        }
        if let Some(url) = url {
            return Ok(Some(Self::Url(Box::new(PublishedKeys::read(url, table, directory)?))));
        }
        if let Some(option) = options.into_iter().flatten().next() {
            return Err(option.error("this has no effect without `jwks_url`"));
        }
        let keys = match (set, pem) {
            (Some(file), _) => jwt_keys::read_set(file, directory)?,
            (_, Some(file)) => jwt_keys::read_public(file, directory)?,
            (None, None) => return Ok(None),
        };
        Ok(Some(Self::File(keys.into())))
    }

    pub(super) fn read_secret(
        file: &Node,
        directory: &Folder<'_>,
        warnings: &mut Vec<String>,
    ) -> Checked<Self> {
        Ok(Self::File(jwt_keys::read_secret(file, directory, warnings)?.into()))
    }

    /// All the keys. If none fits `kid`, a URL's are fetched again first.
    pub(super) async fn keys_for(&self, kid: Option<&str>) -> Result<Arc<[Key]>, KeysUnavailable> {
        match self {
            Self::File(keys) => Ok(keys.clone()),
            Self::Url(published) => published.keys_for(kid).await,
        }
    }

    pub(super) fn published(&self) -> Option<&PublishedKeys> {
        if let Self::Url(published) = self { Some(published) } else { None }
    }
}
