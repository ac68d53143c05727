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
mod input_calls;
mod offer;
mod opening;
mod redaction;
mod rejection;
mod reload;
mod report;
mod routes;
mod served;
mod settings;
mod settings_file;
mod specialization;
mod status;
mod watch;

use std::sync::Arc;

use arc_swap::ArcSwap;
use prometheus_client::registry::Registry;

pub use self::banner::Inspection;
pub use self::builder::{Builder, build};
use self::constants::ConstantsFn;
use self::error::Error;
use self::handler::Handler;
pub use self::handler::{HandleMpcRequestFn, MpcRequest, MpcSession, SessionRequest};
use self::input_calls::InputCalls;
pub use self::offer::Offer;
pub use self::rejection::Rejection;
use self::reload::Reloads;
use self::report::Reporter;
use self::settings::Settings;
pub use self::settings_file::read_settings;
use self::specialization::SpecializationCache;
use crate::access::{Denial, Meter, Refusal};
use crate::policy::Policy;
use crate::results::{ResultFn, Results};
use crate::session::Sessions;
use crate::tables::Sealer;

type RefusalFn = Box<dyn Fn(&Refusal) -> (u16, serde_json::Value) + Send + Sync>;

/// What every route shares.
struct Server {
    settings: Settings,
    /// A request keeps the policy that it began with.
    policy: ArcSwap<Policy>,
    reloads: Reloads,
    handler: Handler,
    input_calls: InputCalls,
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
    /// Answers `/ready` and new sessions with 503, and waits while open dialogs make progress, and then
    /// for a few seconds in which a lost last reply can be asked for again. The server goes on
    /// listening until Rocket is shut down.
    ///
    /// It gives what is left of `session_ttl`, in which connections may still be closing.
    pub async fn drain(&self) -> std::time::Duration {
        self.0.sessions.drain().await
    }
}
