//! The sessions by id and by caller. Nothing slow happens under its lock.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use uuid::Uuid;

use super::state::{Place, Session};
use crate::support::owner::Owner;

/// One caller's sessions, by their number in the order of opening.
#[derive(Default)]
struct Own {
    unfinished: BTreeMap<u64, Arc<Session>>,
    /// Those whose first message has not come, and that are not pledged.
    unstarted: BTreeMap<u64, Arc<Session>>,
}

/// A session whose room an opening will take if its quotas admit it.
struct Pledged {
    bytes: usize,
    is_unstarted: bool,
}

#[derive(Default)]
pub(super) struct Table {
    sessions: HashMap<Uuid, Arc<Session>>,
    callers: HashMap<Owner, Own>,
    pledged: HashMap<Uuid, Pledged>,
    opened: u64,
    places: Arc<()>,
    /// The places and the lobby's bytes of openings whose quotas have not answered yet.
    pub(super) undecided: (usize, usize),
    pub(super) is_draining: bool,
}

impl Table {
    pub(super) fn open_count(&self) -> usize {
        Arc::strong_count(&self.places) - 1
    }

    /// Gives the place whether or not one is free, and the session's number.
    pub(super) fn take_place(&mut self) -> (Place, u64) {
        (Place(self.places.clone()), self.next_number())
    }

    pub(super) fn next_number(&mut self) -> u64 {
        self.opened += 1;
        self.opened
    }

    pub(super) fn insert(&mut self, session: Arc<Session>) {
        let own = self.callers.entry(session.owner).or_default();
        own.unfinished.insert(session.number, session.clone());
        own.unstarted.insert(session.number, session.clone());
        self.sessions.insert(session.id, session);
    }

    pub(super) fn get(&self, id: Uuid) -> Option<Arc<Session>> {
        self.sessions.get(&id).cloned()
    }

    /// False if the session has ended.
    pub(super) fn mark_started(&mut self, session: &Session) -> bool {
        self.callers.get_mut(&session.owner).map(|own| own.unstarted.remove(&session.number));
        if self.pledged.get(&session.id).is_some_and(|pledged| pledged.is_unstarted) {
            self.pledged.remove(&session.id);
        }
        self.sessions.contains_key(&session.id)
    }

    pub(super) fn mark_finished(&mut self, session: &Session) {
        self.pledged.remove(&session.id);
        if let Some(own) = self.callers.get_mut(&session.owner) {
            own.unstarted.remove(&session.number);
            own.unfinished.remove(&session.number);
            if own.unfinished.is_empty() {
                self.callers.remove(&session.owner);
            }
        }
    }

    pub(super) fn remove(&mut self, id: Uuid) -> Option<Arc<Session>> {
        self.sessions.remove(&id).inspect(|session| self.mark_finished(session))
    }

    pub(super) fn snapshot(&self) -> Vec<Arc<Session>> {
        self.sessions.values().cloned().collect()
    }

    /// The session that gives way to one more of `newcomer`'s.
    ///
    /// First come those that were opened and left, the oldest of the caller with the most sessions.
    /// Then come that caller's newest ones that `may_go`. Nobody gives way to a caller who
    /// has as many.
    pub(super) fn next_to_give_way(
        &self,
        newcomer: Owner,
        may_go: impl Fn(&Session) -> bool,
    ) -> Option<Arc<Session>> {
        let has = self.callers.get(&newcomer).map_or(0, |own| own.unfinished.len());
        let left = self.callers.iter().filter_map(|(owner, own)| {
            let (number, oldest) = own.unstarted.first_key_value()?;
            let count = own.unfinished.len();
            (*owner == newcomer || count > has).then_some(((count, Reverse(*number)), oldest))
        });
        let begun = || {
            let most = self.callers.values().max_by_key(|own| own.unfinished.len())?;
            let gives_way = |session: &&Arc<Session>| !self.is_pledged(session) && may_go(session);
            (most.unfinished.len() > has + 1).then(|| most.unfinished.values().rfind(gives_way))?
        };
        left.max_by_key(|(rank, _)| *rank).map(|(_, oldest)| oldest).or_else(begun).cloned()
    }

    /// `bytes` is what its going would free in the lobby.
    pub(super) fn pledge(&mut self, session: &Session, bytes: usize) {
        let own = self.callers.get_mut(&session.owner);
        let is_unstarted = own.and_then(|own| own.unstarted.remove(&session.number)).is_some();
        self.pledged.insert(session.id, Pledged { bytes, is_unstarted });
    }

    fn is_pledged(&self, session: &Session) -> bool {
        self.pledged.contains_key(&session.id)
    }

    pub(super) fn unpledge(&mut self, session: &Arc<Session>) {
        if self.pledged.remove(&session.id).is_some_and(|pledged| pledged.is_unstarted)
            && let Some(own) = self.callers.get_mut(&session.owner)
        {
            own.unstarted.insert(session.number, session.clone());
        }
    }

    /// The places and the lobby's bytes that are promised to openings.
    pub(super) fn pledged(&self) -> (usize, usize) {
        (self.pledged.len(), self.pledged.values().map(|pledged| pledged.bytes).sum())
    }
}
