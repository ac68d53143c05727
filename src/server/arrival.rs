//! What comes first for any request that names a function: who asks, and whether they are locked out.

use std::sync::Arc;

use rocket::Data;
use serde::de::DeserializeOwned;

use super::error::{Error, Name};
use super::guards::{Head, unlimited};
use crate::access::{Attempt, Caller, Denial, Failures};
use crate::policy::Policy;
use crate::session::Upload;

pub(super) struct Arrival {
    pub(super) policy: Arc<Policy>,
    pub(super) caller: Caller,
    pub(super) identified: Result<(), Denial>,
    pub(super) body: Result<Upload, Error>,
}

impl Head<'_> {
    pub(super) async fn arrival(&self, body: Data<'_>) -> Arrival {
        let (server, policy) = (self.server, self.server.policy.load_full());
        let mut caller = self.caller();
        let identified = server.meter.identify(&policy.access, &mut caller).await;

        // A stranger's body is read only if a lock-out has to know the function or metadata.
        let body = if identified.is_ok() || server.meter.counts_failures(&policy.access) {
            let sender = (caller.identity().owner(), identified.is_ok());
            let (declared, limit) = (self.content_length(), server.settings.json_limit);
            let read = server.sessions.read_opening(sender, declared, limit, unlimited(body));
            read.await.map_err(Error::from)
        } else {
            Err(Error::new(Name::Unauthorized, ""))
        };
        Arrival { policy, caller, identified, body }
    }

    /// Refuses a caller who is locked out, and else gives the quotas that a failure would count in.
    pub(super) async fn screen(
        &self,
        policy: &Policy,
        attempt: Attempt<'_>,
    ) -> Result<Failures, Error> {
        let screened = self.server.meter.screen(&policy.access, attempt).await;
        screened.map_err(|denial| self.server.deny(denial))
    }
}

/// `expected` describes the right JSON.
pub(super) fn parse<T: DeserializeOwned>(body: &[u8], expected: &str) -> Result<T, Error> {
    serde_json::from_slice(body).map_err(|error| {
        // Serde's other messages quote the value.
        let cause = Some(error.to_string())
            .filter(|cause| !error.is_data() || cause.starts_with("missing field"));
        let cause = cause.unwrap_or_else(|| {
            format!("a wrong value at line {} column {}", error.line(), error.column())
        });
        Error::new(Name::UnexpectedWireFormat, format!("{cause}; expected JSON with {expected}"))
    })
}

pub(super) fn check_permitted(
    policy: &Policy,
    caller: &Caller,
    function: &str,
) -> Result<(), Error> {
    policy.permits(caller.identity(), function).then_some(()).ok_or_else(|| {
        Error::new(
            Name::Forbidden,
            "this client may not use a function of that name; check the name, or ask the operator",
        )
    })
}
