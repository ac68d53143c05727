//! Where one function's results go.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use rocket::futures::FutureExt;
use rocket::futures::future::BoxFuture;
use url::Url;

use super::failure::Failure;
use super::file::LinesFile;
use super::record::ServerResult;
use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;
#[cfg(feature = "webhook")]
use crate::support::outbound::SignedEndpoint;

/// The longest that a receiver or a handler may take over one result.
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(30);

/// A library caller's `on_result`. It gives true if it has taken the result.
pub(crate) type ResultFn = Arc<dyn Fn(ServerResult) -> BoxFuture<'static, bool> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Destination {
    File(Arc<LinesFile>),
    #[cfg(feature = "webhook")]
    Url(Arc<SignedEndpoint>),
    Handler(ResultFn),
}

impl Destination {
    /// Reads the key `results`.
    pub(crate) fn read(node: &Node, directory: &Folder<'_>) -> Checked<Self> {
        let expected = || {
            node.error("expected { file = \"results.jsonl\" }, or { url = \"https://…\", secret_file = \"hook.key\" }")
        };
        let entries = node.entries().map_err(|_| expected())?;
        let table = node.table(&["file", "url", "secret_file", "ca_file"])?;
        match (table.get("file"), table.get("url")) {
            (Some(file), _) if entries.len() == 1 => {
                Ok(Self::File(Arc::new(LinesFile::read(file, directory.path)?)))
            }
            #[cfg(feature = "webhook")]
            (None, Some(url)) => {
                Ok(Self::Url(Arc::new(SignedEndpoint::read(url, &table, directory)?)))
            }
            #[cfg(not(feature = "webhook"))]
            (None, Some(url)) => Err(url.error("this build lacks the `webhook` feature")),
            _ => Err(expected()),
        }
    }

    /// Fails where [`Destination::prepare`] would, but creates nothing.
    pub(crate) fn check(&self) -> Checked<()> {
        match self {
            Self::File(file) => file.check(),
            _ => Ok(()),
        }
    }

    /// Does at start-up what can be done before the first result.
    pub(super) async fn prepare(&self) -> Checked<()> {
        match self {
            Self::File(file) => file.prepare().await,
            _ => Ok(()),
        }
    }

    /// Functions with the same URL share a throttle.
    pub(super) fn url(&self) -> Option<&Url> {
        match self {
            #[cfg(feature = "webhook")]
            Self::Url(webhook) => Some(webhook.endpoint().url()),
            _ => None,
        }
    }

    pub(super) async fn deliver(&self, result: ServerResult) -> Result<(), Failure> {
        let attempt = async {
            match self {
                Self::File(file) => Ok(file.append(result.json() + "\n").await?),
                #[cfg(feature = "webhook")]
                Self::Url(webhook) => super::webhook::post(webhook, &result).await,
                Self::Handler(handler) => {
                    match AssertUnwindSafe(async { handler(result).await }).catch_unwind().await {
                        Ok(true) => Ok(()),
                        Ok(false) => Err("the handler gave an error".into()),
                        Err(_) => Err("the handler panicked".into()),
                    }
                }
            }
        };
        let late =
            |_| Err(format!("there was no answer within {} s", DELIVERY_TIMEOUT.as_secs()).into());
        tokio::time::timeout(DELIVERY_TIMEOUT, attempt).await.unwrap_or_else(late)
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(file) => file.fmt(f),
            #[cfg(feature = "webhook")]
            Self::Url(webhook) => webhook.fmt(f),
            Self::Handler(_) => f.write_str("the library caller's `on_result`"),
        }
    }
}
