//! The stages after authentication. Only the one before it can make each.

use std::collections::HashMap;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rocket::http::Status;

use super::commitments::{CommitmentWires, check_named};
use super::hooks::hooks;
use super::request::Received;
use super::tables;
use crate::access::{Admission, Attempt, Mode, OpeningId, VerifiedToken};
use crate::circuit::Input;
use crate::compiler::{Compiler, Constants, Party};
use crate::dialog::ErrorCode;
use crate::dialog::opening::{HeldTable, OpenReply, VERSION};
use crate::policy::ClientHashes;
use crate::protocol::Protocol;
use crate::server::authentication::Authenticated;
use crate::server::consent::{self, RecordFields, Recording};
use crate::server::error::{Error, Json};
use crate::server::handler::SessionRequest;
use crate::server::offer::{Agreed, ServerInput};
use crate::server::report::Report;
use crate::session::{CircuitOrigin, Hooks, SaveResult, ServerResult, SessionPermit, Task};
use crate::support::peer::Peer;
use crate::tables::StoredTable;
use crate::value::Commitment;

/// What every stage knows.
struct Context<'a> {
    client: Authenticated<'a>,
    function: String,
    metadata: String,
    protocol: Protocol,
    id: Option<OpeningId>,
    tokens: Vec<VerifiedToken>,
    report: &'a mut Report,
}

/// The server's side of the session, which waits from `resolve` until `start`.
struct Contribution<I = Input> {
    compiler: Compiler,
    input: I,
    request_headers: HashMap<String, String>,
    save_result: Option<SaveResult>,
}

pub(super) struct Authorised<'a> {
    context: Context<'a>,
    request: SessionRequest,
    hashes: ClientHashes,
    reference: Option<String>,
    omits_program: bool,
    held_tables: Vec<HeldTable>,
    named_commitments: Vec<Commitment>,
}

pub(super) struct Resolved<'a> {
    context: Context<'a>,
    contribution: Contribution<ServerInput>,
    commitments: Option<CommitmentWires>,
    task: Task,
}

pub(super) struct Fetched<'a> {
    context: Context<'a>,
    contribution: Contribution,
    task: Task,
}

/// Dropping it frees the room, and evicts nobody.
pub(super) struct Reserved<'a> {
    context: Context<'a>,
    contribution: Contribution,
    permit: SessionPermit,
    and_gates: usize,
}

pub(super) struct Charged<'a> {
    context: Context<'a>,
    contribution: Contribution,
    permit: SessionPermit,
    admission: Admission,
}

/// Checks all that takes neither a compiler nor a store.
pub(super) async fn authorise<'a>(
    client: Authenticated<'a>,
    received: Received,
    report: &'a mut Report,
) -> Result<Authorised<'a>, Error> {
    let Authenticated { server, policy, caller, .. } = client;
    let (function, metadata) = received.function_and_metadata();
    received.check_version()?;
    let protocol = received.protocol()?;
    let compiler = received.compiler()?;
    client.check_may_use(function)?;
    consent::check(policy, &received.request)?;
    // If only one party has a match, their programs differ, and `resolve` says where.
    let served = policy.functions.get(function).map(|served| served.program.first_build());
    let is_same_kind = served.is_none_or(|build| protocol.fits(&build.circuit));
    if is_same_kind && !policy.protocols_for(function).contains(&protocol) {
        return Err(Error::protocol_not_allowed(policy, function, protocol));
    }
    let hashes = received.client_hashes(protocol, compiler, policy)?;
    server.check_constants(policy, Attempt::new(caller, function, metadata), &received.request)?;
    let (issuers, tokens) = (&policy.access.issuers, &received.request.credentials);
    let tokens = issuers.verify(function, tokens, caller.identity()).await?;

    let lifetime = server.settings.sessions.opening_lifetime();
    let id = received.digest.map(|digest| OpeningId { digest, lifetime });
    let context = Context {
        client,
        function: function.into(),
        metadata: metadata.into(),
        protocol,
        id,
        tokens,
        report,
    };
    let opening = received.request;
    let (compiler, circuit_hash) = match hashes {
        ClientHashes::Native(hash) => (Compiler::Native, hash),
        _ => (compiler, opening.circuit_hash),
    };
    let request = SessionRequest {
        caller: caller.clone(),
        function: opening.function,
        metadata: opening.plaintext_metadata,
        program: opening.program,
        compiler,
        protocol,
        circuit_hash,
        constants: Constants { server: opening.server_constants, client: opening.constants },
    };
    Ok(Authorised {
        context,
        request,
        hashes,
        reference: opening.reference,
        omits_program: opening.omits_program,
        held_tables: opening.tables,
        named_commitments: opening.commitments,
    })
}

impl<'a> Authorised<'a> {
    /// Finds the circuit and the server's input, in the policy or by asking the handler.
    pub(super) async fn resolve(self, peer: Peer) -> Result<Resolved<'a>, Error> {
        let Self {
            mut context,
            request,
            hashes,
            reference,
            omits_program,
            held_tables,
            named_commitments,
        } = self;
        let Authenticated { server, policy, caller, .. } = context.client;
        let protocol = context.protocol;
        if policy.learning_of(&context.function).is_some() {
            server.results.check_room(&context.function)?;
        }
        let served = policy.functions.get(&context.function);
        let may_compile = match served {
            Some(function) => function.has_constants_of(Party::Client),
            None => server.handler.may_compile(policy),
        };
        // Compiling is not charged, so a caller whose quota is spent must not get that far.
        if may_compile {
            context.ask_quotas(1, Mode::Peek).await?;
            // Nor must one who only asks for the commitments or the tables, since no quota counts
            // those refusals.
            let stated =
                policy.commitments_for(&context.function, caller.identity(), &context.metadata);
            if let Some(stated) = stated.filter(|stated| !stated.is_empty()) {
                check_named(&stated, &named_commitments)?;
            }
            let tables = served.map(|function| function.tables(&context.metadata));
            if let Some(tables) = tables.filter(|tables| !tables.is_empty()) {
                context.check_tables(&tables, &held_tables, 1).await?;
            }
        }

        let requested_compiler = request.compiler;
        let constants = request.constants().clone();
        let (mut agreed, origin) = match served {
            Some(function) => {
                let agreed = server.serve(function, &request, hashes, peer).await;
                agreed.map_err(|error| if omits_program { without_line(error) } else { error })?
            }
            None if omits_program && may_compile => {
                let message = "the server needs the program's text for this function; send it";
                return Err(Error::new(ErrorCode::ProgramRequired, message));
            }
            None => {
                let offer = server.handler.offer(request, hashes, policy, &server.sessions, peer);
                (offer.await?, CircuitOrigin::Supplied)
            }
        };
        let match_key = agreed.tables.first().and_then(|stored| stored.table.secret.match_key());
        let match_key = match_key.cloned();
        if !protocol.fits(&agreed.circuit) {
            let message = "a match runs on voprf, and nothing else does";
            return Err(Error::new(ErrorCode::ProtocolNotAllowed, message));
        }
        if agreed.build.as_ref().is_some_and(|build| !protocol.can_check_commitments_of(build)) {
            return Err(Error::protocol_not_allowed(policy, &context.function, protocol));
        }
        if agreed.circuit.match_keys().is_some() != match_key.is_some() {
            return Err(Error::internal(
                "the handler's offer has no table; it needs `Offer::from_sealed`",
            ));
        }
        // A handler may offer another function than the one that the client named.
        if let Some(offered) = &agreed.function
            && !policy.protocols_for(offered).contains(&protocol)
        {
            return Err(Error::protocol_not_allowed(policy, offered, protocol));
        }
        if !agreed.tables.iter().all(|table| server.sealer.find(&table.version).is_some()) {
            return Err(Error::internal("the handler's tables are not those of `Builder::sealer`"));
        }
        let commitments = CommitmentWires::check(
            &context.client,
            (&context.function, &context.metadata),
            &agreed,
            (&context.tokens, &named_commitments),
        )
        .await?;
        context.check_tables(&agreed.tables, &held_tables, agreed.circuit.charged_gates()).await?;
        let reads = tables::supply(&mut agreed, &held_tables)?;
        let is_native = hashes.native() == Some(*agreed.circuit.hash());
        let compiler = if is_native { Compiler::Native } else { requested_compiler };
        context.report.set_compiler(compiler);

        let client = caller.identity();
        let credentials = commitments.iter().flat_map(|own| own.records(&context.tokens)).collect();
        let fields =
            RecordFields { client, metadata: &context.metadata, reference, constants, credentials };
        let recording = server.recording(policy, &context.function, &agreed, fields).await?;
        let Agreed { circuit, input, request_headers, .. } = agreed;
        let mut task = Task { protocol, circuit, origin, server_result: None, reads, match_key };
        let mut contribution = Contribution { compiler, input, request_headers, save_result: None };
        if let Some(Recording { circuit, output_wires, record_bytes, save }) = recording {
            task.circuit = circuit;
            task.server_result = Some(ServerResult { wires: output_wires, record_bytes });
            contribution.save_result = Some(save);
        }
        Ok(Resolved { context, contribution, commitments, task })
    }
}

/// Without the client's text, a mismatch cannot say where that differs from the server's.
fn without_line(error: Error) -> Error {
    if error.code != ErrorCode::CircuitHashMismatch {
        return error;
    }
    let message = "your program is not the server's; use the same file and compiler as the server";
    Error::new(error.code, message)
}

impl<'a> Resolved<'a> {
    pub(super) fn awaits_url(&self) -> bool {
        matches!(self.contribution.input, ServerInput::AtUrl(_))
    }

    /// Asks the function's URL for the input, if that is where it is.
    pub(super) async fn fetch(self, peer: Peer) -> Result<Fetched<'a>, Error> {
        let Self { mut context, contribution, commitments, task } = self;
        let Contribution { compiler, input, request_headers, save_result } = contribution;
        let mut input = match input {
            ServerInput::Known(input) => input,
            ServerInput::AtUrl(call) => {
                // The call is not charged, so it is made only for a caller who could pay.
                context.ask_quotas(task.circuit.charged_gates(), Mode::Peek).await?;
                let Authenticated { server, caller, .. } = context.client;
                let attempt = Attempt::new(caller, &context.function, &context.metadata);
                server.input_calls.fetch(call, attempt, peer).await?
            }
        };
        if let Some(commitments) = commitments {
            commitments.supply(&mut input);
        }
        let contribution = Contribution { compiler, input, request_headers, save_result };
        Ok(Fetched { context, contribution, task })
    }
}

impl<'a> Fetched<'a> {
    pub(super) fn reserve(self) -> Result<Reserved<'a>, Error> {
        let Self { context, contribution, task } = self;
        let Authenticated { server, caller, .. } = context.client;
        let and_gates = task.circuit.charged_gates();
        let permit = server.sessions.reserve(caller.identity().owner(), task)?;
        Ok(Reserved { context, contribution, permit, and_gates })
    }
}

impl<'a> Reserved<'a> {
    /// The one place where an opening is charged.
    pub(super) async fn charge(self) -> Result<Charged<'a>, Error> {
        let Self { mut context, contribution, permit, and_gates } = self;
        let admission = context.ask_quotas(and_gates, Mode::Commit).await?;
        Ok(Charged { context, contribution, permit, admission })
    }
}

impl Charged<'_> {
    pub(super) async fn start(self) -> Result<Json, Error> {
        let Context { client, function, protocol, report, .. } = self.context;
        let Authenticated { server, policy, failures, .. } = client;
        let Contribution { compiler, input, request_headers, save_result } = self.contribution;
        let Admission { standing, remaining, claim } = self.admission;

        let hooks = hooks(&server.meter, claim, protocol, failures.clone(), report.clone());
        let hooks = Hooks { save_result, ..hooks };
        let (id, first_message) = server.sessions.open(self.permit, input, hooks).await?;

        let configured_headers = server.settings.request_headers.clone();
        let has_first_message = protocol.properties().first_message_in_opening;
        let reply = OpenReply {
            engine_id: id.to_string(),
            request_headers: configured_headers.into_iter().chain(request_headers).collect(),
            server_version: VERSION.into(),
            protocol: Some(protocol.name().into()),
            compiler: Some(compiler.name().into()),
            first_message: has_first_message.then(|| BASE64_STANDARD.encode(first_message)),
            client_learns: policy.learning_of(&function).map(|learning| learning.client.clone()),
            remaining,
        };
        let mut headers = standing.headers();
        headers.push(("Location", format!("/{id}")));
        Ok(Json { status: Status::Created, headers, body: serde_json::json!(reply) })
    }
}

impl Context<'_> {
    /// Nobody is sent to a download who could not then open a session.
    async fn check_tables(
        &mut self,
        tables: &[Arc<StoredTable>],
        held: &[HeldTable],
        and_gates: usize,
    ) -> Result<(), Error> {
        let Some(refusal) = tables::describe_unless_held(tables, held) else { return Ok(()) };
        self.ask_quotas(and_gates, Mode::Peek).await?;
        Err(refusal)
    }

    async fn ask_quotas(&mut self, and_gates: usize, mode: Mode) -> Result<Admission, Error> {
        let Authenticated { server, policy, caller, .. } = self.client;
        let attempt = Attempt {
            caller,
            function: &self.function,
            metadata: &self.metadata,
            tokens: &self.tokens,
        };
        let cost = (self.id.as_ref(), and_gates);
        let admission =
            server.meter.admit(&policy.access, attempt, cost, mode, self.client.failures);
        admission.await.map_err(|denial| server.deny(denial))
    }
}
