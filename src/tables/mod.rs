//! Sealed tables on the server's disk: their key, their files, and which of them are in use.
//! That key also gives the salts of the server's commitments.

mod file;
mod input;
mod key;
mod progress;
mod salts;
mod sealer;

pub use self::input::SealedInput;
pub(crate) use self::salts::SaltKey;
pub use self::sealer::Sealer;
pub(crate) use self::sealer::{Content, SealError, StoredTable};
