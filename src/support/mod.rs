//! Small helpers that every layer uses.

pub(crate) mod contain;
#[cfg(feature = "server")]
pub(crate) mod document;
#[cfg(feature = "server")]
pub(crate) mod folder;
pub(crate) mod foreign;
pub(crate) mod hex;
#[cfg(any(feature = "client", feature = "webhook"))]
pub(crate) mod http;
#[cfg(any(feature = "server", feature = "client"))]
pub(crate) mod mutex;
pub(crate) mod names;
#[cfg(feature = "server")]
pub(crate) mod outbound;
#[cfg(feature = "server")]
pub(crate) mod owner;
pub(crate) mod paged;
#[cfg(feature = "server")]
pub(crate) mod peer;
pub(crate) mod reader;
#[cfg(feature = "server")]
mod sections;
#[cfg(feature = "server")]
pub(crate) mod system;
pub mod text;
pub(crate) mod threads;
#[cfg(all(
    any(feature = "client", feature = "redis", feature = "webhook"),
    not(target_arch = "wasm32")
))]
pub(crate) mod tls;
#[cfg(feature = "server")]
pub(crate) mod variables;
#[cfg(feature = "server")]
pub(crate) mod versions;
