//! Replacing the policy of a running server, one reload at a time.

use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use rocket::futures::FutureExt;
use rocket::futures::future::BoxFuture;
use tokio::sync::oneshot;

use super::{Control, Server, banner, consent};
use crate::policy::{Changes, Policy};
use crate::support::document::{Checked, ConfigError};
use crate::support::mutex::lock;
use crate::support::system::unix_seconds;
use crate::support::text::quoted;
use crate::support::versions::Versions;

/// Runs a job that blocks, and completes once that has ended.
pub(super) type Executor =
    Box<dyn Fn(Box<dyn FnOnce() + Send>) -> BoxFuture<'static, ()> + Send + Sync>;

/// How a reload treats a file that looks half written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Caution {
    /// It warns.
    Forced,
    /// It refuses.
    Checked,
    /// It refuses on weaker signs too, since nobody has said that the writer is done.
    Unattended,
}

pub(super) struct Reloads {
    /// Held from before the files are read, so that an older policy never replaces a newer one.
    turn: Mutex<()>,
    /// Reloads from files wait here, where they take no thread.
    queue: tokio::sync::Mutex<()>,
    executor: Executor,
    /// The policy's files as the last reload found them, whether or not it succeeded.
    tried: Mutex<Versions>,
    has_succeeded: Gauge,
    tried_at: Gauge,
    succeeded_at: Gauge,
}

impl Reloads {
    /// Start-up counts as the first reload.
    pub(super) fn new(first: &Policy, executor: Option<Executor>, metrics: &mut Registry) -> Self {
        let on_blocking_thread: Executor =
            Box::new(|job| tokio::task::spawn_blocking(job).map(drop).boxed());
        let mut gauge = |name: &str, help: &str| {
            let gauge = Gauge::default();
            metrics.register(name, help, gauge.clone());
            gauge
        };
        let reloads = Self {
            turn: Mutex::default(),
            queue: tokio::sync::Mutex::default(),
            executor: executor.unwrap_or(on_blocking_thread),
            tried: Mutex::new(first.visited.clone()),
            has_succeeded: gauge("last_reload_successful", "1 unless the last reload failed"),
            tried_at: gauge("last_reload_timestamp_seconds", "When the last reload ended"),
            succeeded_at: gauge(
                "last_reload_success_timestamp_seconds",
                "When the policy began to serve",
            ),
        };
        reloads.record(true);
        reloads
    }

    pub(super) fn tried(&self) -> Versions {
        lock(&self.tried).clone()
    }

    fn record(&self, has_succeeded: bool) {
        let now = unix_seconds(SystemTime::now());
        self.tried_at.set(now);
        if has_succeeded {
            self.succeeded_at.set(now);
        }
        self.has_succeeded.set(has_succeeded.into());
    }
}

impl Control {
    /// Swaps in a new policy at once. Open sessions finish on what they began with.
    ///
    /// The old policy stays if the new one has lost a file, would turn the server into an echo
    /// server, has a quota that the store cannot enforce, or has results with nowhere to go.
    ///
    /// It also stays if a file looks half written: it has changed since it was read, or has lost
    /// over half of its rows. To tell, this blocks until the newest file is half a second old.
    ///
    /// It also blocks while another reload runs, and while the new policy's collections are sealed.
    /// The old policy serves meanwhile.
    pub fn reload(&self, policy: Policy) -> Result<(), ConfigError> {
        self.0.reload_with(policy, Caution::Checked)
    }

    /// Like [`Control::reload`], but a file that looks half written only draws a warning.
    pub fn force_reload(&self, policy: Policy) -> Result<(), ConfigError> {
        self.0.reload_with(policy, Caution::Forced)
    }

    /// For the command's signals. It does what `POST /admin/reload` does, and only logs the outcome.
    #[doc(hidden)]
    pub async fn reload_files(&self, is_forced: bool) {
        let caution = if is_forced { Caution::Forced } else { Caution::Checked };
        let _ = self.0.reload_files(caution).await;
    }
}

impl Server {
    /// Loads the policy again from where it came, and logs the outcome.
    pub(super) async fn reload_files(self: &Arc<Self>, caution: Caution) -> Checked<Changes> {
        let _first_in_queue = self.reloads.queue.lock().await;
        let (server, (answer, answered)) = (self.clone(), oneshot::channel());
        let job = move || _ = answer.send(server.load_and_replace(caution));
        (self.reloads.executor)(Box::new(job)).await;
        let outcome = answered.await.unwrap_or_else(|_| {
            self.reloads.record(false);
            Err(ConfigError("loading the policy panicked".into()))
        });
        match &outcome {
            Ok(_) => tracing::info!("reloaded the policy"),
            Err(ConfigError(cause)) => {
                tracing::error!(cause, "the reload failed, so the last good policy stays");
            }
        }
        outcome
    }

    fn load_and_replace(&self, caution: Caution) -> Checked<Changes> {
        let _turn = lock(&self.reloads.turn);
        let Some(origin) = self.policy.load().origin.clone() else {
            return Err(ConfigError(
                "this server's policy is not from `Policy::load`, so only `Control::reload` can \
                 replace it"
                    .into(),
            ));
        };
        // A load that fails stops early, and the files that it did not reach are still watched.
        let known = self.reloads.tried().refreshed();
        *lock(&self.reloads.tried) = known;
        let (policy, visited) = origin.load();
        lock(&self.reloads.tried).extend(visited);
        let outcome = policy.and_then(|policy| self.replace(policy, caution));
        self.reloads.record(outcome.is_ok());
        outcome
    }

    fn reload_with(&self, policy: Policy, caution: Caution) -> Checked<()> {
        let _turn = lock(&self.reloads.turn);
        let outcome = self.replace(policy, caution);
        self.reloads.record(outcome.is_ok());
        outcome.map(drop)
    }

    fn replace(&self, mut policy: Policy, caution: Caution) -> Checked<Changes> {
        let current = self.policy.load_full();
        policy.objection_to_replacing(&current).map_or(Ok(()), Err)?;
        self.handler.check(&policy)?;
        self.meter.check(&policy.access)?;
        if caution == Caution::Unattended {
            self.check_limits_stay(&policy, &current)?;
        }
        if caution != Caution::Forced {
            policy.snapshot.wait_for_writers(&current.snapshot);
            check_whole(&policy, &current, caution)?;
        }
        let keeps_key = current.has_commitments().then(|| self.sealer.with_existing_key());
        policy.seal(keeps_key.as_ref().unwrap_or(&self.sealer))?;
        // Only sealing counts a collection's rows.
        let overruled = check_whole(&policy, &current, caution)?;
        policy.warnings.extend(policy.snapshot.warnings_since(&current.snapshot));
        let changes = policy.changes_since(&current);
        // Its tables count as in use for as long as it is held.
        drop(current);
        self.swap(policy)?;
        for objection in overruled {
            tracing::warn!("{objection}, and is served as it is");
        }
        Ok(changes)
    }

    /// A policy whose writer has paused before the clients or a quota looks like one without them.
    fn check_limits_stay(&self, policy: &Policy, current: &Policy) -> Checked<()> {
        if self.would_open(policy) && !policy.access.sets_anonymous() {
            return Err(ConfigError(
                "the new policy has no client or `[jwt]` left, and so would admit anyone; if that \
                 is meant, set anonymous = true"
                    .into(),
            ));
        }
        match current.access.quota_names().find(|name| !policy.access.has_quota(name)) {
            Some(name) => Err(ConfigError(format!(
                "the new policy lacks the quota {}, and `watch` never drops one; if that is meant, \
                 send SIGHUP or post to /admin/reload",
                quoted(name)
            ))),
            None => Ok(()),
        }
    }

    /// Whether `policy` admits callers without a key, and the one that serves does not.
    fn would_open(&self, policy: &Policy) -> bool {
        let is_open =
            |policy: &Policy| policy.access.admits_anonymous(self.meter.has_own_identities());
        is_open(policy) && !is_open(&self.policy.load())
    }

    fn swap(&self, policy: Policy) -> Checked<()> {
        self.results.adopt(consent::routes(&policy, self.on_result.as_ref())?);
        self.meter.adopt(&policy.access);
        *lock(&self.reloads.tried) = policy.visited.clone();
        let has_opened = self.would_open(&policy);
        let has_collections = policy.has_collections();
        let had_collections = self.policy.swap(Arc::new(policy)).has_collections();
        if has_collections || had_collections {
            self.sealer.remove_unused();
        }
        self.sessions.note_reload();
        banner::announce_policy(self);
        if has_opened {
            tracing::warn!(
                "anyone is now admitted without a key; set anonymous = false to prevent that"
            );
        }
        Ok(())
    }
}

/// Fails if a file looks half written. For a forced reload it gives those objections instead.
fn check_whole(policy: &Policy, current: &Policy, caution: Caution) -> Checked<Vec<String>> {
    let mut objections = policy.snapshot.objections_since(&current.snapshot);
    if caution == Caution::Unattended {
        objections.extend(policy.snapshot.pauses_since(&current.snapshot));
    }
    if objections.is_empty() || caution == Caution::Forced {
        return Ok(objections);
    }
    Err(ConfigError(format!(
        "{}. Try again once the file is whole. To take it as it is, send SIGUSR1 in place of SIGHUP, \
         post to /admin/reload?force=true, or in a library call `Control::force_reload`",
        objections.join("; ")
    )))
}
