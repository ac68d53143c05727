//! The evaluator's side of one session.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

use super::http::{Kind, Request};
use super::{Client, Error, Event, platform};
use crate::circuit::Input;
use crate::compiler::Compiler;
use crate::crypto::{Buffer, Randomness};
use crate::dialog::envelope::{Direction, MAX_OVERHEAD, Piece, Turn, frame};
use crate::dialog::opening::{OpenReply, OpenRequest, VERSION};
use crate::dialog::{Arrival, MessageLog};
use crate::program::Program;
use crate::protocol::{Aborted, Party, Protocol, Step};

const MAX_OPENING_REPLY: usize = 64 << 10;

pub(super) struct Session<'a, F> {
    client: &'a Client,
    program: &'a Program,
    on_event: F,
    /// Where the session is, for as long as the server is waiting for more of it.
    open: Option<(Url, HeaderMap)>,
}

impl<'a, F: FnMut(Event)> Session<'a, F> {
    pub(super) fn new(client: &'a Client, program: &'a Program, on_event: F) -> Self {
        Self { client, program, on_event, open: None }
    }

    /// Gives the circuit's output bits.
    pub(super) async fn run(&mut self, metadata: &str, input: Input) -> Result<Vec<bool>, Error> {
        let (protocol, circuit) = (self.client.protocol, self.program.circuit());
        let expected = protocol.cost(circuit).contributor_messages;
        let mut party = protocol.evaluator(
            circuit.clone(),
            input,
            Randomness::from_os().map_err(Aborted::from)?,
        )?;

        let (reply, sent, received) = self.request_session(metadata).await?;
        let (url, headers) = self.open.insert(self.locate(&reply)?).clone();
        if reply.protocol.as_deref().unwrap_or("tandem") != protocol.name() {
            return Err(Error::ProtocolUnsupported);
        }
        let invalid = |_| Error::JsonError("the server's first_message is not base64".into());
        let mut given = reply
            .first_message
            .map(|text| BASE64_STANDARD.decode(text))
            .transpose()
            .map_err(invalid)?
            .map(Bytes::from);
        let requests = expected.len() + usize::from(given.is_none());
        (self.on_event)(Event::Exchanged { request: 1, requests, sent, received });

        let mut log = MessageLog::default();
        for (id, len) in expected.iter().enumerate() {
            let message = match given.take() {
                Some(message) => message,
                None => {
                    let (body, reply_limit) = (request_body(&log), len + MAX_OVERHEAD);
                    let (sent, request) = (
                        body.len(),
                        Request {
                            kind: Kind::Turn,
                            url: &url,
                            headers: &headers,
                            body,
                            reply_limit,
                        },
                    );
                    let reply = self.client.post(request, &mut self.on_event).await?;
                    let request = requests + id + 1 - expected.len();
                    (self.on_event)(Event::Exchanged {
                        request,
                        requests,
                        sent,
                        received: reply.len(),
                    });
                    next_message(&mut log, &reply)?
                }
            };
            if id + 1 == expected.len() {
                self.open = None;
            }
            let (used_log, step) = platform::compute(move || {
                let step = receive(&mut log, party, id as u32, &message);
                (log, step)
            })
            .await?;
            log = used_log;
            match step? {
                Step::Continue(next, answer) => {
                    party = next;
                    log.send(answer);
                }
                Step::Output(bits) => return Ok(bits),
                Step::Last(_) => break,
            }
        }
        unreachable!("an evaluator has its output after the contributor's last message")
    }

    /// Gives the reply, and the bytes sent and received.
    async fn request_session(
        &mut self,
        metadata: &str,
    ) -> Result<(OpenReply, usize, usize), Error> {
        let (client, program) = (self.client, self.program);
        let is_tandem = client.protocol == Protocol::Tandem;
        let request = OpenRequest {
            plaintext_metadata: metadata.into(),
            program: program.source().into(),
            function: program.function().into(),
            circuit_hash: *program.circuit().hash(),
            // A 0.3 server accepts no version but its own.
            client_version: if is_tandem { "0.3.0" } else { VERSION }.into(),
            protocol: (!is_tandem).then(|| client.protocol.to_string()),
            compiler: (program.compiler() != Compiler::Garble01)
                .then(|| program.compiler().to_string()),
        };
        let body = Bytes::from(serde_json::json!(request).to_string());
        let sent = body.len();
        let request = Request {
            kind: Kind::Opening,
            url: &client.base,
            headers: &client.headers,
            body,
            reply_limit: MAX_OPENING_REPLY,
        };
        let reply =
            client.post(request, &mut self.on_event).await.map_err(|error| match error {
                Error::ServerError(error)
                    if !is_tandem
                        && error.name == "IncompatibleVersions"
                        && error.contains("version \"0.3.") =>
                {
                    Error::ProtocolUnsupported
                }
                error => error,
            })?;
        let invalid = |_| {
            Error::JsonError(
                "the reply to opening a session is not a Tandem server's; check the URL".into(),
            )
        };
        Ok((serde_json::from_slice(&reply).map_err(invalid)?, sent, reply.len()))
    }

    /// The server chooses both, so neither may lead the key anywhere else.
    fn locate(&self, reply: &OpenReply) -> Result<(Url, HeaderMap), Error> {
        let invalid = |what| Error::JsonError(format!("the server's {what} cannot be used"));
        let id = &reply.engine_id;
        if id.is_empty() || !id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_') {
            return Err(invalid("engine_id"));
        }
        let mut headers = self.client.headers.clone();
        for (name, value) in &reply.request_headers {
            let header = HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
            let header = header.filter(|(name, _)| {
                !["content-length", "transfer-encoding"].contains(&name.as_str())
            });
            header
                .and_then(|(name, value)| headers.try_insert(name, value).ok())
                .ok_or_else(|| invalid("request_headers"))?;
        }
        Ok((self.client.base.join(id)?, headers))
    }

    /// Frees an unfinished session on the server. If this fails, the session expires there.
    pub(super) async fn abandon(&mut self) {
        if let Some((url, headers)) = self.open.take() {
            let _ = self
                .client
                .http
                .delete(url)
                .headers(headers)
                .timeout(Duration::from_secs(2))
                .send()
                .await;
        }
    }
}

fn request_body(log: &MessageLog) -> Bytes {
    let messages = log.pending().map(|(id, message)| (id, message.len(), &message[..]));
    let pieces = frame(Direction::Request, log.last_received(), messages.collect());
    let slices = pieces.iter().map(|piece| match piece {
        Piece::Framing(bytes) => &bytes[..],
        Piece::Message(bytes) => bytes,
    });
    let (mut body, mut filled) = (Buffer::public(slices.clone().map(<[u8]>::len).sum()), 0);
    for slice in slices {
        body[filled..][..slice.len()].copy_from_slice(slice);
        filled += slice.len();
    }
    Bytes::from_owner(body)
}

/// The one new message in a reply that acknowledges all that was sent.
fn next_message(log: &mut MessageLog, reply: &Bytes) -> Result<Bytes, Error> {
    let turn = Turn::parse(Direction::Reply, reply).map_err(|_| Error::BincodeError)?;
    let last_sent = log.pending().last().map(|(id, _)| id);
    match turn.messages[..] {
        [(_, message)] if turn.acknowledged == last_sent && log.check(&turn) == Ok(1) => {
            log.acknowledge(turn.acknowledged);
            Ok(reply.slice_ref(message))
        }
        _ => Err(Error::MessageOffsetMismatch),
    }
}

fn receive(
    log: &mut MessageLog,
    party: Box<dyn Party>,
    id: u32,
    message: &[u8],
) -> Result<Step, Error> {
    match log.receive(id, message) {
        Ok(Arrival::New) => Ok(party.receive(message)?),
        _ => Err(Error::MessageOffsetMismatch),
    }
}
