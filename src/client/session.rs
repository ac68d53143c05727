//! The evaluator's side of one session.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use reqwest::header::{CONNECTION, HeaderMap, HeaderName, HeaderValue};
use url::Url;

use super::error::Error;
use super::event::Event;
use super::http::{Kind, Request};
use super::lookups::MakeParty;
use super::opening::{Opened, Opener};
use super::output_split::OutputSplit;
use super::platform;
use super::stream::GarbledTurn;
use super::upload::Upload;
use crate::circuit::Input;
use crate::compiler::Party;
use crate::crypto::Randomness;
use crate::dialog::envelope::{Direction, MAX_OVERHEAD, Piece, Turn, frame};
use crate::dialog::opening::OpenReply;
use crate::dialog::{ErrorCode, MessageLog};
use crate::program::{Build, Program};
use crate::protocol::voprf::Fetched;
use crate::protocol::yao::Labels;
use crate::protocol::{Aborted, Protocol, Release, Step};
use crate::value::OutputView;

const MAX_REOPENINGS: u32 = 2;

/// Where a session's requests go.
#[derive(Clone)]
struct Location {
    url: Url,
    headers: HeaderMap,
}

impl Location {
    /// Headers by which a connection ends with its reply, even while other computations keep theirs.
    fn closing(&self) -> HeaderMap {
        let mut headers = self.headers.clone();
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
        headers
    }
}

/// What a session ends with. Looking at it takes a time that depends on the result.
pub(super) enum Computed {
    Bits(Vec<bool>),
    Match(Box<Fetched>),
}

pub(super) struct Session<'a, F> {
    opener: Opener<'a>,
    program: &'a Program,
    on_event: F,
    /// Where the session is, for as long as the server is waiting for more of it.
    open: Option<Location>,
    /// The server has answered a message, so the opening's id is used up.
    has_begun: bool,
    /// A turn may have reached the server, so no refusal is a reason to start again.
    pub(super) has_sent_a_turn: bool,
    /// What the output bits are, if they are not the whole result.
    pub(super) view: Option<OutputView>,
    /// The message that gives the server a result has been made.
    pub(super) may_have_told_server: bool,
    /// What the opening's reply has said of the quotas.
    pub(super) remaining: Option<u64>,
}

impl<'a, F: FnMut(Event)> Session<'a, F> {
    pub(super) fn new(opener: Opener<'a>, program: &'a Program, on_event: F) -> Self {
        Self {
            opener,
            program,
            on_event,
            open: None,
            has_begun: false,
            has_sent_a_turn: false,
            view: None,
            may_have_told_server: false,
            remaining: None,
        }
    }

    /// Gives the circuit that ran, and what its result is to be read from.
    pub(super) async fn run(
        &mut self,
        metadata: &str,
        input: &Input,
    ) -> Result<(Arc<Build>, Computed), Error> {
        let mut opened = self.opener.open(self.program, metadata, &mut self.on_event).await?;
        let mut reopenings = 0..MAX_REOPENINGS;
        loop {
            let opening = opened.opening.clone();
            // The capabilities may have come from a newer replica than this reply.
            let knew_its_id = Release::of(&opened.reply.server_version)
                .is_none_or(|release| release >= Release::V0_5);
            let lost = match self.converse(opened, input.into()).await {
                Err(error) if knew_its_id && !self.has_begun && is_lost(&error) => error,
                result => return result,
            };
            // A session that was lost before it began has been paid for, and opens again for free.
            if reopenings.next().is_none() || !self.opener.is_charged_once(&mut self.on_event).await
            {
                return Err(lost);
            }
            (self.open, self.has_sent_a_turn) = (None, self.may_have_told_server);
            opened = match self.opener.send(opening, &mut self.on_event).await {
                Err(error) if error.code() == Some(ErrorCode::OpeningUsed) => return Err(lost),
                opened => opened?,
            };
        }
    }

    async fn converse(
        &mut self,
        opened: Opened,
        mut input: Input,
    ) -> Result<(Arc<Build>, Computed), Error> {
        let Opener { endpoint, protocol, consent, lookups, credentials, commitments, .. } =
            self.opener;
        let random = Randomness::from_os().map_err(Aborted::from)?;
        let Opened { build, is_fallback, reply, received, opening } = opened;
        let sent = opening.body.len();
        self.remaining = reply.remaining;
        let location = self.locate(&reply)?;
        self.open = Some(location.clone());
        if reply.protocol.as_deref().unwrap_or(Protocol::IMPLIED.name()) != protocol.name() {
            return Err(Error::unsupported(protocol));
        }
        if commitments.len() != build.committed(Party::Server).len() {
            let message = "the server has opened a session without stating its commitments";
            return Err(Error::JsonError(message.into()));
        }
        let salts = credentials.iter().map(|credential| &credential.salt);
        build.supply_commitments((Party::Client, &mut input), salts, commitments);
        if is_fallback {
            (self.on_event)(Event::FellBack { compiler: build.compiler });
        }
        let circuit = build.circuit.clone();
        let before = |make: MakeParty| lookups.clone().before(build.clone(), input, make);
        let (cost, mut party) = match (consent, &lookups.query) {
            (Some(consent), _) => {
                let OutputSplit { circuit, wires, view } =
                    OutputSplit::new(consent, &build, reply.client_learns.as_ref()).await?;
                self.view = Some(view);
                let cost = wires.cost(&circuit);
                (cost, before(Box::new(move |input| Ok(wires.evaluator(circuit, input, random))))?)
            }
            (None, Some(query)) => (protocol.cost(&circuit), query.clone().evaluator(random)),
            (None, None) => {
                let cost = protocol.cost(&circuit);
                (cost, before(Box::new(move |input| protocol.evaluator(circuit, input, random)))?)
            }
        };
        let cost = cost.with_reads(protocol, lookups.reads());
        let _spares = platform::KeepSpares::up_to(cost.contributor_state);
        let expected = cost.contributor_messages;
        let invalid = |_| Error::JsonError("the server's first_message is not base64".into());
        let mut given = reply
            .first_message
            .map(|text| BASE64_STANDARD.decode(text))
            .transpose()
            .map_err(invalid)?
            .map(Bytes::from);
        let requests = expected.len() + usize::from(given.is_none());
        (self.on_event)(Event::Exchanged { request: 1, requests, sent, received });

        self.has_sent_a_turn = true;
        let mut log = MessageLog::default();
        for (id, len) in expected.iter().enumerate() {
            let message = match given.take() {
                Some(message) => message,
                None => {
                    let body = request_body(&log);
                    let (sent, is_last) = (body.len(), id + 1 == expected.len());
                    // What follows a match takes a time that depends on its result.
                    let closing = (is_last && lookups.query.is_some()).then(|| location.closing());
                    let request = Request {
                        kind: Kind::Turn,
                        url: &location.url,
                        headers: closing.as_ref().unwrap_or(&location.headers),
                        body,
                        reply_limit: len + MAX_OVERHEAD,
                    };
                    self.may_have_told_server = self.view.is_some() && is_last;
                    let sending = endpoint.send(request, &mut self.on_event);
                    let reply;
                    (reply, party) = platform::prepare_during(sending, party).await?;
                    let reply = reply?;
                    self.has_begun = id > 0;
                    let request = requests + id + 1 - expected.len();
                    (self.on_event)(Event::Exchanged {
                        request,
                        requests,
                        sent,
                        received: reply.len(),
                    });
                    next_message(&mut log, id as u32, &reply)?
                }
            };
            if id + 1 == expected.len() {
                self.open = None;
            }
            log.receive_once();
            match platform::compute(move || party.receive(&message)).await?? {
                Step::Continue(next, answer) => {
                    party = next;
                    log.send(answer);
                }
                Step::ExpectStream(labels, answer) => {
                    log.send(answer);
                    let body = request_body(&log);
                    let bits = self.evaluate(
                        &location,
                        body,
                        labels,
                        (id + 1, expected[id + 1]),
                        requests,
                    );
                    return Ok((build, Computed::Bits(bits.await?)));
                }
                Step::Output(bits) => return Ok((build, Computed::Bits(bits))),
                Step::Matched(fetched) => return Ok((build, Computed::Match(fetched))),
                Step::Last(_) | Step::Learnt(..) | Step::Stream(_) => break,
            }
        }
        unreachable!("an evaluator has its output after the contributor's last message")
    }

    /// Sends the last message, and evaluates the server's message `id` of `len` bytes as that arrives.
    async fn evaluate(
        &mut self,
        location: &Location,
        body: Upload,
        labels: Arc<Labels>,
        (id, len): (usize, usize),
        requests: usize,
    ) -> Result<Vec<bool>, Error> {
        let mut turn = platform::compute(move || GarbledTurn::new(labels, id as u32, len)).await?;
        let (sent, received) = (body.len(), turn.len());
        let (url, headers) = (&location.url, &location.closing());
        let request = Request { kind: Kind::Turn, url, headers, body, reply_limit: received };
        let outcome = self.opener.endpoint.send_into(request, &mut turn, &mut self.on_event).await;
        self.has_begun |= turn.has_begun();
        outcome?;
        self.open = None;
        (self.on_event)(Event::Exchanged { request: requests, requests, sent, received });
        turn.finish()
    }

    /// The server chooses the id and the headers, so neither may lead the key anywhere else.
    fn locate(&self, reply: &OpenReply) -> Result<Location, Error> {
        let invalid = |what| Error::JsonError(format!("the server's {what} cannot be used"));
        let id = &reply.engine_id;
        if id.is_empty() || !id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_') {
            return Err(invalid("engine_id"));
        }
        let mut headers = self.opener.endpoint.headers().clone();
        for (name, value) in &reply.request_headers {
            let header = HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
            header
                .filter(|(name, _)| !steers_the_request(name.as_str()))
                .and_then(|(name, value)| headers.try_insert(name, value).ok())
                .ok_or_else(|| invalid("request_headers"))?;
        }
        Ok(Location { url: self.opener.endpoint.base().join(id)?, headers })
    }

    /// Frees an unfinished session on the server. If this fails, the session expires there.
    pub(super) async fn abandon(&mut self) {
        if let Some(Location { url, headers }) = self.open.take() {
            self.opener.endpoint.try_delete(url, headers).await;
        }
    }
}

/// The server has dropped the session or restarted, or a proxy finds its replica gone.
fn is_lost(error: &Error) -> bool {
    matches!(error, Error::ServerError(error) if error.code() == Some(ErrorCode::NoSuchEngineId) || error.status == 502)
}

/// Headers that frame a request, or that make a shared proxy deliver it, key and all, elsewhere.
fn steers_the_request(name: &str) -> bool {
    const NAMES: [&str; 13] = [
        "host",
        "content-length",
        "transfer-encoding",
        "connection",
        "upgrade",
        "expect",
        "te",
        "trailer",
        "forwarded",
        "x-host",
        "x-rewrite-url",
        "x-http-host-override",
        "x-http-method-override",
    ];
    let name = name.replace('_', "-");
    NAMES.contains(&&*name)
        || ["proxy-", "x-forwarded-", "x-original-"].iter().any(|start| name.starts_with(start))
}

fn request_body(log: &MessageLog) -> Upload {
    let messages = log.pending().map(|(id, message)| (id, message.len(), Bytes::clone(message)));
    let pieces = frame(Direction::Request, log.last_received(), messages.collect()).into_iter();
    pieces
        .map(|piece| match piece {
            Piece::Framing(bytes) => bytes.into(),
            Piece::Message(bytes) => bytes,
        })
        .collect()
}

/// The one new message in a reply that acknowledges all that was sent.
fn next_message(log: &mut MessageLog, due: u32, reply: &Bytes) -> Result<Bytes, Error> {
    let turn = Turn::parse(Direction::Reply, reply).map_err(|_| Error::BincodeError)?;
    let last_sent = log.pending().last().map(|(id, _)| id);
    match turn.messages[..] {
        [(id, message)] if id == due && turn.acknowledged == last_sent => {
            log.acknowledge(turn.acknowledged);
            Ok(reply.slice_ref(message))
        }
        _ => Err(Error::MessageOffsetMismatch),
    }
}
