//! `POST /`, as a chain of stages of which each consumes the last.
//!
//! | Stage | Establishes that |
//! |---|---|
//! | authenticate | The caller is known, and not locked out. Nothing is looked up for them earlier |
//! | authorise | The policy allows their version, function, consent, protocol, compiler and constants, and its issuers have signed their tokens |
//! | resolve | The server has their circuit and an input or a URL for it, their tokens fit its types, and they have its tables' versions and its commitments |
//! | fetch | The server has the input. A URL is asked only for a caller whose quotas have room |
//! | reserve | There is room for the session |
//! | charge | The quotas are paid. This comes last, so that nobody pays for a refusal |
//! | start | The session is open, and has its first message |
//!
//! The first stage is in `server/authentication.rs`, which every route with a key shares, and also
//! reads the body. The others are in `stages.rs`.
//!
//! - `resolve` looks at the quotas, without charging them, before it compiles for a client.
//! - `reserve` takes a slot and pending memory as a `SessionPermit`. It may expire complete
//!   sessions and drop stalled uploads, but it only plans evictions of open sessions.
//! - `Reserved::charge` is the only place that charges. It knows a repeated opening by its id, and
//!   charges it once. After a refusal the permit is dropped, and the plan with it.
//! - `start` carries out the evictions, and replies with the session's id.

mod commitments;
mod hooks;
mod request;
mod stages;
mod tables;

use rocket::Data;

use self::request::Received;
use super::authentication::{Identified, Screened};
use super::error::{Error, Json};
use super::guards::Head;
use super::report::Report;
use crate::session::{SessionError, Upload};
use crate::support::peer::Peer;

pub(super) async fn open(head: &Head<'_>, body: Data<'_>) -> Result<Json, Error> {
    let server = head.server;
    if server.sessions.is_draining() {
        return Err(SessionError::Unavailable("the server is shutting down").into());
    }
    let policy = server.policy.load_full();
    let identified = Identified::new(head, policy.clone()).await;
    let upload = identified.read_body(head, body).await;
    let received = match &upload {
        Ok(upload) => Received::parse(upload.bytes(), identified.caller()),
        Err(error) => Err(error.clone()),
    };

    let (function, metadata) = received.as_ref().map_or(("", ""), Received::function_and_metadata);
    let protocol = received.as_ref().ok().and_then(|received| received.protocol().ok());
    let mut report =
        server.reporter.begin(&policy, identified.caller().identity(), function, protocol);
    let screened = identified.screen(function, metadata).await;
    let mut screened = screened.inspect_err(|refusal| report.refused(refusal))?;

    let reply = run_stages(&mut screened, received, upload.ok(), head.peer, &mut report).await;
    if let Err(refusal) = &reply {
        report.refused(refusal);
        screened.count(refusal).await;
    }
    reply
}

/// `upload` is kept, since its share of the memory budget covers the parsed copies.
async fn run_stages(
    screened: &mut Screened<'_>,
    received: Result<Received, Error>,
    upload: Option<Upload>,
    peer: Peer,
    report: &mut Report,
) -> Result<Json, Error> {
    // A wrong key is refused before a wrong body.
    let authenticated = screened.authenticate()?;
    let authorised = stages::authorise(authenticated, received?, report).await?;
    let resolved = authorised.resolve(peer).await?;
    // All functions share that memory, so a slow URL must not hold it. The long copies are gone now.
    let _upload = upload.filter(|_| !resolved.awaits_url());
    let fetched = resolved.fetch(peer).await?;
    let reserved = fetched.reserve()?;
    let charged = reserved.charge().await?;
    charged.start().await
}
