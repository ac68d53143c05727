//! Which dialogs are evicted so that the head of the queue can begin.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::active::ActivePool;
use super::liveness::Liveness;
use super::types::{Handle, Phase};
use crate::session::outcome::Outcome;

/// Abandoned dialogs go first, and then slow ones of clients that hold more than a fair share.
///
/// `session` gives `None` for a loan and for a session that is closing. Both will soon be free.
pub(super) fn for_shortage<'a>(
    pool: &ActivePool,
    session: impl Fn(Handle) -> Option<(Phase, &'a Liveness)>,
    ttl: Duration,
    now: Instant,
) -> Vec<(Handle, Outcome)> {
    let Some(shortage) = pool.shortage() else { return Vec::new() };
    let state = |handle| {
        let (phase, liveness) = session(handle)?;
        Some((liveness, liveness.is_abandoned(now, ttl, matches!(phase, Phase::Complete(_)))))
    };
    let mut holders: Vec<_> = pool.holders().map(|held| (held, state(held.handle))).collect();
    holders.sort_by_cached_key(|(_, state)| {
        state.map(|(liveness, is_abandoned)| Reverse((is_abandoned, liveness.silence(now))))
    });

    let (mut missing, mut holdings, mut victims) = (shortage.missing, HashMap::new(), Vec::new());
    for (held, state) in holders {
        if missing == 0 {
            break;
        }
        let holdings = holdings.entry(held.owner).or_insert_with(|| pool.holdings(held.owner));
        match state {
            None => {}
            Some((_, true)) => victims.push((held.handle, Outcome::Expired)),
            Some((liveness, false)) => {
                let is_over_share =
                    held.owner != shortage.waiter && holdings.bytes > shortage.fair_share;
                let is_only_dialog = holdings.dialogs == 1;
                let lags =
                    if is_only_dialog { liveness.is_stalled(now) } else { liveness.is_slow(now) };
                if !(shortage.is_entitled && is_over_share && lags) {
                    continue;
                }
                victims.push((held.handle, Outcome::Evicted));
            }
        }
        holdings.bytes -= held.bytes;
        holdings.dialogs -= 1;
        missing = missing.saturating_sub(held.bytes);
    }
    victims
}
