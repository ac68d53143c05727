//! Where spending is kept, and results wait.

mod contract;
mod error;
mod memory;
mod memory_outbox;
mod open;
mod outbox;
#[cfg(any(feature = "redis", feature = "postgres"))]
mod parameters;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
mod remote;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod sql;

pub(super) use self::contract::ChargeOutcome;
pub use self::contract::{Mode, Store, Tickets};
pub(crate) use self::contract::{TIMEOUT, within};
pub use self::error::StoreError;
pub use self::memory::MemoryStore;
pub(crate) use self::memory_outbox::MemoryOutbox;
pub(crate) use self::open::Home;
pub use self::open::open_store;
pub(super) use self::open::{Opened, open};
pub use self::outbox::{Backlog, Outbox, Queue, Waiting};
