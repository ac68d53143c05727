//! From a request's key or token to who is calling.

use super::state::{Denial, Meter};
use crate::access::identity::{Authorization, Caller, Unidentified};
use crate::access::policy::AccessPolicy;

impl Meter {
    /// Whether a library caller identifies callers too.
    pub(crate) fn has_own_identities(&self) -> bool {
        self.hooks.identify.is_some()
    }

    /// Finds out who the caller is. If that fails, the caller stays anonymous.
    pub(crate) async fn identify(
        &self,
        policy: &AccessPolicy,
        caller: &mut Caller,
    ) -> Result<(), Denial> {
        let by_hook = |message| Denial::Unauthorized { message, reason: "`identify` refused it" };
        if let Some(identify) = &self.hooks.identify
            && let Some(identity) = identify(caller.clone()).await.map_err(by_hook)?
        {
            caller.identity = identity;
            return Ok(());
        }
        match caller.header("authorization").filter(|_| policy.checks_logins()) {
            Some(header) => {
                let invalid = |reason| Denial::Unauthorized {
                    message: "the key or token is not valid; check it, or ask the operator for one"
                        .into(),
                    reason,
                };
                let authorization = Authorization::parse(header).ok_or_else(|| {
                    invalid("the Authorization header is neither Bearer nor Basic")
                })?;
                caller.identity =
                    policy.identify(&authorization).await.map_err(|why| match why {
                        Unidentified::Invalid(reason) => invalid(reason),
                        Unidentified::KeysUnavailable => Denial::KeysUnavailable,
                    })?;
                Ok(())
            }
            None if policy.admits_anonymous(self.has_own_identities()) => Ok(()),
            None => Err(Denial::Unauthorized {
                message:
                    "this server needs a key or token; send it as `Authorization: Bearer KEY`, \
                          as the client's `--key` does"
                        .into(),
                reason: "it sent no key or token",
            }),
        }
    }
}
