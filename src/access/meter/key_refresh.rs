//! Keeping the keys of each `jwks_url` fresh between requests, and across reloads.

use std::sync::Weak;
use std::time::Duration;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use rocket::futures::future::join_all;

use super::state::Meter;
use crate::access::policy::AccessPolicy;
use crate::support::system::unix_seconds;

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// For each source, when its keys last came, or 0.
pub(super) type FetchTimes = Family<[(&'static str, String); 1], Gauge>;

pub(super) fn inherit(policy: &AccessPolicy, before: &AccessPolicy) {
    for (_, keys) in policy.published_keys() {
        before.published_keys().into_iter().for_each(|(_, old)| keys.inherit(old));
    }
}

pub(super) async fn refresh_regularly(meter: Weak<Meter>) {
    let mut shown = Vec::new();
    while let Some(meter) = meter.upgrade() {
        let (policy, times) = (meter.edits.policy(), meter.key_fetch_times.clone());
        drop(meter);
        let sources = policy.published_keys();
        let mut refreshes = Vec::new();
        for (_, keys) in &sources {
            refreshes.push(keys.refresh_if_due());
        }
        join_all(refreshes).await;

        let names: Vec<_> = sources.iter().map(|(name, _)| (*name).to_owned()).collect();
        if names != shown {
            times.clear();
            shown = names;
        }
        for (name, keys) in sources {
            let time = keys.last_success().map_or(0, unix_seconds);
            times.get_or_create(&[("source", name.into())]).set(time);
        }
        // A reload can then free the old policy at once.
        drop(policy);
        tokio::time::sleep(LOOK_EVERY).await;
    }
}
