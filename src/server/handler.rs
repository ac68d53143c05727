//! How a session's circuit and the server's input are chosen.

use std::collections::{BTreeMap, HashMap};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use rocket::futures::FutureExt;
use rocket::futures::future::BoxFuture;
use tokio::task::spawn_blocking;

use super::error::Error;
use super::offer::{Agreed, Offer, has_circuit};
use super::rejection::Rejection;
use crate::access::Caller;
use crate::circuit::{self, Circuit, Gates};
use crate::compiler::{Compiler, Constant, Constants, Party};
use crate::dialog::ErrorCode;
use crate::policy::{ClientHashes, Policy};
use crate::program::{Cancellation, Choice, Sandbox};
use crate::protocol::Protocol;
use crate::session::Sessions;
use crate::support::document::{Checked, ConfigError};
use crate::support::peer::Peer;
use crate::support::text::quoted;
use crate::value::check_effort;

/// The handler that [`build`](crate::build) takes. It may block, be slow or panic.
///
/// Its error is sent to the client, so it must hold no secret.
pub type HandleMpcRequestFn = Box<dyn Fn(MpcRequest) -> Result<MpcSession, String> + Send + Sync>;

/// What a client asks of a [`HandleMpcRequestFn`]. All of it is the client's own text.
pub struct MpcRequest {
    /// A hint, sent in the clear, at which input the server should use.
    pub plaintext_metadata: String,
    /// The source that the client compiled.
    pub program: String,
    /// The function that it wants to compute.
    pub function: String,
}

/// What a [`HandleMpcRequestFn`] answers.
#[derive(Clone)]
pub struct MpcSession {
    /// The circuit. The session opens only if the client's has the same hash.
    pub circuit: tandem::Circuit,
    /// One bit for each of the circuit's contributor inputs.
    pub input_from_server: Vec<bool>,
    /// Headers that the client will send with each later request, such as for routing.
    pub request_headers: HashMap<String, String>,
}

/// Leaves out the input, and the headers, which may hold a token.
impl std::fmt::Debug for MpcSession {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MpcSession")
            .field("and_gates", &self.circuit.and_gates())
            .finish_non_exhaustive()
    }
}

/// What a client asks of a [`Builder`](super::Builder)'s handler.
#[derive(Clone)]
#[non_exhaustive]
pub struct SessionRequest {
    /// Who asks, from where, and with which headers.
    pub caller: Caller,
    /// The function that the client wants to compute.
    pub function: String,
    /// A hint, sent in the clear, at which input the server should use.
    pub metadata: String,
    /// The source that the client compiled. It is empty for a Bristol circuit.
    pub program: String,
    /// The compiler that the client used. If it falls back on an old one, this is that one.
    pub compiler: Compiler,
    /// The protocol that the session would run on.
    pub protocol: Protocol,
    /// The hash of that compiler's circuit. The session opens only on a circuit that the client has.
    pub circuit_hash: [u8; 32],
    /// Both parties' constants, as the client's opening states them.
    pub(super) constants: Constants,
}

impl SessionRequest {
    /// The client's constants. Each is within its ceiling in the policy's `client_constants`.
    pub fn constants(&self) -> &BTreeMap<String, Constant> {
        &self.constants.client
    }
}

pub(super) type AsyncHandler =
    Box<dyn Fn(SessionRequest) -> BoxFuture<'static, Result<Offer, Rejection>> + Send + Sync>;

/// What serves the functions that the policy has no handlers for.
pub(super) enum Handler {
    Nothing,
    /// Compiles the client's own program, but only while the policy has no handlers at all.
    Echo(Sandbox),
    Async(AsyncHandler),
    Blocking(Arc<HandleMpcRequestFn>),
}

impl Handler {
    pub(super) fn is_custom(&self) -> bool {
        matches!(self, Self::Async(_) | Self::Blocking(_))
    }

    /// Whether a function without handlers can cost real work before its quotas are charged.
    pub(super) fn may_compile(&self, policy: &Policy) -> bool {
        self.is_custom() || policy.functions.is_empty()
    }

    pub(super) fn echoes(&self, policy: &Policy) -> bool {
        matches!(self, Self::Echo(_)) && policy.functions.is_empty()
    }

    pub(super) fn check(&self, policy: &Policy) -> Checked<()> {
        match self {
            Self::Nothing if policy.functions.is_empty() => Err(ConfigError(
                "the policy has no handlers; add some, or call `Builder::or_echo`".into(),
            )),
            Self::Echo(_) if policy.functions.is_empty() => policy.check_for_echo(),
            _ => Ok(()),
        }
    }

    /// Asks the handler, and matches its offer with the client's circuit.
    pub(super) async fn offer(
        &self,
        request: SessionRequest,
        hashes: ClientHashes,
        policy: &Policy,
        sessions: &Arc<Sessions>,
        peer: Peer,
    ) -> Result<Agreed, Error> {
        let ask = |request| self.ask(request, hashes, policy, sessions, peer);
        let allows_legacy = policy.allows_legacy(&request.function);
        let may_be_renamed = self.is_custom()
            && !policy.names_function(&request.function)
            && policy.learnings().next().is_some();
        let unnamed = may_be_renamed.then(|| request.clone());
        let offer = ask(request).await?;
        let unnamed = unnamed.filter(|_| !offer.has_own_name());
        // A handler can offer another function than the one that the client named, so the policy must
        // allow old circuits under both names.
        let allows_legacy =
            allows_legacy && offer.function().is_none_or(|name| policy.allows_legacy(name));
        let agreed = offer.agree(hashes, allows_legacy).await?;

        // Under a name without `server_learns`, the client gets every output. It must not get those
        // of a function with `server_learns` by asking for the same circuit under another name. So a
        // circuit that carries no name is compared with each such function's.
        let Some(request) = unnamed else { return Ok(agreed) };
        for (name, _) in policy.learnings() {
            let may_be_same = match policy.functions.get(name) {
                Some(served) => has_circuit(&served.program, &agreed.circuit),
                None => {
                    let other = ask(SessionRequest { function: name.clone(), ..request.clone() });
                    other.await.ok().is_none_or(|other| other.has_circuit(&agreed.circuit))
                }
            };
            if may_be_same {
                let function = quoted(&request.function);
                return Err(Error::new(
                    ErrorCode::ConsentRequired,
                    format!(
                        "this may be the circuit of a function that gives the server a result, and \
                         runs only under its own name. If {function} is another, the operator has to \
                         name it under `functions` in the policy"
                    ),
                ));
            }
        }
        Ok(agreed)
    }

    async fn ask(
        &self,
        request: SessionRequest,
        hashes: ClientHashes,
        policy: &Policy,
        sessions: &Arc<Sessions>,
        peer: Peer,
    ) -> Result<Offer, Error> {
        let answer = match self {
            Self::Async(handler) => {
                AssertUnwindSafe(async { handler(request).await }).catch_unwind().await.ok()
            }
            Self::Blocking(handler) => {
                let (handler, sessions) = (handler.clone(), sessions.clone());
                spawn_blocking(move || ask_blocking(&handler, request, &sessions)).await.ok()
            }
            Self::Echo(sandbox) if policy.functions.is_empty() => {
                let cancellation = Cancellation::default();
                let sandbox =
                    sandbox.on_behalf_of(request.caller.identity().owner(), cancellation.clone());
                tokio::select! {
                    biased;
                    answer = spawn_blocking(move || echo(&sandbox, &request, hashes)) => answer.ok(),
                    () = peer.gone() => {
                        cancellation.cancel();
                        Some(Err(Rejection::unavailable("the client hung up")))
                    }
                }
            }
            _ => return Err(Error::no_function(policy, &request.function)),
        };
        answer
            .ok_or_else(|| Error::internal("the server's handler panicked"))?
            .map_err(|rejection| rejection.0)
    }
}

fn ask_blocking(
    handler: &HandleMpcRequestFn,
    request: SessionRequest,
    sessions: &Sessions,
) -> Result<Offer, Rejection> {
    let SessionRequest { metadata, program, function, .. } = request;
    let session = handler(MpcRequest { plaintext_metadata: metadata, program, function })?;
    let (input, hash) = (session.input_from_server.into(), circuit::hash(&session.circuit));
    let circuit = match sessions.shared_circuit(&hash, session.circuit.output_gates().len()) {
        Some(shared) => shared,
        None => Arc::new(Circuit::with_hash(Gates::Given(session.circuit), hash)?),
    };
    let mut offer = Offer::new(circuit, input);
    offer.request_headers = session.request_headers;
    Ok(offer)
}

fn echo(
    sandbox: &Sandbox,
    request: &SessionRequest,
    hashes: ClientHashes,
) -> Result<Offer, Rejection> {
    if request.compiler == Compiler::Bristol && request.program.is_empty() {
        return Err("this echo server has no Bristol circuits; its operator can add one with \
                    [functions.NAME] bristol = \"FILE\""
            .into());
    }
    let compiler = hashes.native().map_or(request.compiler, |_| Compiler::Native);
    let mut job = sandbox.request(&request.program, &request.function, Choice::Only(compiler));
    if compiler == Compiler::Native {
        job.constants = request.constants.clone();
    }
    let program = job.program()?;
    if let [field, ..] = program.first_build().sealed_fields() {
        let ty = &field.ty;
        return Err(
            format!("this echo server cannot seal a {ty}; it needs a [handlers] table").into()
        );
    }
    if program.first_build().has_commitments() {
        return Err(
            "this echo server cannot check a `Committed`; it needs a [handlers] table".into()
        );
    }
    // `_` is what a client sends when it is given no metadata.
    let metadata = match request.metadata.trim() {
        "" | "_" if program.signature()[0] == "()" => "()",
        metadata => metadata,
    };
    let effort = check_effort(metadata, program.first_build().parameter(Party::Server));
    effort.and_then(|()| Offer::from_literal(&program, metadata)).map_err(|error| {
        let ty = &program.signature()[0];
        format!(
            "this echo server takes the metadata as its own input, and it is not a valid {ty}: \
             {error}"
        )
        .into()
    })
}
