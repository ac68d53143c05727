//! One request, with its retries and a bound on its reply.

use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{CONTENT_TYPE, HeaderMap, RETRY_AFTER};
use url::Url;

use super::error::was_never_sent;
use super::{Client, Error, Event, ServerError, platform};
use crate::crypto::Buffer;

const MAX_ERROR_BODY: usize = 16 << 10;

/// A server that asks for a longer wait than this is not waited for.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

const QUESTION_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A `GET`, which changes nothing.
    Question,
    /// A question that is asked ahead of need, and so only once.
    EarlyQuestion,
    /// `POST /`. Sent twice, it would open two sessions and be charged for both.
    Opening,
    /// A turn. The server answers the same bytes with the same reply.
    Turn,
}

pub(super) struct Request<'a> {
    pub(super) kind: Kind,
    pub(super) url: &'a Url,
    pub(super) headers: &'a HeaderMap,
    pub(super) body: Bytes,
    pub(super) reply_limit: usize,
}

impl Kind {
    fn attempts(self) -> u32 {
        match self {
            Self::EarlyQuestion => 1,
            Self::Question | Self::Opening => 5,
            Self::Turn => 12,
        }
    }

    fn may_repeat_after(self, error: &Error) -> bool {
        match (self, error) {
            (Self::Opening, Error::ReqwestError(error)) => was_never_sent(error),
            (Self::Opening, Error::ServerError(error)) => {
                error.status == 503 && error.name == "Unavailable"
            }
            (Self::Question, Error::ReqwestError(error)) => !error.is_timeout(),
            (Self::Turn, Error::ReqwestError(_)) => true,
            (Self::Question | Self::Turn, Error::ServerError(error)) => {
                matches!(error.status, 408 | 502..=504)
            }
            _ => false,
        }
    }
}

/// Doubles from 50 ms to 4 s. Up to half is taken off at random, so that clients spread out.
fn backoff(failures: u32) -> Duration {
    let full = Duration::from_millis(25 << failures).min(Duration::from_secs(4));
    full.mul_f64(1.0 - f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX) / 2.0)
}

impl Client {
    pub(super) async fn send(
        &self,
        request: Request<'_>,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Bytes, Error> {
        let mut failures = 0;
        loop {
            let error = match self.send_once(&request).await {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            failures += 1;
            let asked =
                if let Error::ServerError(error) = &error { error.retry_after } else { None };
            let wait = backoff(failures).max(asked.unwrap_or_default());
            if failures == request.kind.attempts()
                || wait > LONGEST_WAIT
                || !request.kind.may_repeat_after(&error)
            {
                return Err(error);
            }
            on_event(Event::Retrying { wait });
            platform::sleep(wait).await;
        }
    }

    /// How long one attempt may take. Within a time limit, a turn leaves room to be sent again.
    fn patience(&self, request: &Request<'_>) -> Duration {
        const SLOWEST_RATE: usize = 32 << 10;
        let transfer =
            Duration::from_secs(((request.body.len() + request.reply_limit) / SLOWEST_RATE) as u64);
        let usual = transfer + Duration::from_secs(45);
        match (request.kind, self.timeout) {
            (Kind::Question | Kind::EarlyQuestion, limit) => {
                limit.map_or(QUESTION_PATIENCE, |limit| QUESTION_PATIENCE.min(limit / 3))
            }
            (Kind::Turn, Some(limit)) => usual.min(limit / 3),
            (Kind::Turn, None) => usual,
            (Kind::Opening, limit) => limit.unwrap_or(3 * usual),
        }
    }

    async fn send_once(&self, request: &Request<'_>) -> Result<Bytes, Error> {
        let post = |content_type| {
            let post = self.http.post(request.url.clone()).header(CONTENT_TYPE, content_type);
            post.body(request.body.clone())
        };
        let builder = match request.kind {
            Kind::Question | Kind::EarlyQuestion => self.http.get(request.url.clone()),
            Kind::Opening => post("application/json"),
            Kind::Turn => post("application/octet-stream"),
        };
        let builder = builder.headers(request.headers.clone()).timeout(self.patience(request));
        let response = builder.send().await?;

        let status = response.status();
        let retry_after = response
            .headers()
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.trim().parse().ok());
        let limit = if status.is_success() { request.reply_limit } else { MAX_ERROR_BODY };
        let (mut buffer, mut len) = (Buffer::public(limit), 0);
        let fits = |piece: Bytes| {
            let room = buffer.get_mut(len..len + piece.len());
            len += piece.len();
            room.map(|room| room.copy_from_slice(&piece)).is_some()
        };
        platform::read_body(response, fits).await?;

        if !status.is_success() {
            let body = buffer.get(..len).unwrap_or_default();
            return Err(Error::ServerError(ServerError::new(
                status.as_u16(),
                retry_after.map(Duration::from_secs),
                body,
            )));
        }
        if len > limit {
            Err(Error::BincodeError)
        } else {
            Ok(Bytes::from_owner(buffer).slice(..len))
        }
    }
}
