//! `POST /`: who asks, for what, and whether the policy allows it.
//!
//! The order matters. A caller is identified before anything is looked up or compiled for them.

use rocket::Data;

use super::admission::Allowed;
use super::arrival::{Arrival, check_permitted, parse};
use super::consent;
use super::error::{Error, Json, Name};
use super::guards::Head;
use super::handler::SessionRequest;
use crate::access::{Attempt, Caller, OpeningId};
use crate::compiler::{Compiler, Constants};
use crate::dialog::opening::{OpenRequest, VERSION};
use crate::policy::{Mismatch, Policy, Wanted};
use crate::protocol::{Protocol, Release};
use crate::session::SessionError;

/// By this a proxy gives an id to an opening that has none, so that it can safely send it again.
const ID_HEADER: &str = "x-tandem-opening-id";

pub(super) async fn open(head: &Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    let server = head.server;
    if server.sessions.is_draining() {
        return Err(SessionError::Unavailable("the server is shutting down").into());
    }
    let Arrival { policy, caller, identified, body } = head.arrival(body).await;
    let mut _upload = None;
    let request = body.and_then(|upload| {
        let bytes = _upload.insert(upload).bytes();
        let expected = "the texts plaintext_metadata, program, function and client_version, and \
                        circuit_hash as 32 numbers";
        let request = parse(bytes, expected)?;
        Ok((digest(&request, bytes, &caller)?, request))
    });
    let known = request.as_ref().ok().map(|(_, request)| request);
    let (function, metadata) =
        known.map_or(("", ""), |request| (&request.function, &request.plaintext_metadata));
    let protocol = known.and_then(|request| protocol_of(request).ok());
    let mut report = server.reporter.begin(&policy, caller.identity(), function, protocol);

    let failures = head.screen(&policy, Attempt { caller: &caller, function, metadata }).await;
    let mut failures = failures.inspect_err(|error| report.refused(error))?;
    let admit = async {
        let (digest, request) = identified.map_err(Error::from).and(request)?;
        let reference = request.reference.clone();
        let (request, wanted) = check(&policy, caller, request)?;
        let lifetime = server.settings.sessions.opening_lifetime();
        let id = digest.map(|digest| OpeningId { digest, lifetime });
        let allowed = Allowed { request, wanted, id, reference, peer: head.peer };
        server.admit(&policy, allowed, &mut failures, &mut report).await
    };
    let result = admit.await;
    if let Err(error) = &result {
        report.refused(error);
        if error.name.is_failure() {
            server.meter.record(&failures).await;
        }
    }
    result
}

/// A hash of the opening's id and of its whole body, if it has an id.
fn digest(
    request: &OpenRequest,
    body: &[u8],
    caller: &Caller,
) -> Result<Option<blake3::Hash>, Error> {
    let Some(text) = request.opening_id.as_deref().or_else(|| caller.header(ID_HEADER)) else {
        return Ok(None);
    };
    let mut id = [0; 16];
    hex::decode_to_slice(text, &mut id).map_err(|_| {
        Error::new(
            Name::UnexpectedWireFormat,
            "an opening's id is 128 random bits, as 32 hex digits",
        )
    })?;
    Ok(Some(blake3::Hasher::new().update(&id).update(body).finalize()))
}

fn protocol_of(request: &OpenRequest) -> Result<Protocol, Error> {
    let protocol = request.protocol.as_deref().map_or(Ok(Protocol::IMPLIED), str::parse);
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
    (Some(Release::V0_3)..=Release::of(VERSION)).contains(&Release::of(version))
}

fn check(
    policy: &Policy,
    caller: Caller,
    request: OpenRequest,
) -> Result<(SessionRequest, Wanted), Error> {
    if !is_compatible(&request.client_version) {
        return Err(Error::incompatible(&request.client_version));
    }
    let protocol = protocol_of(&request)?;
    let compiler = request.compiler.as_deref().map_or(Ok(Compiler::Garble01), str::parse);
    let compiler = compiler.map_err(|known| {
        Error::new(Name::MpcRequestRejected, format!("unknown compiler; {known}"))
    })?;
    check_permitted(policy, &caller, &request.function)?;
    consent::check(policy, &request)?;
    if !policy.protocols_for(&request.function).contains(&protocol) {
        return Err(Error::protocol_not_allowed(policy, &request.function, protocol));
    }
    let wanted = wanted(&request, protocol, compiler, policy)?;
    let (compiler, circuit_hash) = match wanted {
        Wanted::Native(hash) => (Compiler::Native, hash),
        _ => (compiler, request.circuit_hash),
    };
    let OpenRequest { plaintext_metadata: metadata, program, function, .. } = request;
    let constants = Constants { server: request.server_constants, client: request.constants };
    let request = SessionRequest {
        caller,
        function,
        metadata,
        program,
        compiler,
        protocol,
        circuit_hash,
        constants,
    };
    Ok((request, wanted))
}
