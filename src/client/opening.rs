//! Opening a session: the requests and compilations that the negotiation asks for.

use std::sync::Arc;

use bytes::Bytes;

use super::capabilities::CapabilityCache;
use super::consent::Consent;
use super::error::{Error, ValidationError};
use super::event::Event;
use super::http::{Endpoint, Kind, Request};
use super::lookups::PreparedLookups;
use super::negotiation::{Facts, Obstacle, Proposal, Step, oldest_release};
use super::refusal::ServerError;
use super::{output_split, platform};
use crate::circuit::CompileErrorKind;
use crate::compiler::Compiler;
use crate::crypto::Randomness;
use crate::dialog::ErrorCode;
use crate::dialog::advice::{Advice, Spelling};
use crate::dialog::opening::{OpenReply, OpenRequest};
use crate::program::{Build, Program};
use crate::protocol::{Aborted, Protocol, Release};
use crate::value::{Commitment, Credential};

const MAX_REPLY: usize = 64 << 10;

/// Up to this length, sending the program's text costs less than asking whether it is needed.
const SHORT_OPENING: u64 = 32 << 10;

/// Opens sessions with one server, on one protocol, under one consent, and with one set of tables
/// and of commitments.
#[derive(Clone, Copy)]
pub(super) struct Opener<'a> {
    pub(super) endpoint: &'a Endpoint,
    pub(super) capabilities: &'a CapabilityCache,
    pub(super) protocol: Protocol,
    pub(super) consent: Option<&'a Consent>,
    pub(super) spelling: Spelling,
    pub(super) lookups: &'a Arc<PreparedLookups>,
    /// Only their tokens are sent.
    pub(super) credentials: &'a [Arc<Credential>],
    /// The server's.
    pub(super) commitments: &'a [Commitment],
}

/// An opening with its id, to be sent as often as it takes.
#[derive(Clone)]
pub(super) struct Opening {
    pub(super) body: Bytes,
    proposal: Proposal,
}

pub(super) struct Opened {
    pub(super) opening: Opening,
    /// The circuit that the server has taken.
    pub(super) build: Arc<Build>,
    pub(super) is_fallback: bool,
    pub(super) reply: OpenReply,
    /// The length of the reply.
    pub(super) received: usize,
}

impl Opener<'_> {
    pub(super) async fn open(
        self,
        program: &Program,
        metadata: &str,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Opened, Error> {
        let mut facts = Facts::new(self.protocol, self.consent.is_some());
        loop {
            match facts.next_step() {
                Step::FindPreferred => facts.preferred = Some(self.preferred_build(program)?),
                Step::CompileOther => facts.other = Some(other_build(program).await?),
                Step::AskServer(hash) => {
                    facts.support = self.capabilities.support_for(&hash);
                    if facts.support.is_none() {
                        let asked = self.capabilities.ask(self.endpoint, Kind::Question, on_event);
                        facts.support = Some(asked.await?.native);
                    }
                }
                Step::Open(proposal) => {
                    let mut was_repeated = false;
                    let mut noting = |event| {
                        was_repeated |= matches!(event, Event::Retrying { .. });
                        on_event(event);
                    };
                    let refusal = match self.propose(&proposal, metadata, &mut noting).await {
                        Err(Error::ServerError(refusal)) => refusal,
                        result => return result,
                    };
                    let support = facts.support_after(&proposal, &refusal, was_repeated);
                    let support = support.ok_or_else(|| self.final_refusal(refusal))?;
                    self.capabilities.note_refusal(*proposal.build.circuit.hash(), support);
                    facts.support = Some(support);
                    facts.was_refused = true;
                }
                Step::Fail(obstacle) => return Err(self.explain(obstacle)),
            }
        }
    }

    fn preferred_build(self, program: &Program) -> Result<Arc<Build>, Error> {
        let build =
            program.preferred_build().map_err(|error| Error::of_compiler(&error, self.spelling))?;
        if let Some(consent) = self.consent {
            output_split::check(consent, build, self.protocol, self.spelling)?;
        }
        Ok(build.clone())
    }

    fn explain(self, obstacle: Obstacle) -> Error {
        match obstacle {
            Obstacle::OnlyNative => {
                let cause = format!(
                    "only a `native` circuit was compiled for this program, and that never runs on \
                     {}, which needs an old compiler's",
                    self.protocol
                );
                let message = Advice::UseProtocol(Protocol::DEFAULT).after(&cause, self.spelling);
                ValidationError::GarbleCompileTimeError(message).into()
            }
            Obstacle::ServerLacksProtocol => Error::unsupported(self.protocol),
            Obstacle::ServerLacksNative => Error::NativeNotOffered,
        }
    }

    fn final_refusal(self, refusal: ServerError) -> Error {
        if self.consent.is_some() && refusal.refusing_release() == Some(Release::V0_4) {
            let cause = "the server is older than 0.5, and learns no result";
            return Error::Setting(Advice::LeaveOutConsent.after(cause, self.spelling));
        }
        Error::ServerError(refusal)
    }

    async fn propose(
        self,
        proposal: &Proposal,
        metadata: &str,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Opened, Error> {
        let whole = self.opening(proposal, metadata, Some(proposal.build.source()))?;
        if self.should_omit_program(whole.body.len() as u64, on_event).await? {
            match self.send(self.opening(proposal, metadata, None)?, on_event).await {
                Err(error) if error.code() == Some(ErrorCode::ProgramRequired) => {}
                result => return result,
            }
        }
        self.send(whole, on_event).await
    }

    async fn should_omit_program(
        self,
        opening_len: u64,
        on_event: &mut impl FnMut(Event),
    ) -> Result<bool, Error> {
        let abilities = if opening_len > SHORT_OPENING {
            Some(self.capabilities.known_or_asked(self.endpoint, on_event).await?)
        } else {
            self.capabilities.known()
        };
        Ok(abilities
            .and_then(|server| server.omit_program_above)
            .is_some_and(|limit| opening_len > limit))
    }

    /// Each call gives a new id.
    fn opening(
        self,
        proposal: &Proposal,
        metadata: &str,
        source: Option<&str>,
    ) -> Result<Opening, Error> {
        let Proposal { build, native } = proposal;
        let id = Randomness::from_os().map_err(Aborted::from)?.bytes::<16>();
        let release = oldest_release(self.protocol, build, self.consent.is_some());
        let request = OpenRequest {
            plaintext_metadata: metadata.into(),
            program: source.unwrap_or_default().into(),
            omits_program: source.is_none(),
            function: build.function.clone(),
            circuit_hash: *build.circuit.hash(),
            client_version: release.to_string(),
            protocol: (self.protocol != Protocol::IMPLIED).then(|| self.protocol.to_string()),
            compiler: (build.compiler != Compiler::Garble01).then(|| build.compiler.to_string()),
            native_hash: native.as_ref().map(|native| *native.circuit.hash()),
            opening_id: Some(hex::encode(id)),
            constants: build.constants.client.clone(),
            server_constants: build.constants.server.clone(),
            server_learns: self.consent.map(|consent| consent.fields.clone()),
            reference: self.consent.and_then(|consent| consent.reference.clone()),
            tables: self.lookups.held.clone(),
            credentials: self.credentials.iter().map(|own| own.token.clone()).collect(),
            commitments: self.commitments.to_vec(),
        };
        let body = serde_json::json!(request).to_string().into();
        Ok(Opening { body, proposal: proposal.clone() })
    }

    pub(super) async fn send(
        self,
        opening: Opening,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Opened, Error> {
        let since = self.protocol.properties().since;
        let is_too_old = |release| (Release::V0_3..since).contains(&release);
        let bytes = self.exchange(&opening.body, on_event).await.map_err(|error| match error {
            Error::ServerError(refusal) if refusal.refusing_release().is_some_and(is_too_old) => {
                Error::unsupported(self.protocol)
            }
            Error::ServerError(refusal) => Error::ServerError(refusal.of_opening()),
            error => error,
        })?;
        let reply: OpenReply = serde_json::from_slice(&bytes).map_err(|_| {
            Error::JsonError(
                "the reply to opening a session is not a Tandem server's; check the URL".into(),
            )
        })?;
        let Proposal { build, native } = &opening.proposal;
        let has_taken_native = reply.compiler.as_deref() == Some(Compiler::Native.name());
        Ok(Opened {
            build: native.as_ref().filter(|_| has_taken_native).unwrap_or(build).clone(),
            is_fallback: native.is_some() && !has_taken_native,
            reply,
            received: bytes.len(),
            opening,
        })
    }

    /// After a lost reply the opening is sent again only to a server that will not charge it again.
    async fn exchange(
        self,
        body: &Bytes,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Bytes, Error> {
        let endpoint = self.endpoint;
        let request = |kind| Request {
            body: body.clone().into(),
            ..endpoint.request(kind, endpoint.base(), MAX_REPLY)
        };
        if !self.capabilities.known().is_some_and(|server| server.knows_opening_ids) {
            match endpoint.send(request(Kind::Opening), on_event).await {
                Err(error)
                    if Kind::RepeatableOpening.may_repeat_after(&error)
                        && !Kind::Opening.may_repeat_after(&error)
                        && self.is_charged_once(on_event).await => {}
                result => return result,
            }
        }
        endpoint.send(request(Kind::RepeatableOpening), on_event).await
    }

    /// Whether the server says that an opening which is sent again costs nothing.
    pub(super) async fn is_charged_once(self, on_event: &mut impl FnMut(Event)) -> bool {
        let abilities = self.capabilities.known_or_asked(self.endpoint, on_event).await;
        abilities.is_ok_and(|server| server.knows_opening_ids)
    }
}

/// The circuit that is not `native`'s, if the program has one. This is where it gets compiled.
async fn other_build(program: &Program) -> Result<Option<Arc<Build>>, Error> {
    let shared = program.clone();
    match platform::compute(move || Some(shared.other_build()?.cloned())).await? {
        Some(Ok(build)) => {
            Ok(Some(build).filter(|build| build.takes_inputs_of(program.first_build())))
        }
        Some(Err(error)) if error.kind() == CompileErrorKind::Unavailable => Err(error.into()),
        _ => Ok(None),
    }
}
