//! Released interfaces that newer ones have replaced. They stay, and rest on the newer ones.

#[cfg(feature = "client")]
pub(crate) mod client;
#[cfg(feature = "server")]
mod policy;
mod program;
#[cfg(feature = "server")]
mod server;
