//! Whom a share of the server is counted against.

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::LazyLock;

/// A caller, as a keyed hash: nobody can choose a name that shares another's share.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Owner(u64);

impl Owner {
    pub(crate) fn of(caller: &impl Hash) -> Self {
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self(KEY.hash_one(caller))
    }
}
