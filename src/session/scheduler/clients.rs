//! Each client's incomplete sessions, and which of them is evicted for a new one.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};

use super::types::Handle;
use crate::support::owner::Owner;

#[derive(Default)]
struct Client {
    incomplete: BTreeSet<Handle>,
    /// Those of them whose first message has not come.
    unstarted: BTreeSet<Handle>,
}

#[derive(Default)]
pub(super) struct Clients(HashMap<Owner, Client>);

impl Clients {
    pub(super) fn add(&mut self, owner: Owner, handle: Handle) {
        let client = self.0.entry(owner).or_default();
        client.incomplete.insert(handle);
        client.unstarted.insert(handle);
    }

    pub(super) fn start(&mut self, owner: Owner, handle: Handle) {
        if let Some(client) = self.0.get_mut(&owner) {
            client.unstarted.remove(&handle);
        }
    }

    pub(super) fn remove(&mut self, owner: Owner, handle: Handle) {
        let Some(client) = self.0.get_mut(&owner) else { return };
        client.unstarted.remove(&handle);
        client.incomplete.remove(&handle);
        if client.incomplete.is_empty() {
            self.0.remove(&owner);
        }
    }

    /// The oldest unstarted session of the client with the most sessions. That is the newcomer
    /// itself, or a client with more sessions than it.
    pub(super) fn unstarted_victim(
        &self,
        newcomer: Owner,
        may_go: impl Fn(Handle) -> bool,
    ) -> Option<Handle> {
        let newcomers_count = self.count(newcomer);
        let candidates = self.0.iter().filter_map(|(owner, client)| {
            let count = client.incomplete.len();
            let oldest = client.unstarted.iter().copied().find(|handle| may_go(*handle))?;
            (*owner == newcomer || count > newcomers_count).then_some((count, Reverse(oldest)))
        });
        candidates.max().map(|(_, Reverse(oldest))| oldest)
    }

    /// The newest session of the client with the most, if that would keep as many as the newcomer.
    pub(super) fn started_victim(
        &self,
        newcomer: Owner,
        may_go: impl Fn(Handle) -> bool,
    ) -> Option<Handle> {
        let all = self.0.values().map(|client| &client.incomplete);
        let most = all.max_by_key(|sessions| (sessions.len(), sessions.last()))?;
        if most.len() <= self.count(newcomer) + 1 {
            return None;
        }
        most.iter().copied().rfind(|handle| may_go(*handle))
    }

    fn count(&self, owner: Owner) -> usize {
        self.0.get(&owner).map_or(0, |client| client.incomplete.len())
    }
}
