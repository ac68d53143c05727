//! What a server has last said of its input, for each function and metadata.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::support::mutex::lock;

/// This many are remembered.
const REMEMBERED: usize = 64;

/// A function's name, and the metadata.
pub(super) type FunctionAndMetadata = (String, String);

/// The latest comes first. An opening names what it relies on, so a stale entry only costs a refusal.
pub(super) struct Recent<T>(Mutex<VecDeque<(FunctionAndMetadata, Vec<T>)>>);

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> Recent<T> {
    pub(super) fn recall(&self, subject: &FunctionAndMetadata) -> Option<Vec<T>> {
        lock(&self.0).iter().find(|(own, _)| own == subject).map(|(_, all)| all.clone())
    }

    pub(super) fn remember(&self, subject: &FunctionAndMetadata, all: &[T]) {
        let mut entries = lock(&self.0);
        entries.retain(|(own, _)| own != subject);
        entries.push_front((subject.clone(), all.to_vec()));
        entries.truncate(REMEMBERED);
    }
}
