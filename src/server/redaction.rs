//! Keeps session ids out of Rocket's log, which prints the path of every request.

use rocket::fairing::{Fairing, Info, Kind};
use rocket::http::Method;
use rocket::http::uri::Origin;
use rocket::{Data, Request};
use uuid::Uuid;

use super::Control;

struct Taken(Option<Uuid>);

/// The session id that was in the request's path.
pub(super) fn engine_id(request: &Request<'_>) -> Option<Uuid> {
    request.local_cache(|| Taken(None)).0
}

/// Replaces the id in a path by the nil UUID, before the request is logged or routed.
pub(super) struct Redaction;

#[rocket::async_trait]
impl Fairing for Redaction {
    fn info(&self) -> Info {
        Info { name: "Session id redaction", kind: Kind::Request }
    }

    async fn on_request(&self, request: &mut Request<'_>, _: &mut Data<'_>) {
        let segments = request.uri().path().segments();
        let mut ids = segments
            .clone()
            .enumerate()
            .filter_map(|(index, segment)| Some((index, Uuid::try_parse(segment).ok()?)));
        let is_ours = segments.len() == 1
            && matches!(request.method(), Method::Post | Method::Delete | Method::Options);
        // A library caller's routes may have UUIDs of their own, and those are left alone.
        let is_open = |id| {
            request
                .rocket()
                .state::<Control>()
                .is_some_and(|control| control.0.sessions.contains(id))
        };
        let Some((position, id)) = ids.find(|(_, id)| is_ours || is_open(*id)) else { return };

        let nil = Uuid::nil().to_string();
        let raw = request
            .uri()
            .path()
            .raw_segments()
            .map(|segment| segment.as_str())
            .filter(|segment| !segment.is_empty());
        let path: Vec<_> = raw
            .enumerate()
            .map(|(index, segment)| if index == position { &nil } else { segment })
            .collect();
        let query = request.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
        if let Ok(uri) = Origin::parse_owned(format!("/{}{query}", path.join("/"))) {
            request.local_cache(|| Taken(Some(id)));
            request.set_uri(uri);
        }
    }
}
