//! The sessions by id. Nothing slow happens under its lock.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use uuid::Uuid;

use super::places::Place;
use super::state::Session;

pub(super) struct Table {
    /// Each session, and its number in the order of opening.
    sessions: HashMap<Uuid, (u64, Arc<Session>)>,
    /// The sessions whose first message has not come, oldest first.
    unstarted: BTreeMap<u64, Uuid>,
    opened: u64,
    places: Arc<()>,
    max_sessions: usize,
    pub(super) is_draining: bool,
}

impl Table {
    pub(super) fn new(max_sessions: usize) -> Self {
        Self {
            sessions: HashMap::new(),
            unstarted: BTreeMap::new(),
            opened: 0,
            places: Arc::new(()),
            max_sessions,
            is_draining: false,
        }
    }

    pub(super) fn open_count(&self) -> usize {
        Arc::strong_count(&self.places) - 1
    }

    pub(super) fn take_place(&mut self) -> Option<Place> {
        (self.open_count() < self.max_sessions).then(|| Place(self.places.clone()))
    }

    pub(super) fn insert(&mut self, id: Uuid, session: Arc<Session>) {
        self.opened += 1;
        self.unstarted.insert(self.opened, id);
        self.sessions.insert(id, (self.opened, session));
    }

    pub(super) fn get(&self, id: Uuid) -> Option<Arc<Session>> {
        self.sessions.get(&id).map(|(_, session)| session.clone())
    }

    /// From here on the session is never evicted. False if it is being evicted already.
    pub(super) fn mark_started(&mut self, id: Uuid) -> bool {
        self.sessions.get(&id).and_then(|(number, _)| self.unstarted.remove(number)).is_some()
    }

    pub(super) fn pop_oldest_unstarted(&mut self) -> Option<Uuid> {
        self.unstarted.pop_first().map(|(_, id)| id)
    }

    pub(super) fn remove(&mut self, id: Uuid) -> Option<Arc<Session>> {
        self.mark_started(id);
        self.sessions.remove(&id).map(|(_, session)| session)
    }

    pub(super) fn snapshot(&self) -> Vec<(Uuid, Arc<Session>)> {
        self.sessions.iter().map(|(id, (_, session))| (*id, session.clone())).collect()
    }
}
