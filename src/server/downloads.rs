//! `GET /tables/VERSION/table` and `GET /tables/VERSION/hint`.

use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};

use rocket::http::{ContentType, Status};
use rocket::response::{self, Responder};
use rocket::{Request, Response, get};
use tokio::io::{AsyncRead, ReadBuf};

use super::authentication::Identified;
use super::error::Error;
use super::guards::Head;
use crate::dialog::ErrorCode;
use crate::sealed::{Part, Version};
use crate::tables::StoredTable;

/// The HTTP layer queues up to 18 of these for a client that does not read.
const CHUNK: usize = 8 << 10;

/// Only an opening tells a version, so whoever knows one has been offered its handler's input.
#[get("/tables/<version>/<part>")]
pub(super) async fn download(head: Head<'_>, version: &str, part: &str) -> Result<Download, Error> {
    head.check_origin()?;
    let part =
        Part::ALL.into_iter().find(|known| known.name() == part).ok_or_else(Error::not_found)?;
    let stored = Version::parse(version).and_then(|version| head.server.sealer.find(&version));
    let (function, handler) = stored.as_ref().map_or(("", ""), |own| (&own.function, &own.handler));
    let identified = Identified::new(&head, head.server.policy.load_full()).await;
    let mut screened = identified.screen(function, handler).await?;
    let may_use = match screened.authenticate().map(|client| client.may_use(function)) {
        Ok(may_use) => may_use,
        Err(refusal) => {
            let client = screened.caller().identity().to_string();
            tracing::info!(client, reason = refusal.reason, "refused a download");
            screened.count(&refusal).await;
            return Err(refusal);
        }
    };
    // An honest client meets this after a reload, so it is no failure.
    let stored = stored.filter(|_| may_use).ok_or_else(|| {
        Error::new(ErrorCode::NotFound, "the server has no such table for you, or has replaced it")
    })?;
    let left = 0..stored.table.part(part).len();
    Ok(Download { table: Arc::downgrade(&stored), part, left })
}

/// It holds its table weakly, so that a client that stops reading keeps no old version alive.
pub(super) struct Download {
    table: Weak<StoredTable>,
    part: Part,
    left: Range<usize>,
}

/// The one range from a first byte on. Any other header is ignored, as HTTP allows.
fn range(header: &str, len: usize) -> Option<Range<usize>> {
    let (first, last) = header.trim().strip_prefix("bytes=")?.split_once('-')?;
    let end = if last.is_empty() { len } else { last.parse::<usize>().ok()?.saturating_add(1) };
    Some(first.parse().ok()?..end.min(len)).filter(|range| !range.is_empty())
}

impl<'r> Responder<'r, 'static> for Download {
    fn respond_to(mut self, request: &'r Request<'_>) -> response::Result<'static> {
        let (mut response, len) = (Response::build(), self.left.end);
        if let Some(range) =
            request.headers().get_one("Range").and_then(|header| range(header, len))
        {
            let described = format!("bytes {}-{}/{len}", range.start, range.end - 1);
            response.status(Status::PartialContent).raw_header("Content-Range", described);
            self.left = range;
        }
        response
            .header(ContentType::Binary)
            .raw_header("Content-Length", self.left.len().to_string());
        // Clients keep it themselves, and a shared cache would give it to anyone.
        response.raw_header("Cache-Control", "no-store").raw_header("Accept-Ranges", "bytes");
        response.streamed_body(self).max_chunk_size(CHUNK).ok()
    }
}

impl AsyncRead for Download {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { table, part, left } = self.get_mut();
        let len = left.len().min(output.remaining());
        if len > 0 {
            let stored = table.upgrade().ok_or(io::ErrorKind::ConnectionAborted)?;
            output.put_slice(&stored.table.part(*part)[left.start..][..len]);
            left.start += len;
        }
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_range_within_the_part_is_obeyed() {
        for (header, expected) in [
            ("bytes=3-", Some(3..10)),
            ("bytes=0-0", Some(0..1)),
            ("bytes=9-18446744073709551615", Some(9..10)),
            ("bytes=10-", None),
            ("bytes=5-2", None),
            ("bytes=-3", None),
            ("bytes=1-2,4-5", None),
            ("lines=1-", None),
        ] {
            assert_eq!(range(header, 10), expected, "{header}");
        }
    }
}
