//! `POST /`: from a request to an admitted session.
//!
//! The order matters. A caller is identified before anything is looked up or compiled for them,
//! and charged only once nothing else can refuse the session.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rocket::Data;
use rocket::http::Status;

use super::Server;
use super::error::{Error, Json, Name};
use super::guards::{Head, unlimited};
use super::handler::SessionRequest;
use super::report::Report;
use crate::access::{Attempt, Caller, Denial, Failures};
use crate::compiler::Compiler;
use crate::dialog::opening::{OpenReply, OpenRequest, VERSION};
use crate::policy::{Mismatch, Policy, Wanted};
use crate::protocol::Protocol;
use crate::session::{Outcome, SessionError, Summary};
use crate::support::text::quoted;

pub(super) async fn open(head: &Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    let (server, policy) = (head.server, head.server.policy.load_full());
    if server.sessions.is_draining() {
        return Err(SessionError::Unavailable("the server is shutting down").into());
    }
    let mut caller = head.caller();
    let identified = server.meter.identify(&policy.access, &mut caller).await;

    // A stranger's body is read only if a lock-out has to know the function or metadata.
    let (mut request, mut _room) = (Err(Error::new(Name::Unauthorized, "")), None);
    if identified.is_ok() || server.meter.counts_failures(&policy.access) {
        let read = server
            .sessions
            .read_opening(head.content_length(), server.settings.json_limit, unlimited(body))
            .await;
        request = read.map_err(Error::from).and_then(|(bytes, room)| {
            _room = Some(room);
            parse(&bytes)
        });
    }
    let known = request.as_ref().ok();
    let (function, metadata) =
        known.map_or(("", ""), |request| (&request.function, &request.plaintext_metadata));
    let report = server.reporter.begin(
        &policy,
        caller.identity(),
        function,
        known.and_then(|request| protocol_of(request).ok()),
    );

    let failures =
        server.meter.screen(&policy.access, Attempt { caller: &caller, function, metadata }).await;
    let failures = failures
        .map_err(|denial| server.deny(denial))
        .inspect_err(|error| report.refused(error.name))?;
    let result = match identified.map_err(Error::from).and(request) {
        Ok(request) => server.admit(&policy, &caller, request, &failures, &report).await,
        Err(error) => Err(error),
    };
    if let Err(error) = &result {
        report.refused(error.name);
        if error.name.is_failure() {
            server.meter.record(&failures).await;
        }
    }
    result
}

fn parse(body: &[u8]) -> Result<OpenRequest, Error> {
    serde_json::from_slice(body).map_err(|error| {
        // Serde's other messages quote the value.
        let cause = Some(error.to_string())
            .filter(|cause| !error.is_data() || cause.starts_with("missing field"));
        let cause = cause.unwrap_or_else(|| {
            format!("a wrong value at line {} column {}", error.line(), error.column())
        });
        let expected = "JSON with the texts plaintext_metadata, program, function and \
                        client_version, and circuit_hash as 32 numbers";
        Error::new(Name::UnexpectedWireFormat, format!("{cause}; expected {expected}"))
    })
}

fn protocol_of(request: &OpenRequest) -> Result<Protocol, Error> {
    let protocol = request.protocol.as_deref().map_or(Ok(Protocol::Tandem), str::parse);
    protocol
        .map_err(|known| Error::new(Name::ProtocolNotAllowed, format!("unknown protocol; {known}")))
}

/// The client's circuits that may run, by the protocol and the policy.
fn wanted(
    request: &OpenRequest,
    protocol: Protocol,
    compiler: Compiler,
    policy: &Policy,
) -> Result<Wanted, Error> {
    if !protocol.runs(compiler) {
        let message = format!("{compiler} never runs on {protocol}; use `--protocol krrw18`");
        return Err(Error::new(Name::ProtocolNotAllowed, message));
    }
    let hash = request.circuit_hash;
    let native = request.native_hash.filter(|_| protocol.runs(Compiler::Native));
    let is_off = compiler.is_legacy() && !policy.allows_legacy(&request.function);
    Ok(match (compiler, native) {
        (Compiler::Native, _) => Wanted::Native(hash),
        (_, Some(native)) if is_off => Wanted::Native(native),
        (_, Some(native)) => Wanted::Either { native, other: (compiler, hash) },
        (_, None) if is_off => return Err(Mismatch::OnlyNative.into()),
        (_, None) => Wanted::Other(compiler, hash),
    })
}

fn is_compatible(version: &str) -> bool {
    let patch = ["0.3.", "0.4.", "0.5."].into_iter().find_map(|minor| version.strip_prefix(minor));
    patch.is_some_and(|patch| patch.starts_with(|first: char| first.is_ascii_digit()))
}

impl Server {
    pub(super) fn deny(&self, denial: Denial) -> Error {
        let custom = match (&denial, &self.on_refusal) {
            (Denial::Quota(refusal, _), Some(reply)) => Some(reply(refusal)),
            _ => None,
        };
        let mut error = Error::from(denial);
        if let Some((status, body)) = custom {
            (error.reply.status, error.reply.body) =
                (Status::from_code(status).unwrap_or(error.reply.status), body);
        }
        error
    }

    async fn admit(
        &self,
        policy: &Policy,
        caller: &Caller,
        request: OpenRequest,
        failures: &Failures,
        report: &Report,
    ) -> Result<Json, Error> {
        if !is_compatible(&request.client_version) {
            return Err(Error::incompatible(&request.client_version));
        }
        let protocol = protocol_of(&request)?;
        let compiler = request.compiler.as_deref().map_or(Ok(Compiler::Garble01), str::parse);
        let compiler = compiler.map_err(|known| {
            Error::new(Name::MpcRequestRejected, format!("unknown compiler; {known}"))
        })?;
        let function = request.function.clone();
        if !policy.permits(caller.identity(), &function) {
            return Err(Error::new(
                Name::Forbidden,
                "this client may not use a function of that name; check the name, or ask the \
                 operator",
            ));
        }
        if let allowed @ [other, ..] = policy.protocols_for(&function)
            && !allowed.contains(&protocol)
        {
            let message = format!(
                "the server does not run {} on {protocol}; use a current client with `--protocol \
                 {other}`",
                quoted(&function)
            );
            return Err(Error::new(Name::ProtocolNotAllowed, message));
        }
        let wanted = wanted(&request, protocol, compiler, policy)?;
        let (compiler, circuit_hash) = match wanted {
            Wanted::Native(hash) => (Compiler::Native, hash),
            _ => (compiler, request.circuit_hash),
        };

        let OpenRequest { plaintext_metadata: metadata, program, .. } = request;
        let request = SessionRequest {
            caller: caller.clone(),
            function: function.clone(),
            metadata: metadata.clone(),
            program,
            compiler,
            protocol,
            circuit_hash,
        };
        let offer = self.handler.offer(request, wanted, policy, &self.sessions).await?;
        let is_native = wanted.native() == Some(*offer.circuit.hash());
        let compiler = if is_native { Compiler::Native } else { compiler };
        let and_gates = offer.circuit.and_gates();
        let seat = self.sessions.seat(
            protocol,
            offer.circuit,
            policy.functions.contains_key(&function),
        )?;
        let attempt = Attempt { caller, function: &function, metadata: &metadata };
        let standing = self
            .meter
            .admit(&policy.access, attempt, and_gates, failures)
            .await
            .map_err(|denial| self.deny(denial))?;

        let (meter, failures, report) = (self.meter.clone(), failures.clone(), report.clone());
        let on_end = move |summary: Summary| {
            report.ended(&summary);
            if summary.outcome == Outcome::Aborted {
                tokio::spawn(async move { meter.record(&failures).await });
            }
        };
        let (id, first_message) = self.sessions.open(seat, offer.input, Box::new(on_end)).await?;

        let reply = OpenReply {
            engine_id: id.to_string(),
            request_headers: self
                .settings
                .request_headers
                .clone()
                .into_iter()
                .chain(offer.request_headers)
                .collect(),
            server_version: VERSION.into(),
            protocol: Some(protocol.name().into()),
            compiler: Some(compiler.name().into()),
            first_message: (protocol == Protocol::Krrw18)
                .then(|| BASE64_STANDARD.encode(first_message)),
        };
        let headers =
            standing.headers().into_iter().chain([("Location", format!("/{id}"))]).collect();
        Ok(Json { status: Status::Created, headers, body: serde_json::json!(reply) })
    }
}
