//! From a request that may be served to an open session.
//!
//! The quotas are charged last, once nothing else can refuse the session.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rocket::futures::FutureExt;
use rocket::http::Status;

use super::Server;
use super::consent::{Asker, Recording};
use super::error::{Error, Json};
use super::handler::SessionRequest;
use super::report::Report;
use crate::access::{Admission, Attempt, Claim, Denial, Failures, Meter, Mode, OpeningId};
use crate::compiler::{Compiler, Constants, Party};
use crate::dialog::opening::{OpenReply, VERSION};
use crate::policy::{Policy, Wanted};
use crate::protocol::Protocol;
use crate::session::{Hooks, Outcome, SessionError, Summary, Task};
use crate::support::peer::Peer;

/// An opening whose caller, version, protocol and compiler the policy allows.
pub(super) struct Allowed {
    pub(super) request: SessionRequest,
    pub(super) wanted: Wanted,
    pub(super) id: Option<OpeningId>,
    pub(super) reference: Option<String>,
    pub(super) peer: Peer,
}

impl Server {
    pub(super) async fn admit(
        &self,
        policy: &Policy,
        Allowed { request, wanted, id, reference, peer }: Allowed,
        failures: &mut Failures,
        report: &mut Report,
    ) -> Result<Json, Error> {
        let (caller, function, metadata) =
            (request.caller.clone(), request.function.clone(), request.metadata.clone());
        let (protocol, compiler) = (request.protocol, request.compiler);
        let attempt = Attempt { caller: &caller, function: &function, metadata: &metadata };
        let mut ask_quotas = async |and_gates, mode| {
            let cost = (id.as_ref(), and_gates);
            let admitted = self.meter.admit(&policy.access, attempt, cost, mode, failures).await;
            admitted.map_err(|denial| self.deny(denial))
        };
        let Constants { server: believed, client } = &request.constants;
        self.check_constants(policy, attempt, client, believed)?;
        let constants = client.clone();
        let learning = policy.learning_of(&function);
        if learning.is_some() {
            self.results.check_room(&function)?;
        }
        let served = policy.functions.get(&function);
        if served
            .map_or(self.handler.may_compile(policy), |own| own.has_constants_of(Party::Client))
        {
            ask_quotas(1, Mode::Peek).await?;
        }

        let (offer, is_configured) = match served {
            Some(function) => self.serve(function, &request, wanted, peer).await?,
            None => {
                (self.handler.offer(request, wanted, policy, &self.sessions, peer).await?, false)
            }
        };
        if let Some(offered) = &offer.function
            && !policy.protocols_for(offered).contains(&protocol)
        {
            return Err(Error::protocol_not_allowed(policy, offered, protocol));
        }
        let is_native = wanted.native() == Some(*offer.circuit.hash());
        let compiler = if is_native { Compiler::Native } else { compiler };
        report.set_compiler(compiler);
        let asker = Asker { client: caller.identity(), metadata: &metadata, reference, constants };
        let recording = self.recording((policy, &function), &offer, asker).await?;
        let (circuit, learners, save_result) = match recording {
            Some(Recording { circuit, learners, save }) => (circuit, Some(learners), Some(save)),
            None => (offer.circuit, None, None),
        };
        let (owner, and_gates) = (caller.identity().owner(), circuit.and_gates());
        let seat =
            self.sessions.seat(owner, Task { protocol, circuit, is_configured, learners })?;
        let Admission { standing, claim } = ask_quotas(and_gates, Mode::Commit).await?;

        let hooks = hooks(&self.meter, claim, protocol, failures.clone(), report.clone());
        let hooks = Hooks { save_result, ..hooks };
        let (id, first_message) = self.sessions.open(seat, offer.input, hooks).await?;
        let own_headers = self.settings.request_headers.clone();
        let reply = OpenReply {
            engine_id: id.to_string(),
            request_headers: own_headers.into_iter().chain(offer.request_headers).collect(),
            server_version: VERSION.into(),
            protocol: Some(protocol.name().into()),
            compiler: Some(compiler.name().into()),
            first_message: protocol
                .properties()
                .first_message_in_opening
                .then(|| BASE64_STANDARD.encode(first_message)),
            client_learns: learning.map(|learning| learning.client.clone()),
        };
        let headers =
            standing.headers().into_iter().chain([("Location", format!("/{id}"))]).collect();
        Ok(Json { status: Status::Created, headers, body: serde_json::json!(reply) })
    }
}

fn hooks(
    meter: &Arc<Meter>,
    claim: Option<Claim>,
    protocol: Protocol,
    failures: Failures,
    report: Report,
) -> Hooks {
    let before_first_step = claim.map(|claim| {
        // The last 62 bits of such a UUID are random, and the two before them make it nonzero.
        let (meter, session) = (meter.clone(), uuid::Uuid::new_v4().as_u64_pair().1 >> 1);
        Box::new(move || take_claim(meter.clone(), claim, session).boxed()) as Box<_>
    });
    let meter = meter.clone();
    let on_end = move |summary: Summary| {
        report.ended(&summary);
        let is_failure = match summary.outcome {
            Outcome::Aborted => true,
            Outcome::Completed | Outcome::Evicted | Outcome::Failed => false,
            _ => protocol.properties().flight_that_shows_a_failed_cheat == Some(summary.steps),
        };
        if is_failure {
            tokio::spawn(async move { meter.record(&failures).await });
        }
    };
    Hooks { before_first_step, save_result: None, on_end: Box::new(on_end) }
}

async fn take_claim(meter: Arc<Meter>, claim: Claim, session: u64) -> Result<(), SessionError> {
    meter.claim(claim, session).await.map_err(|denial| match denial {
        Denial::OpeningUsed => SessionError::Duplicate,
        _ => SessionError::Unavailable("the server's quota store is down or full"),
    })
}
