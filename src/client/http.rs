//! One request, with its retries and a bound on its reply.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{Either, select};
use reqwest::header::{CONNECTION, CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Method, StatusCode};
use url::Url;

use super::error::{Error, Loss};
use super::event::Event;
use super::platform;
use super::refusal::ServerError;
use super::transport::{Response, Transport};
use super::upload::Upload;
use crate::crypto::Buffer;
use crate::dialog::ErrorCode;

/// Room for the descriptions of a function's tables.
const MAX_ERROR_BODY: usize = 64 << 10;

/// A server that asks for a longer wait than this is not waited for.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// A reply that stops for this long is asked for again, well within a usual `session_ttl`.
const LONGEST_STALL: Duration = Duration::from_secs(20);

const QUESTION_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A `GET`, which changes nothing.
    Question,
    /// The same, with a reply that may be long.
    Download,
    /// A part of a table, whose download can resume.
    Table,
    /// A question with a body of JSON.
    PostedQuestion,
    /// A question that is asked ahead of need, and so only once.
    EarlyQuestion,
    /// `POST /`. Sent twice, it might open two sessions and be charged for both.
    Opening,
    /// The same, to a server that charges an opening's id once.
    RepeatableOpening,
    /// A turn. The server answers the same bytes with the same reply.
    Turn,
}

pub(super) struct Request<'a> {
    pub(super) kind: Kind,
    pub(super) url: &'a Url,
    pub(super) headers: &'a HeaderMap,
    pub(super) body: Upload,
    pub(super) reply_limit: usize,
}

/// Where the body of a reply goes.
pub(super) trait Body {
    /// A reply begins, perhaps after an earlier one that broke off.
    fn restart(&mut self, status: StatusCode);
    /// It never gets more than the request's `reply_limit` after a restart.
    fn extend(&mut self, piece: &[u8]);
}

/// For a reply whose limit is far above its usual length.
impl Body for Vec<u8> {
    fn restart(&mut self, _: StatusCode) {
        self.clear();
    }

    fn extend(&mut self, piece: &[u8]) {
        self.extend_from_slice(piece);
    }
}

/// For a turn's reply, whose length is known.
struct Gathered {
    buffer: Buffer<u8>,
    len: usize,
}

impl Gathered {
    fn new(limit: usize) -> Self {
        Self { buffer: Buffer::public(limit), len: 0 }
    }
}

impl Body for Gathered {
    fn restart(&mut self, _: StatusCode) {
        self.len = 0;
    }

    fn extend(&mut self, piece: &[u8]) {
        self.buffer[self.len..][..piece.len()].copy_from_slice(piece);
        self.len += piece.len();
    }
}

impl Kind {
    fn attempts(self) -> u32 {
        match self {
            Self::EarlyQuestion => 1,
            Self::Question
            | Self::Download
            | Self::PostedQuestion
            | Self::Opening
            | Self::RepeatableOpening => 5,
            Self::Turn | Self::Table => 12,
        }
    }

    /// How long to wait before the next attempt, or `None` if there is to be none.
    pub(super) fn wait_after(self, error: &Error, failures: u32) -> Option<Duration> {
        let asked = if let Error::ServerError(error) = error { error.retry_after } else { None };
        let wait = backoff(failures).max(asked.unwrap_or_default());
        (failures < self.attempts() && wait <= LONGEST_WAIT && self.may_repeat_after(error))
            .then_some(wait)
    }

    pub(super) fn may_repeat_after(self, error: &Error) -> bool {
        match (self, error) {
            (Self::EarlyQuestion, _) => false,
            (Self::Opening, Error::ServerError(error)) => {
                error.status == 503 && error.code() == Some(ErrorCode::Unavailable)
            }
            (Self::Opening, _) => error.loss() == Some(Loss::NeverSent),
            (_, Error::ServerError(error)) => is_transient(error.status),
            (Self::Question | Self::Download | Self::PostedQuestion, _) => {
                error.loss().is_some() && !error.is_timeout()
            }
            (Self::RepeatableOpening | Self::Turn | Self::Table, _) => {
                error.loss().is_some() || error.is_timeout()
            }
        }
    }
}

fn is_transient(status: u16) -> bool {
    matches!(status, 408 | 502..=504)
}

/// The time that `bytes` take on the slowest link that is allowed for.
fn transfer(bytes: usize) -> Duration {
    Duration::from_secs((bytes / (32 << 10)) as u64)
}

/// Doubles from 50 ms to 4 s. Up to half is taken off at random, so that clients spread out.
pub(super) fn backoff(failures: u32) -> Duration {
    let full = Duration::from_millis(25 << failures).min(Duration::from_secs(4));
    full.mul_f64(1.0 - f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX) / 2.0)
}

/// One server, and how requests reach it. Clones share their connections.
#[derive(Clone)]
pub(super) struct Endpoint {
    transport: Arc<Transport>,
    base: Url,
    /// For every request. They hold the key.
    headers: HeaderMap,
    /// The longest that one computation may take.
    timeout: Option<Duration>,
    /// No connection may outlive its request where the transport cannot close one later.
    avoids_keep_alive: bool,
}

impl Endpoint {
    pub(super) fn new(
        transport: Transport,
        base: Url,
        headers: HeaderMap,
        timeout: Option<Duration>,
        avoids_keep_alive: bool,
    ) -> Self {
        Self { transport: Arc::new(transport), base, headers, timeout, avoids_keep_alive }
    }

    pub(super) fn base(&self) -> &Url {
        &self.base
    }

    pub(super) fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    pub(super) fn timeout(&self) -> Option<Duration> {
        self.timeout
    }

    pub(super) fn transport(&self) -> &Transport {
        &self.transport
    }

    /// A request with the key, and no body.
    pub(super) fn request<'a>(
        &'a self,
        kind: Kind,
        url: &'a Url,
        reply_limit: usize,
    ) -> Request<'a> {
        Request { kind, url, headers: &self.headers, body: Upload::default(), reply_limit }
    }

    /// One short attempt, whose outcome is ignored.
    pub(super) async fn try_delete(&self, url: Url, headers: HeaderMap) {
        let request = self.transport.request(Method::DELETE, url).headers(headers);
        let _ = self.transport.send(request.timeout(Duration::from_secs(2))).await;
    }

    pub(super) async fn send(
        &self,
        request: Request<'_>,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Bytes, Error> {
        if request.kind != Kind::Turn {
            let mut body = Vec::new();
            return self.send_into(request, &mut body, on_event).await.map(|()| body.into());
        }
        let mut body = Gathered::new(request.reply_limit);
        self.send_into(request, &mut body, on_event).await?;
        Ok(Bytes::from_owner(body.buffer.into_message(body.len)).slice(..body.len))
    }

    pub(super) async fn send_into(
        &self,
        request: Request<'_>,
        body: &mut impl Body,
        on_event: &mut impl FnMut(Event),
    ) -> Result<(), Error> {
        let mut failures = 0;
        loop {
            let Err(error) = self.send_once(&request, body).await else { return Ok(()) };
            failures += 1;
            let wait = request.kind.wait_after(&error, failures).ok_or(error)?;
            on_event(Event::Retrying { wait });
            platform::sleep(wait).await;
        }
    }

    /// How long one attempt may take.
    fn attempt_timeout(&self, request: &Request<'_>) -> Duration {
        let usual = transfer(request.body.len() + request.reply_limit) + Duration::from_secs(45);
        match (request.kind, self.timeout) {
            (Kind::Question | Kind::EarlyQuestion, limit) => {
                limit.map_or(QUESTION_TIMEOUT, |limit| QUESTION_TIMEOUT.min(limit / 3))
            }
            (Kind::PostedQuestion | Kind::Download | Kind::Table | Kind::Turn, _) => usual,
            (Kind::Opening | Kind::RepeatableOpening, limit) => limit.unwrap_or(3 * usual),
        }
    }

    /// Within a time limit, a request that has met this much silence is sent again while there is
    /// still time.
    fn longest_silence(&self, kind: Kind) -> Option<Duration> {
        let may_repeat = matches!(kind, Kind::Turn | Kind::RepeatableOpening);
        self.timeout.filter(|_| may_repeat).map(|limit| limit / 3)
    }

    /// A slow upload is as silent as a lost one, so a repeat runs beside the first attempt, and
    /// whichever is answered first counts.
    async fn respond(&self, request: &Request<'_>) -> Result<Response<'_>, Error> {
        let Some(silence) = self.longest_silence(request.kind) else {
            return self.begin(request).await;
        };
        let repeats = async {
            let wait = silence + transfer(request.body.len()).min(silence);
            let repeat = async |number: u32| {
                platform::sleep(wait * number).await;
                match self.begin(request).await {
                    Ok(response) if !is_transient(response.status().as_u16()) => Ok(response),
                    _ => std::future::pending().await,
                }
            };
            select(pin!(repeat(1)), pin!(repeat(2))).await.factor_first().0
        };
        select(pin!(self.begin(request)), pin!(repeats)).await.factor_first().0
    }

    async fn begin(&self, request: &Request<'_>) -> Result<Response<'_>, Error> {
        let new = |method| self.transport.request(method, request.url.clone());
        let post = |content_type| {
            new(Method::POST).header(CONTENT_TYPE, content_type).body(request.body.clone())
        };
        let builder = match request.kind {
            Kind::Question | Kind::Download | Kind::Table | Kind::EarlyQuestion => new(Method::GET),
            Kind::PostedQuestion | Kind::Opening | Kind::RepeatableOpening => {
                post("application/json")
            }
            Kind::Turn => post("application/octet-stream"),
        };
        let mut headers = request.headers.clone();
        // A connection that outlived a streamed result would show the server when the caller is done
        // with it. A download may come just before one. Node obeys this, and a browser ignores it.
        if !Transport::CAN_CLOSE && (self.avoids_keep_alive || request.kind == Kind::Download) {
            headers.insert(CONNECTION, HeaderValue::from_static("close"));
        }
        self.transport.send(builder.headers(headers).timeout(self.attempt_timeout(request))).await
    }

    /// Completes once `received` has stopped growing.
    async fn stall(&self, kind: Kind, received: &AtomicUsize) {
        const LOOKS: u32 = 4;
        let usual = matches!(kind, Kind::Turn | Kind::Table).then_some(LONGEST_STALL);
        let Some(silence) = self.longest_silence(kind).into_iter().chain(usual).min() else {
            return std::future::pending().await;
        };
        let mut quiet_looks = 0;
        while quiet_looks < LOOKS {
            let before = received.load(Relaxed);
            platform::sleep(silence / LOOKS).await;
            quiet_looks = if received.load(Relaxed) == before { quiet_looks + 1 } else { 0 };
        }
    }

    /// Tells whether the body was within `limit`.
    async fn read(
        &self,
        response: Response<'_>,
        kind: Kind,
        body: &mut impl Body,
        limit: usize,
    ) -> Result<bool, Error> {
        let received = AtomicUsize::new(0);
        body.restart(response.status());
        let fits = |piece: Bytes| {
            let end = received.fetch_add(piece.len(), Relaxed) + piece.len();
            (end <= limit).then(|| body.extend(&piece)).is_some()
        };
        match select(pin!(response.read(fits)), pin!(self.stall(kind, &received))).await {
            Either::Left((read, _)) => read?,
            Either::Right(_) => return Err(Error::TimedOut),
        }
        Ok(received.into_inner() <= limit)
    }

    pub(super) async fn send_once(
        &self,
        request: &Request<'_>,
        body: &mut impl Body,
    ) -> Result<(), Error> {
        let response = self.respond(request).await?;
        let status = response.status();
        if status.is_success() {
            let fits = self.read(response, request.kind, body, request.reply_limit).await?;
            return fits.then_some(()).ok_or(Error::BincodeError);
        }
        let retry_after = response
            .headers()
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.trim().parse().ok());
        let mut text = Vec::new();
        let fits = self.read(response, request.kind, &mut text, MAX_ERROR_BODY).await?;
        let text = if fits { &text[..] } else { &[] };
        let retry_after = retry_after.map(Duration::from_secs);
        Err(Error::ServerError(ServerError::new(status.as_u16(), retry_after, text)))
    }
}
