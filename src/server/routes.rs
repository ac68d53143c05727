//! The routes of a session: its constants, opening it, its dialog, and dropping it.

use rocket::http::{ContentType, Status};
use rocket::response::{self, Responder};
use rocket::{Catcher, Data, Request, Response, Route, catch, delete, options, post};

use super::error::{Error, Json};
use super::guards::{Head, unlimited};
use super::{constants, opening};
use crate::dialog::ErrorCode;
use crate::session::{self, Reply, SessionError};

pub(super) fn routes() -> Vec<Route> {
    let mut constants = rocket::routes![give_constants];
    // After a library caller's own route of this path, and before the one that takes any.
    constants.iter_mut().for_each(|route| route.rank += 1);
    [rocket::routes![open, turn, drop_session, preflight], constants].concat()
}

pub(super) fn catchers() -> Vec<Catcher> {
    rocket::catchers![as_json]
}

#[post("/", data = "<body>")]
async fn open(head: Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    head.check_origin()?;
    opening::open(&head, body).await
}

#[post("/constants", data = "<body>")]
async fn give_constants(head: Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    head.check_origin()?;
    constants::answer(&head, body).await
}

#[post("/<segment>", data = "<body>")]
async fn turn(head: Head<'_>, segment: &str, body: Data<'_>) -> Result<Reply, Error> {
    head.check_origin()?;
    let mut offset = None;
    for (name, value) in head.uri.query().iter().flat_map(|query| query.segments()) {
        if name == "last_durably_received_offset" {
            let invalid = |_| {
                Error::new(
                    ErrorCode::UnexpectedWireFormat,
                    "last_durably_received_offset must be a message's number",
                )
            };
            offset = offset.max(Some(value.parse::<u32>().map_err(invalid)?));
        }
    }
    let id =
        head.engine_id.ok_or_else(|| Error::of_session(SessionError::NoSuchSession, segment))?;
    let (declared, body) = (head.content_length(), unlimited(body));
    let request = session::Request { offset, declared, body, peer: head.peer };
    let reply = head.server.sessions.turn(id, request).await;
    reply.map_err(|error| Error::of_session(error, &id.to_string()))
}

#[delete("/<segment>")]
fn drop_session(head: Head<'_>, segment: &str) -> Result<(), Error> {
    head.check_origin()?;
    let id =
        head.engine_id.ok_or_else(|| Error::of_session(SessionError::NoSuchSession, segment))?;
    head.server.sessions.delete(id).map_err(|error| Error::of_session(error, &id.to_string()))
}

/// The CORS fairing adds the headers, or leaves them out for an origin that is not allowed.
#[options("/<_..>", rank = 1000)]
fn preflight() {}

#[catch(default)]
fn as_json(status: Status, _: &Request<'_>) -> Error {
    Error::of_status(status)
}

impl<'r> Responder<'r, 'static> for Reply {
    fn respond_to(self, _: &'r Request<'_>) -> response::Result<'static> {
        let (len, chunk_size) = (self.len(), self.chunk_size());
        let mut response = Response::build();
        response.header(ContentType::Binary).raw_header("Content-Length", len.to_string());
        // Without this, Chromium reads a whole reply ahead of a page that takes it as a stream.
        response.raw_header("Cache-Control", "no-store");
        response.streamed_body(self).max_chunk_size(chunk_size).ok()
    }
}
