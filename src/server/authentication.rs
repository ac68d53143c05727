//! The first stage of every route that a client's key opens: who asks, and whether they may.
//!
//! A route identifies its caller, reads what they ask for, and screens them against the quotas that
//! count failures. Only then can it learn whether the key was right, so that a caller who is locked
//! out cannot go on guessing.

use std::sync::Arc;

use rocket::Data;

use super::Server;
use super::error::Error;
use super::guards::{Head, unlimited};
use crate::access::{Attempt, Caller, Denial, Failures};
use crate::dialog::ErrorCode;
use crate::dialog::advice::Advice;
use crate::policy::Policy;
use crate::session::Upload;

/// A caller whose key or token has been looked at. If it is refused, the caller is anonymous.
pub(super) struct Identified<'a> {
    server: &'a Server,
    /// A request keeps the policy that it began with.
    policy: Arc<Policy>,
    caller: Caller,
    verdict: Result<(), Error>,
}

/// A caller who is not locked out. It lives until the request is answered.
pub(super) struct Screened<'a> {
    identified: Identified<'a>,
    failures: Failures,
}

/// A caller who is not locked out, and whose key or token the policy accepts.
pub(super) struct Authenticated<'a> {
    pub(super) server: &'a Server,
    pub(super) policy: &'a Policy,
    pub(super) caller: &'a Caller,
    /// The quotas in which a failure of this request would count.
    pub(super) failures: &'a mut Failures,
}

impl<'a> Identified<'a> {
    pub(super) async fn new(head: &Head<'a>, policy: Arc<Policy>) -> Self {
        let server = head.server;
        let mut caller = head.caller();
        let verdict = server.meter.identify(&policy.access, &mut caller).await;
        // A library caller's `identify` may refuse for reasons of its own.
        let lacks_key =
            caller.header("authorization").is_none() && !server.meter.has_own_identities();
        let verdict = verdict.map_err(|denial| match denial {
            Denial::Unauthorized { reason, .. } if lacks_key => {
                let cause = "this server needs a key or token";
                let error = Error::advised(ErrorCode::Unauthorized, cause, Advice::SendKey);
                Error { reason: Some(reason), ..error }
            }
            denial => denial.into(),
        });
        Self { server, policy, caller, verdict }
    }

    pub(super) fn caller(&self) -> &Caller {
        &self.caller
    }

    /// A refused caller's body is read only if a lock-out may depend on its function or metadata.
    pub(super) async fn read_body(&self, head: &Head<'_>, body: Data<'_>) -> Result<Upload, Error> {
        let Server { meter, sessions, settings, .. } = self.server;
        if !meter.counts_failures(&self.policy.access) {
            self.verdict.clone()?;
        }
        let sender = (self.caller.identity().owner(), self.verdict.is_ok());
        let declared = head.content_length();
        Ok(sessions.read_opening(sender, declared, settings.opening_limit, unlimited(body)).await?)
    }

    /// Refuses a caller who has failed too often.
    pub(super) async fn screen(
        self,
        function: &str,
        metadata: &str,
    ) -> Result<Screened<'a>, Error> {
        let attempt = Attempt::new(&self.caller, function, metadata);
        let failures = self.server.meter.screen(&self.policy.access, attempt).await;
        let failures = failures.map_err(|denial| self.server.deny(denial))?;
        Ok(Screened { identified: self, failures })
    }

    /// For a request that cannot be a guess at anything. No refusal of it is counted.
    pub(super) fn without_screening(self) -> Screened<'a> {
        Screened { identified: self, failures: Failures::default() }
    }
}

impl Screened<'_> {
    pub(super) fn caller(&self) -> &Caller {
        &self.identified.caller
    }

    pub(super) fn authenticate(&mut self) -> Result<Authenticated<'_>, Error> {
        let Identified { server, policy, caller, verdict } = &self.identified;
        verdict.clone()?;
        Ok(Authenticated { server, policy, caller, failures: &mut self.failures })
    }

    /// Counts a refusal towards a lock-out, if the caller is at fault.
    pub(super) async fn count(&self, refusal: &Error) {
        if refusal.is_failure() {
            self.identified.server.meter.record(&self.failures).await;
        }
    }
}

impl Authenticated<'_> {
    pub(super) fn may_use(&self, function: &str) -> bool {
        self.policy.permits(self.caller.identity(), function)
    }

    pub(super) fn check_may_use(&self, function: &str) -> Result<(), Error> {
        if self.may_use(function) {
            return Ok(());
        }
        Err(Error::new(
            ErrorCode::Forbidden,
            "this client may not use a function of that name; check the name, or ask the operator",
        ))
    }
}
