//! The setting `watch`: reloading once the policy's files have changed and settled.
//!
//! It polls their metadata. That follows every link anew, and works on network and container mounts,
//! where the system's change events can be missing.

use std::sync::Weak;
use std::time::{Duration, Instant};

use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::Server;
use super::reload::Caution;

const POLL_EVERY: Duration = Duration::from_millis(250);

/// How long all the files have to stay as they are.
const SETTLING_TIME: Duration = Duration::from_secs(2);

/// Tells when something has changed and then stayed the same.
struct Debounce<T> {
    /// The changed state, and when it was first seen.
    pending: Option<(T, Instant)>,
}

impl<T: PartialEq> Debounce<T> {
    fn has_settled(&mut self, known: &T, present: T, now: Instant) -> bool {
        let since = match self.pending.take() {
            _ if present == *known => return false,
            Some((before, since)) if before == present => since,
            _ => now,
        };
        let has_settled = now - since >= SETTLING_TIME;
        self.pending = (!has_settled).then_some((present, since));
        has_settled
    }
}

/// A reload that fails is tried again only after a further change.
pub(super) async fn reload_on_changes(server: Weak<Server>) {
    let mut debounce = Debounce { pending: None };
    loop {
        sleep(POLL_EVERY).await;
        let Some(server) = server.upgrade().filter(|server| !server.sessions.is_draining()) else {
            return;
        };
        let tried = server.reloads.tried();
        let Ok((present, tried)) = spawn_blocking(move || (tried.refreshed(), tried)).await else {
            return;
        };
        if debounce.has_settled(&tried, present, Instant::now()) {
            // The outcome is logged, and is in the metrics.
            let _ = server.reload_files(Caution::Unattended).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_settles_two_seconds_after_the_last_write_unless_it_has_been_loaded() {
        let (mut debounce, start) = (Debounce { pending: None }, Instant::now());
        let states =
            [(0, 0), (0, 1), (0, 2), (0, 2), (0, 2), (2, 2), (2, 3), (2, 3), (3, 3), (3, 3)];
        let settled = (0..).zip(states).filter(|(second, (known, present))| {
            debounce.has_settled(known, *present, start + Duration::from_secs(*second))
        });
        assert_eq!(settled.map(|(second, _)| second).collect::<Vec<_>>(), [4]);
    }
}
