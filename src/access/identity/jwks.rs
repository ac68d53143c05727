//! The key set that an issuer publishes at `jwks_url`, and when it is fetched.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use tokio::time::{Instant, sleep_until};

use super::jwt_keys::{self, Key};
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;
use crate::support::mutex::lock;
use crate::support::outbound::{CallLimits, Endpoint};
use crate::support::text;

const LIMITS: CallLimits = CallLimits { timeout: Duration::from_secs(5), max_bytes: 1 << 20 };

/// Anyone can send an unknown `kid`, so fetches start this far apart, or `jwks_refresh` if that is less.
const PAUSE: Duration = Duration::from_secs(5);

/// Only a fetch could tell whether a token's key is good, and that fails.
pub(super) struct KeysUnavailable;

pub(in crate::access) struct PublishedKeys {
    endpoint: Endpoint,
    refresh: Duration,
    /// How long a set outlives its refresh while fetches fail.
    grace: Duration,
    state: Mutex<State>,
    /// When the last fetch started. Whoever holds the lock is the one who fetches.
    turn: tokio::sync::Mutex<Option<Instant>>,
}

#[derive(Clone)]
struct KeySet {
    keys: Arc<[Key]>,
    /// When its fetch started.
    as_of: Instant,
    received_at: SystemTime,
}

#[derive(Default)]
struct State {
    last_good: Option<KeySet>,
    /// When the last fetch that has ended started.
    tried_at: Option<Instant>,
    /// Why that one failed, if it did.
    failure: Option<String>,
}

impl PublishedKeys {
    /// It fetches nothing, so that a policy loads while its provider is down.
    pub(super) fn read(url: &Node, table: &Table<'_>, directory: &Folder<'_>) -> Checked<Self> {
        let seconds = |key, usual, most| {
            let range = Duration::from_secs(1)..=Duration::from_secs(most);
            let given = table.optional(key, |node| node.duration(range))?;
            Checked::Ok(given.unwrap_or(Duration::from_secs(usual)))
        };
        Ok(Self {
            endpoint: Endpoint::read(url, table, directory)?,
            refresh: seconds("jwks_refresh", 300, 86_400)?,
            grace: seconds("jwks_grace", 3600, 30 * 86_400)?,
            state: Mutex::default(),
            turn: tokio::sync::Mutex::default(),
        })
    }

    /// Takes over the last good set of the same URL, so that a reload during an outage loses nothing.
    pub(in crate::access) fn inherit(&self, before: &Self) {
        if self.endpoint.url() == before.endpoint.url() {
            let last_good = lock(&before.state).last_good.clone();
            lock(&self.state).last_good = last_good;
        }
    }

    pub(in crate::access) fn last_success(&self) -> Option<SystemTime> {
        Some(lock(&self.state).last_good.as_ref()?.received_at)
    }

    pub(in crate::access) async fn refresh_if_due(&self) {
        let due = {
            let state = lock(&self.state);
            let wait = if state.failure.is_some() { self.pause() } else { self.refresh };
            state.tried_at.map(|tried_at| tried_at + wait)
        };
        let now = Instant::now();
        if due.is_none_or(|due| due <= now) {
            let mut turn = self.turn.lock().await;
            self.fetch_in_turn(&mut turn, due.unwrap_or(now)).await;
        }
    }

    /// A `kid` counts as unknown only in a set that was fetched after it was asked for. Its caller
    /// waits for that, so tokens with made-up ids cannot get one with a new key refused.
    pub(super) async fn keys_for(&self, kid: Option<&str>) -> Result<Arc<[Key]>, KeysUnavailable> {
        let asked_at = Instant::now();
        let usable = || {
            let set = lock(&self.state).last_good.clone()?;
            let is_valid = asked_at < set.as_of + self.refresh + self.grace;
            let has_key = set.keys.iter().any(|key| key.may_fit(kid));
            (set.as_of >= asked_at || (is_valid && has_key)).then_some(set.keys)
        };
        if let Some(keys) = usable() {
            return Ok(keys);
        }
        let mut turn = self.turn.lock().await;
        // A fetch that was already under way may have brought the key.
        if let Some(keys) = usable() {
            return Ok(keys);
        }
        self.fetch_in_turn(&mut turn, asked_at).await;
        usable().ok_or(KeysUnavailable)
    }

    fn pause(&self) -> Duration {
        PAUSE.min(self.refresh)
    }

    /// Fetches, unless a fetch has started since `time`. So all who wait share one.
    async fn fetch_in_turn(&self, last_start: &mut Option<Instant>, time: Instant) {
        if lock(&self.state).tried_at.is_some_and(|tried_at| tried_at >= time) {
            return;
        }
        if let Some(last_start) = *last_start {
            sleep_until(last_start + self.pause()).await;
        }
        let started = *last_start.insert(Instant::now());
        let outcome = self.download().await;
        self.record(started, outcome);
    }

    async fn download(&self) -> Result<Vec<Key>, String> {
        let body = self.endpoint.get(LIMITS).await.map_err(|error| error.cause)?;
        let keys = text::decode(&body).ok().and_then(|json| jwt_keys::parse_published(&json));
        keys.ok_or_else(|| {
            format!(
                "the reply of {} is not a JSON Web Key Set; name the provider's `jwks_uri`",
                self.endpoint
            )
        })
    }

    /// Only a change is logged.
    fn record(&self, started: Instant, outcome: Result<Vec<Key>, String>) {
        let mut state = lock(&self.state);
        state.tried_at = Some(started);
        let keys = match outcome {
            Ok(keys) => keys,
            Err(cause) => {
                if state.failure.as_ref() != Some(&cause) {
                    tracing::warn!(cause, "cannot fetch the keys at `jwks_url`");
                }
                state.failure = Some(cause);
                return;
            }
        };
        let ids = |keys: &[Key]| keys.iter().map(|key| key.id.clone()).collect::<Vec<_>>();
        let is_new = state.last_good.as_ref().is_none_or(|set| ids(&set.keys) != ids(&keys));
        if state.failure.take().is_some() || is_new {
            let origin = self.endpoint.to_string();
            match keys.len() {
                0 => tracing::warn!(origin, "`jwks_url` has no signing key, so no token passes"),
                keys => tracing::info!(origin, keys, "fetched the keys at `jwks_url`"),
            }
        }
        state.last_good =
            Some(KeySet { keys: keys.into(), as_of: started, received_at: SystemTime::now() });
    }
}
