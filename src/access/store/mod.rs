//! Where spending is kept, and results wait.
//!
//! # Stored format, version 1
//!
//! A count's key is 16 bytes of a BLAKE3 hash of the quota and its `per` values. Its state is three
//! integers: the latest time in microseconds, the units spent, and a carry. A server refuses a
//! newer version.
//!
//! | | SQL | Redis |
//! |---|---|---|
//! | Version | `tandem_format` | `tandem:format` |
//! | Counts | `tandem_usage` | `tandem:usage:HEX`, which expires unless it is a lifetime budget |
//! | Quotas from the admin API | `tandem_rules` | `tandem:rules` |
//! | Receipts | `tandem_openings` | `tandem:opening:HEX`, and on a Cluster `tandem:paid:…` |
//! | The quotas as last seen | `tandem_notes` | `tandem:note` |
//! | Undelivered results | `tandem_results` | Five keys under `tandem:{results}:` |
//!
//! Release 0.4.0 ignores the last three, and can share a store with this one.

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
