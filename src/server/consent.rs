//! Sessions that give the server a result: the client's consent, and what such a session needs.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::Server;
use super::error::Error;
use super::offer::Agreed;
use crate::access::Identity;
use crate::circuit::Circuit;
use crate::compiler::Constant;
use crate::dialog::ErrorCode;
use crate::dialog::advice::Advice;
use crate::dialog::opening::{MAX_REFERENCE, OpenRequest};
use crate::policy::{Learning, Policy};
use crate::protocol::OutputWires;
use crate::results::{CredentialRecord, Destination, Header, ResultFn, Routes};
use crate::session::SaveResult;
use crate::support::document::{Checked, ConfigError};
use crate::support::text::quoted;

/// The metadata goes into the record, and a library caller's handler may take any.
const MAX_METADATA: usize = 4096;

/// Where each function's results go.
pub(super) fn routes(policy: &Policy, on_result: Option<&ResultFn>) -> Checked<Routes> {
    let route = |(function, learning): (&String, &Learning)| {
        let destination =
            learning.destination.clone().or(on_result.cloned().map(Destination::Handler));
        let missing = || {
            ConfigError(format!(
                "the function {} has `server_learns`, but its results have nowhere to go; add \
                 results = {{ file = \"results.jsonl\" }}",
                quoted(function)
            ))
        };
        let destination = destination.ok_or_else(missing)?;
        destination.check()?;
        Ok((function.clone(), destination))
    };
    policy.learnings().map(route).collect()
}

/// Refuses an opening unless it agrees to just what the policy says.
pub(super) fn check(policy: &Policy, request: &OpenRequest) -> Result<(), Error> {
    let (function, given) = (quoted(&request.function), request.server_learns.as_ref());
    let Some(Learning { server: wanted, .. }) = policy.learning_of(&request.function) else {
        let is_known = policy.functions.is_empty() || policy.names_function(&request.function);
        return match (given, &request.reference) {
            (None, None) => Ok(()),
            _ if !is_known => Err(Error::no_function(policy, &request.function)),
            _ => Err(Error::advised(
                ErrorCode::ConsentRequired,
                &format!("the server learns nothing of {function}, and keeps no record"),
                Advice::LeaveOutConsentAndReference,
            )),
        };
    };
    if !given.is_some_and(|given| given.is_same_as(wanted)) {
        let differs = if given.is_some() { ", which is not what you agreed to" } else { "" };
        let cause = format!("in {function} the server learns {wanted}{differs}");
        let mut error =
            Error::advised(ErrorCode::ConsentRequired, &cause, Advice::Consent(wanted.clone()));
        error.reply.body["server_learns"] = serde_json::json!(wanted);
        return Err(error);
    }
    let reference = request.reference.as_deref().unwrap_or_default();
    for (name, text, limit) in [
        ("reference", reference, MAX_REFERENCE),
        ("metadata", &request.plaintext_metadata, MAX_METADATA),
    ] {
        if text.len() > limit {
            return Err(Error::new(
                ErrorCode::TooLarge,
                format!("the {name} is over the {limit} bytes that a record has for it"),
            ));
        }
    }
    Ok(())
}

/// What comes into a record from the opening.
pub(super) struct RecordFields<'a> {
    pub(super) client: &'a Identity,
    pub(super) metadata: &'a str,
    pub(super) reference: Option<String>,
    pub(super) constants: BTreeMap<String, Constant>,
    pub(super) credentials: Vec<CredentialRecord>,
}

pub(super) struct Recording {
    pub(super) circuit: Arc<Circuit>,
    pub(super) output_wires: OutputWires,
    pub(super) record_bytes: usize,
    pub(super) save: SaveResult,
}

impl Server {
    /// `None` for a function that gives the server no result.
    pub(super) async fn recording(
        &self,
        policy: &Policy,
        function: &str,
        offer: &Agreed,
        fields: RecordFields<'_>,
    ) -> Result<Option<Recording>, Error> {
        let RecordFields { client, metadata, reference, mut constants, credentials } = fields;
        // A handler may offer another function than the one that the client named.
        if let Some(offered) = offer.function.as_deref().filter(|offered| *offered != function)
            && policy.learning_of(offered).is_some()
        {
            let message = format!(
                "this is the function {}, which runs only under that name",
                quoted(offered)
            );
            return Err(Error::new(ErrorCode::ConsentRequired, message));
        }
        let Some(learning) = policy.learning_of(function).cloned() else { return Ok(None) };
        let build = offer.build.clone().ok_or_else(|| {
            Error::internal(
                "the handler offers a bare circuit, and `server_learns` needs a `Program`",
            )
        })?;
        // What the circuit was compiled with counts, whatever the opening says or leaves out.
        constants.extend(build.constants.client.clone());
        let split = spawn_blocking(move || learning.split(&build)).await;
        let split = split.map_err(|_| Error::internal("splitting the result panicked"))?.map_err(
            |cause| {
                Error::new(
                    ErrorCode::MpcRequestRejected,
                    format!("the server's policy does not fit this function: {cause}"),
                )
            },
        )?;
        let (client, metadata) = (client.to_string(), metadata.to_owned());
        let header =
            Header { client, metadata, reference, constants, credentials, view: split.view }
                .to_bytes();
        let record_bytes = header.len() + split.wires.contributor.len().div_ceil(8);
        let save = self.results.saver(function, header);
        Ok(Some(Recording {
            circuit: split.circuit,
            output_wires: split.wires,
            record_bytes,
            save,
        }))
    }
}
