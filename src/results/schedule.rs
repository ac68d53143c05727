//! Which function's results this replica delivers next, and how many at once. It does no I/O.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Instant;

use url::Url;

use super::destination::Destination;
use super::throttle::{Pushback, Throttle};

/// Each function that gives the server a result, and where that goes.
pub(crate) type Routes = BTreeMap<String, Destination>;

/// The limit is for each function, so that one slow receiver holds up no other.
const MAX_IN_FLIGHT: usize = 16;

/// Leave to deliver up to `slots` of a function's results. Each slot has to be [released](Schedule::release).
pub(super) struct Batch {
    pub(super) function: String,
    pub(super) destination: Destination,
    pub(super) slots: usize,
}

#[derive(Default)]
pub(super) struct Schedule {
    routes: Routes,
    /// The functions that may have a result which is due.
    due: BTreeSet<String>,
    /// The slots that each function has reserved.
    in_flight: HashMap<String, usize>,
    throttles: HashMap<Url, Throttle>,
}

impl Schedule {
    pub(super) fn routes(&self) -> &Routes {
        &self.routes
    }

    /// A receiver that answered 410 is tried again, but one that has asked for a pause keeps it.
    pub(super) fn set_routes(&mut self, routes: Routes) {
        let is_used = |url: &Url| routes.values().any(|destination| destination.url() == Some(url));
        self.throttles.retain(|url, throttle| is_used(url) && !throttle.is_gone());
        self.routes = routes;
    }

    pub(super) fn mark_due(&mut self, function: &str) {
        self.due.insert(function.to_owned());
    }

    /// Reserves the free slots of the first due function whose name sorts after `after`. That function
    /// then no longer counts as due.
    pub(super) fn next_batch(&mut self, after: Option<&String>, now: Instant) -> Option<Batch> {
        let mut candidates = self.due.iter().filter(|function| Some(*function) > after);
        let batch = candidates.find_map(|function| {
            let destination = self.routes.get(function)?.clone();
            let slots = self.free_slots(function, now);
            (slots > 0).then(|| Batch { function: function.clone(), destination, slots })
        })?;
        self.due.remove(&batch.function);
        *self.in_flight.entry(batch.function.clone()).or_default() += batch.slots;
        Some(batch)
    }

    pub(super) fn release(&mut self, function: &str, slots: usize) {
        if let Some(in_flight) = self.in_flight.get_mut(function) {
            *in_flight -= slots;
        }
    }

    /// Whether a delivery is running, or could start now.
    pub(super) fn is_busy(&self, now: Instant) -> bool {
        self.due.iter().any(|function| self.free_slots(function, now) > 0)
            || self.in_flight.values().any(|slots| *slots > 0)
    }

    pub(super) fn note_attempt(&mut self, url: Url, pushback: Option<Pushback>, now: Instant) {
        self.throttles.entry(url).or_default().note(pushback, now);
    }

    pub(super) fn lift_throttle(&mut self, function: &str) {
        if let Some(url) = self.routes.get(function).and_then(Destination::url) {
            self.throttles.remove(url);
        }
    }

    fn free_slots(&self, function: &str, now: Instant) -> usize {
        let Some(destination) = self.routes.get(function) else { return 0 };
        let throttle = destination.url().and_then(|url| self.throttles.get(url));
        let limit = throttle.map_or(MAX_IN_FLIGHT, |throttle| throttle.limit(MAX_IN_FLIGHT, now));
        limit.saturating_sub(self.in_flight.get(function).copied().unwrap_or(0))
    }
}
