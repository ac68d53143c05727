//! Downloads that outlast a process: in a folder, or in a browser's cache.
//!
//! An entry is the start of a part of a table, or all of it. Nothing in it is trusted, and no failure
//! here is an error: the client then only downloads more.

#[cfg(not(target_arch = "wasm32"))]
mod native;
#[cfg(target_arch = "wasm32")]
mod web;

#[cfg(not(target_arch = "wasm32"))]
pub(super) use self::native::{Cache, Entry};
#[cfg(target_arch = "wasm32")]
pub(super) use self::web::{Cache, Entry};
