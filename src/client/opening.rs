//! Opening a session, on `native` if the server can and on an old circuit if it must.

use std::sync::Arc;

use bytes::Bytes;

use super::http::{Kind, Request};
use super::support::Support;
use super::{Client, Error, Event, ValidationError, platform};
use crate::circuit::CompileErrorKind;
use crate::compiler::Compiler;
use crate::crypto::Randomness;
use crate::dialog::opening::{OpenReply, OpenRequest};
use crate::program::{Build, Program};
use crate::protocol::{Aborted, Protocol, Release};

const MAX_REPLY: usize = 64 << 10;

pub(super) struct Opened {
    pub(super) build: Arc<Build>,
    pub(super) is_fallback: bool,
    pub(super) reply: OpenReply,
    pub(super) received: usize,
    pub(super) opening: Opening,
}

/// An opening with its id, to be sent as often as it takes.
#[derive(Clone)]
pub(super) struct Opening {
    pub(super) body: Bytes,
    build: Arc<Build>,
    preferred: Option<Arc<Build>>,
}

/// The circuit that is not `native`'s, if the program has one. This is where it gets compiled.
async fn other_build(program: &Program) -> Result<Option<Arc<Build>>, Error> {
    let own = program.clone();
    match platform::compute(move || Some(own.other_build()?.cloned())).await? {
        Some(Ok(build)) => {
            Ok(Some(build).filter(|build| build.takes_inputs_of(program.first_build())))
        }
        Some(Err(error)) if error.kind() == CompileErrorKind::Unavailable => Err(error.into()),
        _ => Ok(None),
    }
}

impl Client {
    pub(super) async fn open(
        &self,
        program: &Program,
        metadata: &str,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Opened, Error> {
        if let Some(consent) = &self.consent {
            let build = program.preferred_build()?;
            consent.check(build, self.protocol)?;
            return match self.open_as(build, None, metadata, on_event).await {
                Err(Error::ServerError(error)) if error.is_from_release(Release::V0_4) => Err(Error::Setting(
                    "the server is older than 0.5, and learns no result; leave out `--server-learns`".into(),
                )),
                result => result,
            };
        }
        if !self.protocol.runs(Compiler::Native) {
            let build = other_build(program).await?.ok_or_else(|| {
                ValidationError::GarbleCompileTimeError(format!(
                    "this program has only a `native` circuit, which never runs on {}; use \
                     `--protocol krrw18`",
                    self.protocol
                ))
            })?;
            return self.open_as(&build, None, metadata, on_event).await;
        }
        let native = program.preferred_build()?;
        let hash = native.circuit.hash();
        let is_native = native.compiler == Compiler::Native;
        let needs_0_5 = self.protocol.properties().since > Release::V0_4;
        let support = match is_native || needs_0_5 {
            true => self.support_for(hash, on_event).await?,
            false => Support::Expected,
        };
        // A 0.4 server would count the opening as a failure.
        if needs_0_5 && support == Support::Missing {
            return Err(Error::YaoUnsupported);
        }
        if !is_native {
            return self.open_as(native, None, metadata, on_event).await;
        }
        if support != Support::Expected {
            match other_build(program).await? {
                Some(other) => return self.open_as(&other, Some(native), metadata, on_event).await,
                None if support == Support::Missing => return Err(Error::NativeNotOffered),
                None => {}
            }
        }
        // Only these two refusals say that the server cannot. A mismatch is final.
        let mut was_repeated = false;
        let mut noting = |event| {
            was_repeated |= matches!(event, Event::Retrying { .. });
            on_event(event);
        };
        match self.open_as(native, None, metadata, &mut noting).await {
            // Another replica may have charged an earlier attempt, and a fallback has a new id.
            Err(Error::ServerError(error))
                if was_repeated && error.is_from_release(Release::V0_4) =>
            {
                return Err(Error::ServerError(error));
            }
            Err(Error::ServerError(error)) if error.name == "NativeNotOffered" => {
                self.remember(Some(*hash), Support::Doubtful)
            }
            Err(Error::ServerError(error)) if error.is_from_release(Release::V0_4) => {
                self.remember(None, Support::Missing)
            }
            result => return result,
        }
        let other = other_build(program).await?.ok_or(Error::NativeNotOffered)?;
        self.open_as(&other, Some(native), metadata, on_event).await
    }

    /// Asks for `build`, or for `preferred` if there is one and the server has it.
    async fn open_as(
        &self,
        build: &Arc<Build>,
        preferred: Option<&Arc<Build>>,
        metadata: &str,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Opened, Error> {
        // A server refuses a version that is newer than its own, so this is the oldest that will do.
        let version = if build.compiler == Compiler::Native || self.consent.is_some() {
            Release::V0_5
        } else {
            self.protocol.properties().since
        };
        let request = OpenRequest {
            plaintext_metadata: metadata.into(),
            program: build.source().into(),
            function: build.function.clone(),
            circuit_hash: *build.circuit.hash(),
            client_version: version.to_string(),
            protocol: (self.protocol != Protocol::IMPLIED).then(|| self.protocol.to_string()),
            compiler: (build.compiler != Compiler::Garble01).then(|| build.compiler.to_string()),
            native_hash: preferred.map(|native| *native.circuit.hash()),
            opening_id: Some(hex::encode(
                Randomness::from_os().map_err(Aborted::from)?.bytes::<16>(),
            )),
            constants: build.constants.client.clone(),
            server_constants: build.constants.server.clone(),
            server_learns: self.consent.as_ref().map(|consent| consent.fields.clone()),
            reference: self.consent.as_ref().and_then(|consent| consent.reference.clone()),
        };
        let body = Bytes::from(serde_json::json!(request).to_string());
        let opening = Opening { body, build: build.clone(), preferred: preferred.cloned() };
        self.send_opening(opening, on_event).await
    }

    /// After a lost reply it is sent again only to a server that will not charge it again.
    async fn exchange_opening(
        &self,
        body: Bytes,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Bytes, Error> {
        let request = |kind| Request {
            kind,
            url: &self.base,
            headers: &self.headers,
            body: body.clone().into(),
            reply_limit: MAX_REPLY,
        };
        if !self.has_promised_one_charge() {
            match self.send(request(Kind::Opening), on_event).await {
                Err(error)
                    if Kind::RepeatableOpening.may_repeat_after(&error)
                        && !Kind::Opening.may_repeat_after(&error)
                        && self.promises_one_charge(on_event).await => {}
                result => return result,
            }
        }
        self.send(request(Kind::RepeatableOpening), on_event).await
    }

    pub(super) async fn send_opening(
        &self,
        opening: Opening,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Opened, Error> {
        let exchanged = self.exchange_opening(opening.body.clone(), on_event).await;
        let bytes = exchanged.map_err(|error| match error {
            Error::ServerError(error)
                if self.protocol.properties().since > Release::V0_3
                    && error.is_from_release(Release::V0_3) =>
            {
                Error::unsupported(self.protocol)
            }
            Error::ServerError(error)
                if self.protocol.properties().since > Release::V0_4
                    && error.is_from_release(Release::V0_4) =>
            {
                Error::YaoUnsupported
            }
            Error::ServerError(error) => Error::ServerError(error.of_opening()),
            error => error,
        })?;
        let reply: OpenReply = serde_json::from_slice(&bytes).map_err(|_| {
            Error::JsonError(
                "the reply to opening a session is not a Tandem server's; check the URL".into(),
            )
        })?;
        let is_taken =
            |native: &&Arc<Build>| reply.compiler.as_deref() == Some(native.compiler.name());
        let taken = opening.preferred.as_ref().filter(is_taken);
        Ok(Opened {
            build: taken.unwrap_or(&opening.build).clone(),
            is_fallback: opening.preferred.is_some() && taken.is_none(),
            reply,
            received: bytes.len(),
            opening,
        })
    }
}
