//! `POST /constants`, and an opening's constants against the server's.

use std::collections::BTreeMap;

use rocket::Data;

use super::Server;
use super::arrival::{Arrival, check_permitted, parse};
use super::error::{Error, Json, Name};
use super::guards::Head;
use crate::access::Attempt;
use crate::compiler::Constant;
use crate::dialog::constants::{ConstantsReply, ConstantsRequest, check_ceilings};
use crate::policy::Policy;
use crate::support::text::quoted;

pub(super) type ConstantsFn = Box<dyn Fn(Attempt<'_>) -> BTreeMap<String, Constant> + Send + Sync>;

/// It is not charged. It tells a right key or metadata from a wrong one, so a refusal is a failure.
pub(super) async fn answer(head: &Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    let Arrival { policy, caller, identified, body } = head.arrival(body).await;
    let expected = "the texts function and plaintext_metadata";
    let request = body.and_then(|body| parse::<ConstantsRequest>(body.bytes(), expected));
    let (function, metadata) = (request.as_ref()).map_or((String::new(), String::new()), |own| {
        (own.function.clone(), own.plaintext_metadata.clone())
    });
    let attempt = Attempt { caller: &caller, function: &function, metadata: &metadata };
    let failures = head.screen(&policy, attempt).await?;

    let reply = identified.map_err(Error::from).and(request).and_then(|_| {
        check_permitted(&policy, &caller, &function)?;
        Ok(ConstantsReply {
            server: head.server.own_constants(&policy, attempt)?,
            client_ceilings: policy.constants_of(&function).ceilings.clone(),
            echoes: head.server.handler.echoes(&policy),
        })
    });
    if let Err(Error { name, reason, .. }) = &reply {
        let (client, cause) = (caller.identity().to_string(), format!("{name:?}"));
        tracing::info!(client, cause, reason, "refused to give the constants");
        if name.is_failure() {
            head.server.meter.record(&failures).await;
        }
    }
    Ok(serde_json::json!(reply?).into())
}

impl Server {
    fn own_constants(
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

    /// Comes before anything is compiled or charged.
    pub(super) fn check_constants(
        &self,
        policy: &Policy,
        attempt: Attempt<'_>,
        client: &BTreeMap<String, Constant>,
        believed: &BTreeMap<String, Constant>,
    ) -> Result<(), Error> {
        // There the client chooses the whole program, and the compiler's limits bound it.
        if self.handler.echoes(policy) {
            return Ok(());
        }
        check_ceilings(client, &policy.constants_of(attempt.function).ceilings)
            .map_err(|message| Error::new(Name::ConstantNotAllowed, message))?;
        if believed.is_empty() {
            return Ok(());
        }
        let own = self.own_constants(policy, attempt)?;
        match own.iter().find(|(name, own)| believed.get(*name).is_some_and(|value| value != *own))
        {
            Some((name, own)) => Err(Error::new(
                Name::ConstantsChanged,
                format!("the server's constant {} is {own}; compile again with that", quoted(name)),
            )),
            None => Ok(()),
        }
    }
}
