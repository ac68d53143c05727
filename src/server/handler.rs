//! How a session's circuit and the server's input are chosen.

use std::collections::{BTreeMap, HashMap};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rocket::futures::FutureExt;
use rocket::futures::future::BoxFuture;
use tokio::task::spawn_blocking;

use super::error::{Error, Name};
use super::offer::{Agreed, Offer, has_circuit};
use super::rejection::Rejection;
use crate::access::Caller;
use crate::circuit::{self, Circuit, Gates};
use crate::compiler::{Compiler, Constant, Constants, Party};
use crate::policy::{Policy, Wanted};
use crate::program::{Asker, Program, Sandbox};
use crate::protocol::Protocol;
use crate::session::Sessions;
use crate::support::document::{Checked, ConfigError};
use crate::support::peer::Peer;
use crate::support::text::quoted;
use crate::value::{LiteralError, check_effort};

/// The handler that [`build`](super::build) takes. It may block, be slow or panic.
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

impl MpcSession {
    /// A session on [`Program::circuit`], with `literal` as the server's input.
    ///
    /// That is the old compiler's circuit if the program has one. To serve `native`, pass
    /// [`Program::native`], or use an [`Offer`], which serves both.
    pub fn new(program: &Program, literal: &str) -> Result<Self, LiteralError> {
        let circuit =
            program.try_circuit().map_err(|error| LiteralError(error.cause().to_owned()))?;
        Ok(Self {
            circuit: circuit.to_tandem(),
            input_from_server: program.contributor_input(literal)?.bits().to_vec(),
            request_headers: HashMap::new(),
        })
    }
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
    /// Both parties', as the client gives them.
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
    /// Only while the policy has no handlers at all.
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

    pub(super) async fn offer(
        &self,
        request: SessionRequest,
        wanted: Wanted,
        policy: &Policy,
        sessions: &Arc<Sessions>,
        peer: Peer,
    ) -> Result<Agreed, Error> {
        let ask = |request| self.ask(request, wanted, policy, sessions, peer);
        let allows_legacy = policy.allows_legacy(&request.function);
        let may_be_renamed = self.is_custom()
            && !policy.names_function(&request.function)
            && policy.learnings().next().is_some();
        let unnamed = may_be_renamed.then(|| request.clone());
        let offer = ask(request).await?;
        let unnamed = unnamed.filter(|_| !offer.has_own_name());
        // A handler need not mind the name that the client gives, so the program's own counts too.
        let allows_legacy =
            allows_legacy && offer.function().is_none_or(|name| policy.allows_legacy(name));
        let agreed = offer.agree(wanted, allows_legacy).await?;

        // Without `server_learns` the client gets every output. So a circuit that has no name of its
        // own must be known to differ from that of each function with `server_learns`.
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
                    Name::ConsentRequired,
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
        wanted: Wanted,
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
                let asker = Asker { owner: request.caller.identity().owner(), ..Asker::default() };
                let (sandbox, is_gone) = (sandbox.for_asker(asker.clone()), asker.is_gone);
                tokio::select! {
                    biased;
                    answer = spawn_blocking(move || echo(&sandbox, &request, wanted)) => answer.ok(),
                    () = peer.gone() => {
                        is_gone.store(true, Relaxed);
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

fn echo(sandbox: &Sandbox, request: &SessionRequest, wanted: Wanted) -> Result<Offer, Rejection> {
    if request.compiler == Compiler::Bristol && request.program.is_empty() {
        return Err("this echo server has no Bristol circuits; its operator can add one with \
                    [functions.NAME] bristol = \"FILE\""
            .into());
    }
    let compiler = wanted.native().map_or(request.compiler, |_| Compiler::Native);
    let program = match compiler {
        Compiler::Native => {
            sandbox.compile_sized(&request.program, &request.function, &request.constants)?
        }
        _ => sandbox.compile(&request.program, &request.function, Some(compiler))?,
    };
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
