//! Sealed tables on the server's disk: their key, their files, and which of them are in use.

mod file;
mod input;
mod key;
mod progress;
mod sealer;

pub use self::input::SealedInput;
pub use self::sealer::Sealer;
pub(crate) use self::sealer::{Content, SealError, StoredTable};
