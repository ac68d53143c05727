//! `POST /constants`, and an opening's constants against the server's.

use std::collections::BTreeMap;

use rocket::Data;

use super::Server;
use super::authentication::{Authenticated, Identified};
use super::body::JsonBody;
use super::error::{Error, Json};
use super::guards::Head;
use crate::access::Attempt;
use crate::compiler::Constant;
use crate::dialog::ErrorCode;
use crate::dialog::constants::{ConstantsReply, ConstantsRequest, check_ceilings};
use crate::dialog::opening::OpenRequest;
use crate::policy::Policy;
use crate::support::text::quoted;

pub(super) type ConstantsFn = Box<dyn Fn(Attempt<'_>) -> BTreeMap<String, Constant> + Send + Sync>;

/// It is not charged. It tells a right key or metadata from a wrong one, so a refusal is a failure.
pub(super) async fn answer(head: &Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    let identified = Identified::new(head, head.server.policy.load_full()).await;
    let upload = identified.read_body(head, body).await;
    let request = upload.and_then(|upload| ConstantsRequest::parse(upload.bytes()));
    let (function, metadata) = match &request {
        Ok(request) => (request.function.as_str(), request.plaintext_metadata.as_str()),
        Err(_) => ("", ""),
    };
    let mut screened = identified.screen(function, metadata).await?;

    let reply = screened.authenticate().and_then(|client| look_up(&client, &request?));
    if let Err(refusal) = &reply {
        let client = screened.caller().identity().to_string();
        let (cause, reason) = (refusal.code.to_string(), refusal.reason);
        tracing::info!(client, cause, reason, "refused to give the constants");
        screened.count(refusal).await;
    }
    Ok(serde_json::json!(reply?).into())
}

fn look_up(
    client: &Authenticated<'_>,
    request: &ConstantsRequest,
) -> Result<ConstantsReply, Error> {
    let Authenticated { server, policy, caller, .. } = *client;
    let ConstantsRequest { function, plaintext_metadata: metadata } = request;
    client.check_may_use(function)?;
    Ok(ConstantsReply {
        server: server.server_constants(policy, Attempt::new(caller, function, metadata))?,
        client_ceilings: policy.constants_of(function).ceilings.clone(),
        echoes: server.handler.echoes(policy),
        commitments: policy.commitments_for(function, caller.identity(), metadata),
    })
}

impl Server {
    fn server_constants(
        &self,
        policy: &Policy,
        attempt: Attempt<'_>,
    ) -> Result<BTreeMap<String, Constant>, Error> {
        if let Some(function) = policy.functions.get(attempt.function) {
            let (_, instance) = function.select(attempt.caller.identity(), attempt.metadata)?;
            return Ok(instance.template.given().server.clone());
        }
        if !self.handler.may_compile(policy) {
            return Err(Error::no_function(policy, attempt.function));
        }
        let mut constants = policy.constants_of(attempt.function).server.clone();
        constants.extend(self.constants.iter().flat_map(|supply| supply(attempt)));
        Ok(constants)
    }

    /// Holds the client's constants to their ceilings, and the server's to what they are now.
    pub(super) fn check_constants(
        &self,
        policy: &Policy,
        attempt: Attempt<'_>,
        request: &OpenRequest,
    ) -> Result<(), Error> {
        // An echo server's client chooses the whole program, and the compiler's limits bound it.
        if self.handler.echoes(policy) {
            return Ok(());
        }
        check_ceilings(&request.constants, &policy.constants_of(attempt.function).ceilings)
            .map_err(|message| Error::new(ErrorCode::ConstantNotAllowed, message))?;
        if request.server_constants.is_empty() {
            return Ok(());
        }
        for (name, actual) in self.server_constants(policy, attempt)? {
            if request.server_constants.get(&name).is_some_and(|believed| *believed != actual) {
                let name = quoted(&name);
                let message =
                    format!("the server's constant {name} is {actual}; compile again with that");
                return Err(Error::new(ErrorCode::ConstantsChanged, message));
            }
        }
        Ok(())
    }
}
