//! Where spending is kept.

mod contract;
mod memory;
mod open;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
mod remote;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod sql;

pub use self::contract::{Mode, Store, StoreError, Tickets};
pub(super) use self::contract::{TIMEOUT, within};
pub use self::memory::MemoryStore;
pub(crate) use self::open::Home;
pub use self::open::open_store;
pub(super) use self::open::{Opened, open};
