//! A computation from plain data: the server's text, its constants, and then a session.

use std::pin::pin;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::http::{Kind, Request};
use super::{Client, Error, Event, Finished, ValidationError, platform};
use crate::compiler::Party;
use crate::dialog::ErrorCode;
use crate::dialog::advice::Advice;
use crate::dialog::constants::{ConstantsReply, ConstantsRequest, check_ceilings};
use crate::program::{Program, Template};
use crate::protocol::Protocol;
use crate::support::text::{quoted, suggest};
use crate::value::{Commitment, Data, LiteralError, Output, Value};

/// Room for the longest text that compiles, as JSON.
const MAX_LISTING: usize = 40 << 20;
const MAX_CONSTANTS: usize = 64 << 10;

/// A reload can change the server's constants between the question and the opening.
pub(super) const MAX_REBINDINGS: u32 = 2;

/// A result, and how it was computed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Answer {
    /// The result.
    pub output: Output,
    /// The program, with only the circuit that ran.
    pub program: Program,
    /// The protocol that it ran on.
    pub protocol: Protocol,
    /// What was left unread of the input, such as a title or other columns. Show it to the owner.
    pub notes: Vec<String>,
    /// How many more sessions like this one the quota with the least left had room for, once this
    /// one was charged. Others who share that quota may have used some since, and it may refill.
    ///
    /// It is `None` if no quota applies, or if the server does not say, as those up to 0.5 do not.
    pub remaining: Option<u64>,
    /// The digest of each `Committed<T>` in the server's parameter, which the circuit has checked.
    /// Clients with the same digests and the same program have met the same values.
    pub commitments: Vec<Commitment>,
}

/// An [`Error`] in which a mistake in the input is still a value.
#[doc(hidden)]
#[derive(Debug)]
pub enum CallError {
    Input(LiteralError),
    Other(Error),
}

impl From<Error> for CallError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<CallError> for Error {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Input(error) => error.into(),
            CallError::Other(error) => error,
        }
    }
}

#[derive(Deserialize)]
struct Listing {
    functions: Vec<Published>,
}

#[derive(Deserialize)]
struct Published {
    name: String,
    program: String,
}

fn mistake(message: String) -> Error {
    ValidationError::GarbleCompileTimeError(message).into()
}

impl Client {
    /// Computes a function on any value that serde can write, and reads the result into any type
    /// that it fits. `metadata` tells the server which of its inputs to use.
    ///
    /// It asks for `native`. If the server does not offer that, a function that names no compiler
    /// falls back on its old circuit, with a warning through the `log` crate.
    pub async fn call<T: DeserializeOwned>(
        &self,
        template: &Template,
        metadata: &str,
        input: &(impl Serialize + ?Sized),
    ) -> Result<T, Error> {
        let (input, never) = (Data::of(input)?, std::future::pending());
        let answer = self.call_with(template, metadata, &input, |_| {}, never).await?;
        if let Some(program) = template.compiled() {
            self.warn_of_fallback(program, answer.program.first_build().compiler);
        }
        answer.output.deserialize().map_err(|error| {
            let error = Error::JsonError(error.to_string());
            // The server chooses which fields the client gets, and has its result by now.
            if self.consent.is_some() { Error::ServerMayHaveResult(error.into()) } else { error }
        })
    }

    /// Like [`Client::call`], on [`Data`] in any form, and with progress. When `cancel` completes,
    /// the session is dropped on the server and the result is [`Error::Interrupted`].
    ///
    /// A fallback is an `Event::FellBack`. The `Answer` has the `program` whose circuit ran, and
    /// the `protocol` that it ran on.
    pub async fn call_with(
        &self,
        template: &Template,
        metadata: &str,
        input: &Data,
        on_event: impl FnMut(Event),
        cancel: impl Future<Output = ()>,
    ) -> Result<Answer, Error> {
        Ok(self.call_in_detail(template, metadata, input, on_event, cancel).await?)
    }

    /// [`Client::call_with`] for a front end that shows where an input is wrong.
    #[doc(hidden)]
    pub async fn call_in_detail(
        &self,
        template: &Template,
        metadata: &str,
        input: &Data,
        mut on_event: impl FnMut(Event),
        cancel: impl Future<Output = ()>,
    ) -> Result<Answer, CallError> {
        let mut stop = pin!(self.stop(cancel));
        let mut rebindings = 0..MAX_REBINDINGS;
        loop {
            let binding = async { Ok(self.specialize(template, metadata, input).await) };
            let (program, value) = super::until(stop.as_mut(), binding).await??;
            match self.run(metadata, &program, &value, &mut on_event, stop.as_mut()).await {
                Err(error)
                    if error.code() == Some(ErrorCode::ConstantsChanged)
                        && rebindings.next().is_some() => {}
                Err(error) => return Err(error.into()),
                Ok(Finished { build, output, remaining, commitments }) => {
                    let (output, program) = (output?, Program::of(&build));
                    let notes = template.check(Party::Client, input).unwrap_or_default();
                    let protocol = self.protocol.for_circuit(&build.circuit);
                    return Ok(Answer { output, program, protocol, notes, remaining, commitments });
                }
            }
        }
    }

    /// Fetches a function that the server publishes. **The server then chooses what is computed.**
    pub async fn fetch(&self, function: &str) -> Result<Template, Error> {
        let mut url = self.endpoint.base().join("functions")?;
        url.query_pairs_mut().append_pair("name", function);
        let reply = self.inquire(Kind::Download, &url, Bytes::new(), MAX_LISTING).await;
        let Listing { functions } = reply?;
        let Some(Published { name, program }) =
            functions.iter().find(|listed| listed.name == function)
        else {
            let hint = suggest(function, functions.iter().map(|listed| &listed.name[..]));
            let name = quoted(function);
            return Err(mistake(format!("the server publishes no function {name} to you{hint}")));
        };
        if program.is_empty() {
            let cause = format!("{} is a Bristol circuit, which is not published", quoted(name));
            return Err(mistake(Advice::GiveBristolFile.after(&cause, self.spelling)));
        }
        let (name, program) = (name.clone(), program.clone());
        Ok(platform::compute(move || Template::fetched(&program, &name)).await??)
    }

    /// Compiles a function for the server's constants and for those that `input` gives, and reads
    /// `input` as its second argument.
    pub(crate) async fn specialize(
        &self,
        template: &Template,
        metadata: &str,
        input: &Data,
    ) -> Result<(Program, Value), CallError> {
        let mut template = template.sized_by(Party::Client, input).map_err(CallError::Input)?;
        if template.compiled().is_none() {
            let reply = self.ask_for_constants(template.function(), metadata).await?;
            template = with_servers_constants(&template, metadata, &reply)?;
        }
        let (input, spelling) = (input.clone(), self.spelling);
        platform::compute(move || {
            let program =
                template.program().map_err(|error| Error::of_compiler(&error, spelling))?;
            let (value, _) =
                program.first_build().read(Party::Client, &input).map_err(CallError::Input)?;
            program.first_build().credentials(&value).map_err(CallError::Input)?;
            Ok((program, value))
        })
        .await?
    }

    pub(super) async fn ask_for_constants(
        &self,
        function: &str,
        metadata: &str,
    ) -> Result<ConstantsReply, Error> {
        let request =
            ConstantsRequest { function: function.into(), plaintext_metadata: metadata.into() };
        let url = self.endpoint.base().join("constants")?;
        let body = serde_json::json!(request).to_string();
        let reply = self.inquire(Kind::PostedQuestion, &url, body.into(), MAX_CONSTANTS).await;
        let reply: ConstantsReply = reply.map_err(|error| match error {
            Error::ServerError(error) if error.status == 404 => Error::NativeNotOffered,
            error => error,
        })?;
        if let Some(stated) = &reply.commitments {
            self.stated.remember(&(request.function, request.plaintext_metadata), stated);
        }
        Ok(reply)
    }

    async fn inquire<T: DeserializeOwned>(
        &self,
        kind: Kind,
        url: &url::Url,
        body: Bytes,
        reply_limit: usize,
    ) -> Result<T, Error> {
        let request =
            Request { body: body.into(), ..self.endpoint.request(kind, url, reply_limit) };
        serde_json::from_slice(&self.endpoint.send(request, &mut |_| {}).await?).map_err(|_| {
            Error::JsonError("the reply is not a Tandem server's; check the URL".into())
        })
    }
}

/// It also checks the client's constants against their ceilings.
pub(super) fn with_servers_constants(
    template: &Template,
    metadata: &str,
    ConstantsReply { server, client_ceilings, echoes, .. }: &ConstantsReply,
) -> Result<Template, Error> {
    if *echoes {
        return template.sized_by(Party::Server, &Data::text(metadata)).map_err(|error| {
            mistake(format!(
                "this echo server takes the metadata as its own input, which is not valid: {error}"
            ))
        });
    }
    check_ceilings(&template.given().client, client_ceilings).map_err(mistake)?;
    for name in template.constants(Party::Server) {
        let (expected, shown) = (template.given().server.get(name), quoted(name));
        let value = server.get(name).ok_or_else(|| {
            mistake(format!("the server has no constant {shown}; use the same file as the server"))
        })?;
        if let Some(expected) = expected.filter(|expected| *expected != value) {
            return Err(mistake(format!(
                "the server's constant {shown} is {value}, and not {expected}"
            )));
        }
    }
    Ok(template.with_constants(Party::Server, server))
}
