//! What a route needs to know of a request.

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::sync::Arc;

use rocket::data::{ByteUnit, DataStream};
use rocket::request::{FromRequest, Outcome};
use rocket::{Data, Request};

use super::error::Error;
use super::{Control, Server};
use crate::access::{Authorization, Caller};
use crate::dialog::ErrorCode;
use crate::support::peer::Peer;

/// The head of a request. It never fails as a guard, so that every error is ours to word.
pub(super) struct Head<'r> {
    pub(super) server: &'r Arc<Server>,
    origin_is_allowed: bool,
    pub(super) peer: Peer,
    headers: &'r rocket::http::HeaderMap<'r>,
    pub(super) uri: &'r rocket::http::uri::Origin<'r>,
    /// The path segment that [`Redaction`](super::redaction::Redaction) took out.
    pub(super) engine_id: Option<uuid::Uuid>,
}

#[rocket::async_trait]
impl<'r> FromRequest<'r> for Head<'r> {
    type Error = Infallible;

    async fn from_request(request: &'r Request<'_>) -> Outcome<Self, Infallible> {
        let Control(server) =
            request.rocket().state().expect("it is managed along with the routes");
        Outcome::Success(Self {
            server,
            origin_is_allowed: server.settings.origins.permits(request),
            // Not `client_ip`, which believes `X-Real-IP` from anyone.
            peer: Peer { address: request.remote(), local_port: request.rocket().config().port },
            headers: request.headers(),
            uri: request.uri(),
            engine_id: super::redaction::engine_id(request),
        })
    }
}

impl Head<'_> {
    /// A page from another origin could not read the reply, but could still spend a quota.
    pub(super) fn check_origin(&self) -> Result<(), Error> {
        let refused = || {
            Error::new(
                ErrorCode::Forbidden,
                "this page's origin is not among the server's `origins`",
            )
        };
        self.origin_is_allowed.then_some(()).ok_or_else(refused)
    }

    pub(super) fn caller(&self) -> Caller {
        let headers = self
            .headers
            .iter()
            .map(|header| (header.name().to_string(), header.value().to_owned()));
        let address = self.peer.address.map_or(Ipv4Addr::UNSPECIFIED.into(), |remote| remote.ip());
        Caller::new(address, headers.collect(), &self.server.settings.trusted_proxies)
    }

    pub(super) fn content_length(&self) -> Option<u64> {
        self.headers.get_one("Content-Length")?.trim().parse().ok()
    }

    /// Passes if no admin token is set.
    pub(super) fn check_admin_token(&self) -> Result<(), Error> {
        let Some(token) = &self.server.settings.admin_token else { return Ok(()) };
        match self.headers.get_one("Authorization").and_then(Authorization::parse) {
            Some(authorization) if authorization.is(token) => Ok(()),
            _ => Err(Error::new(
                ErrorCode::Unauthorized,
                "this route needs `Authorization: Bearer` with the server's `admin_token`",
            )),
        }
    }
}

/// The body as a stream. The session layer applies the limits.
pub(super) fn unlimited(body: Data<'_>) -> DataStream<'_> {
    body.open(ByteUnit::max_value())
}
