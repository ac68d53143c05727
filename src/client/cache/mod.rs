//! Downloads that outlast a process: in a folder, or in a browser's cache.
//!
//! An entry is the start of a part of a table, or all of it. Nothing in it is trusted, and no failure
//! here is an error: the client then only downloads more.

#[cfg(target_arch = "wasm32")]
mod browser;
#[cfg(not(target_arch = "wasm32"))]
mod native;
#[cfg(target_arch = "wasm32")]
mod node;
#[cfg(target_arch = "wasm32")]
mod web;

#[cfg(not(target_arch = "wasm32"))]
pub(super) use self::native::{Cache, Entry};
#[cfg(target_arch = "wasm32")]
pub(super) use self::web::{Cache, Entry};
use crate::sealed::{Part, Version};

/// Of the usual folder, and of the cache in a browser.
const NAME: &str = "tandem_http_client";

/// Something that a cache holds.
struct Listed<Time> {
    name: String,
    len: u64,
    last_used: Time,
}

/// The entries to remove, so that all but `kept` fit in `room` bytes. The latest used have room first.
fn to_evict<Time: Ord>(mut all: Vec<Listed<Time>>, kept: &str, mut room: u64) -> Vec<String> {
    all.retain(|listed| listed.name != kept && is_entry(&listed.name));
    all.sort_by(|a, b| b.last_used.cmp(&a.last_used));
    let mut evicted = Vec::new();
    for Listed { name, len, .. } in all {
        match room.checked_sub(len) {
            Some(left) => room = left,
            None => evicted.push(name),
        }
    }
    evicted
}

/// A folder may be one that holds other files too.
fn is_entry(name: &str) -> bool {
    name.split_once('.').is_some_and(|(version, part)| {
        Version::parse(version).is_some() && Part::ALL.iter().any(|known| known.name() == part)
    })
}
