//! Ending sessions that their clients do not end: by time, for fairness, and in a drain.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::pace::Pace;
use super::sessions::Sessions;
use super::state::{Outcome, Session};
use super::work::{Shortage, free_apart};
use crate::crypto::spares;
use crate::support::system::lock;

const TICK: Duration = Duration::from_millis(100);

/// A buffer that nobody takes is freed after this long, or at most twice as long.
const SPARES_LINGER: Duration = Duration::from_secs(5);

impl Sessions {
    pub(super) fn start_watching(self: &Arc<Self>) {
        let expiry = (self.limits.ttl / 8).clamp(Duration::from_millis(10), Duration::from_secs(1));
        for (period, act) in [
            (expiry, Self::expire as fn(&Self)),
            (TICK, Self::make_way),
            (SPARES_LINGER, |_| free_apart(spares::sweep())),
        ] {
            let sessions = Arc::downgrade(self);
            tokio::spawn(async move {
                while sessions.upgrade().inspect(|sessions| act(sessions)).is_some() {
                    sleep(period).await;
                }
            });
        }
    }

    fn expire(&self) {
        let (all, is_draining) = (self.all(), self.is_draining());
        let (now, ttl) = (Instant::now(), self.limits.ttl);
        for session in all {
            if session.pace(|pace| pace.has_expired(now, ttl, is_draining)) {
                self.end(session.id, Outcome::Expired, None);
            }
        }
    }

    fn all(&self) -> Vec<Arc<Session>> {
        lock(&self.table).snapshot()
    }

    /// Frees memory for the next dialog in the queue: first that of abandoned dialogs, and then
    /// that of callers who hold more than their share and do not get on.
    pub(super) fn make_way(&self) {
        let Some(Shortage { waiter, mut missing, fair_share, is_entitled, holders, mut holdings }) =
            self.work.shortage()
        else {
            return;
        };
        let (now, ttl) = (Instant::now(), self.limits.ttl);
        let table = lock(&self.table);
        let mut holders: Vec<_> =
            holders.into_iter().map(|want| (table.get(want.id), want)).collect();
        drop(table);
        let is_abandoned = |session: &Session| {
            let is_complete = session.is_complete();
            session.pace(|pace| pace.is_abandoned(now, ttl, is_complete))
        };
        // What has no session in the table is being wiped, or is borrowed, and is as good as free.
        holders.sort_by_cached_key(|(session, _)| {
            let rank = |own: &Arc<Session>| (is_abandoned(own), own.pace(|pace| pace.silence(now)));
            session.as_ref().map(|session| Reverse(rank(session)))
        });

        for (session, want) in holders {
            let Some(held) = holdings.get_mut(&want.owner).filter(|_| missing > 0) else { return };
            let is_unfair = is_entitled && want.owner != waiter && held.bytes > fair_share;
            let lags = |pace: &mut Pace| match held.dialogs {
                1 => pace.is_stalled(now),
                _ => pace.is_slow(now),
            };
            let outcome = match session {
                Some(session) if !is_abandoned(&session) => {
                    (is_unfair && session.pace(lags)).then_some(Outcome::Evicted)
                }
                _ => Some(Outcome::Expired),
            };
            if let Some(outcome) = outcome {
                self.end(want.id, outcome, None);
                (held.bytes, held.dialogs) = (held.bytes - want.bytes, held.dialogs - 1);
                missing = missing.saturating_sub(want.bytes);
            }
        }
    }

    /// Refuses new sessions, and waits for as long as open ones get on or a last reply may be
    /// asked for again. Gives what is left of `session_ttl`.
    pub(crate) async fn drain(&self) -> Duration {
        lock(&self.table).is_draining = true;
        let started = Instant::now();
        let is_needed = |session: &Arc<Session>| {
            session.pace(|pace| pace.may_lack_reply(Instant::now(), session.cost.ends_in_stream()))
        };
        while self.open_count() > 0 || self.all().iter().any(is_needed) {
            sleep(TICK / 2).await;
        }
        self.limits.ttl.saturating_sub(started.elapsed())
    }
}
