//! The requests that wait for the active pool.

use std::collections::{BTreeSet, HashMap};

use super::types::Handle;
use crate::support::owner::Owner;

#[derive(Debug, Clone, Copy)]
pub(super) struct MemoryRequest {
    /// Also its place in the order, which a session keeps if its request is sent again.
    pub(super) handle: Handle,
    pub(super) owner: Owner,
    pub(super) bytes: usize,
}

#[derive(Default)]
pub(super) struct Queue {
    requests: HashMap<Handle, MemoryRequest>,
    by_owner: HashMap<Owner, BTreeSet<Handle>>,
    by_size: BTreeSet<(usize, Handle)>,
}

impl Queue {
    pub(super) fn len(&self) -> usize {
        self.requests.len()
    }

    pub(super) fn insert(&mut self, request: MemoryRequest) {
        self.remove(request.handle);
        self.by_owner.entry(request.owner).or_default().insert(request.handle);
        self.by_size.insert((request.bytes, request.handle));
        self.requests.insert(request.handle, request);
    }

    pub(super) fn remove(&mut self, handle: Handle) {
        let Some(request) = self.requests.remove(&handle) else { return };
        self.by_size.remove(&(request.bytes, handle));
        if let Some(handles) = self.by_owner.get_mut(&request.owner) {
            handles.remove(&handle);
            if handles.is_empty() {
                self.by_owner.remove(&request.owner);
            }
        }
    }

    pub(super) fn oldest_of_each_owner(&self) -> impl Iterator<Item = MemoryRequest> {
        self.by_owner.values().filter_map(BTreeSet::first).map(|handle| self.requests[handle])
    }

    pub(super) fn smaller_than(&self, bytes: usize) -> impl Iterator<Item = MemoryRequest> {
        self.by_size.range(..(bytes, Handle(0))).map(|(_, handle)| self.requests[handle])
    }
}
