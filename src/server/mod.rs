//! The HTTP server, on Rocket.

mod admin;
mod authentication;
mod banner;
mod body;
mod builder;
mod consent;
mod constants;
mod cors;
mod downloads;
mod error;
mod guards;
mod handler;
mod offer;
mod opening;
mod redaction;
mod rejection;
mod report;
mod routes;
mod served;
mod settings;
mod settings_file;
mod specialization;
mod status;

use std::sync::Arc;

use arc_swap::ArcSwap;
use prometheus_client::registry::Registry;

pub use self::banner::Inspection;
pub use self::builder::{Builder, build};
use self::constants::ConstantsFn;
use self::error::Error;
use self::handler::Handler;
pub use self::handler::{HandleMpcRequestFn, MpcRequest, MpcSession, SessionRequest};
pub use self::offer::Offer;
pub use self::rejection::Rejection;
use self::report::Reporter;
use self::settings::Settings;
pub use self::settings_file::read_settings;
use self::specialization::SpecializationCache;
use crate::access::{Denial, Meter, Refusal};
use crate::policy::Policy;
use crate::results::{ResultFn, Results};
use crate::session::Sessions;
use crate::support::document::ConfigError;
use crate::tables::Sealer;

type RefusalFn = Box<dyn Fn(&Refusal) -> (u16, serde_json::Value) + Send + Sync>;

/// What every route shares.
struct Server {
    settings: Settings,
    /// A request keeps the policy that it began with.
    policy: ArcSwap<Policy>,
    handler: Handler,
    on_refusal: Option<RefusalFn>,
    on_result: Option<ResultFn>,
    constants: Option<ConstantsFn>,
    specializations: SpecializationCache,
    sealer: Sealer,
    sessions: Arc<Sessions>,
    meter: Arc<Meter>,
    results: Arc<Results>,
    reporter: Reporter,
    metrics: Registry,
}

impl Server {
    fn deny(&self, denial: Denial) -> Error {
        let custom = match (&denial, &self.on_refusal) {
            (Denial::Quota(refusal, _), Some(reply)) => Some(reply(refusal)),
            _ => None,
        };
        let mut error = Error::from(denial);
        if let Some((status, body)) = custom {
            let status = rocket::http::Status::from_code(status).unwrap_or(error.reply.status);
            (error.reply.status, error.reply.body) = (status, body);
        }
        error
    }
}

/// Reloads and drains a running server. Get it from `rocket.state::<Control>()` after ignition.
#[derive(Clone)]
pub struct Control(Arc<Server>);

impl Control {
    /// Swaps in a new policy at once. Open sessions finish on what they began with.
    ///
    /// The old policy stays if the new one has lost a file, would turn the server into an echo
    /// server, has a quota that the store cannot enforce, or has results with nowhere to go.
    ///
    /// It also stays if a file looks half written: it has changed since it was read, or has lost
    /// over half of its rows. To tell, this blocks until the newest file is half a second old.
    ///
    /// It also blocks while the new policy's collections are sealed, and the old one serves meanwhile.
    pub fn reload(&self, mut policy: Policy) -> Result<(), ConfigError> {
        self.check(&policy)?;
        policy.snapshot.wait_for_writers(&self.0.policy.load_full().snapshot);
        self.check_whole(&policy)?;
        // Only sealing counts a collection's rows.
        policy.seal(&self.0.sealer)?;
        self.check_whole(&policy)?;
        self.swap(policy)
    }

    fn check_whole(&self, policy: &Policy) -> Result<(), ConfigError> {
        match policy.snapshot.objections_since(&self.0.policy.load().snapshot).join("; ") {
            none if none.is_empty() => Ok(()),
            objections => Err(ConfigError(format!(
                "{objections}. Try again once the file is whole. To take it as it is, send SIGUSR1 \
                 in place of SIGHUP, or in a library call `Control::force_reload`"
            ))),
        }
    }

    /// Like [`Control::reload`], but a file that looks half written only draws a warning.
    pub fn force_reload(&self, mut policy: Policy) -> Result<(), ConfigError> {
        self.check(&policy)?;
        policy.seal(&self.0.sealer)?;
        let objections = policy.snapshot.objections_since(&self.0.policy.load().snapshot);
        self.swap(policy)?;
        for objection in objections {
            tracing::warn!("{objection}, and is served as it is");
        }
        Ok(())
    }

    fn check(&self, policy: &Policy) -> Result<(), ConfigError> {
        let server = &self.0;
        policy.objection_to_replacing(&server.policy.load()).map_or(Ok(()), Err)?;
        server.handler.check(policy)?;
        server.meter.check(&policy.access)
    }

    fn swap(&self, mut policy: Policy) -> Result<(), ConfigError> {
        let server = &self.0;
        policy.warnings.extend(policy.snapshot.warnings_since(&server.policy.load().snapshot));
        server.results.adopt(consent::routes(&policy, server.on_result.as_ref())?);
        server.meter.adopt(&policy.access);
        let is_open =
            |policy: &Policy| policy.access.admits_anonymous(server.meter.has_own_identities());
        let has_opened = is_open(&policy) && !is_open(&server.policy.load());
        let has_collections = policy.has_collections();
        let had_collections = server.policy.swap(Arc::new(policy)).has_collections();
        if has_collections || had_collections {
            server.sealer.remove_unused();
        }
        server.sessions.note_reload();
        banner::announce_policy(server);
        if has_opened {
            tracing::warn!(
                "anyone is now admitted without a key; set anonymous = false to prevent that"
            );
        }
        Ok(())
    }

    /// Answers `/ready` and new sessions with 503, and waits while open dialogs make progress, and then
    /// for a few seconds in which a lost last reply can be asked for again. The server goes on
    /// listening until Rocket is shut down.
    ///
    /// It gives what is left of `session_ttl`, in which connections may still be closing.
    pub async fn drain(&self) -> std::time::Duration {
        self.0.sessions.drain().await
    }
}
