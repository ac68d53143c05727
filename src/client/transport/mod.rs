//! Sending one request: on sockets of our own, or through JavaScript's `fetch`.

#[cfg(not(target_arch = "wasm32"))]
mod native;
#[cfg(target_arch = "wasm32")]
mod web;

#[cfg(not(target_arch = "wasm32"))]
pub(super) use self::native::{Response, Transport};
#[cfg(target_arch = "wasm32")]
pub(super) use self::web::{Response, Transport};
