//! A URL that gets each result as a POST, signed as Standard Webhooks specifies.

use std::time::{Duration, SystemTime};

use reqwest::StatusCode;
use reqwest::header::{DATE, HeaderMap, RETRY_AFTER};

use super::failure::Failure;
use super::record::ServerResult;
use super::throttle::Pushback;
use crate::support::outbound::SignedEndpoint;

/// The header has seconds or a date, which is on the receiver's clock.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    text(RETRY_AFTER)?.parse().map(Duration::from_secs).ok().or_else(|| {
        date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or_else(SystemTime::now)).ok()
    })
}

fn pushback(status: StatusCode, headers: &HeaderMap) -> Option<Pushback> {
    match (status.as_u16(), retry_after(headers)) {
        (410, _) => Some(Pushback::Gone),
        (_, Some(wait)) => Some(Pushback::RetryAfter(wait)),
        (429 | 502 | 504, None) => Some(Pushback::Overloaded),
        _ => None,
    }
}

/// The reply's body is never read. It could be endless, or quote the result.
pub(super) async fn post(webhook: &SignedEndpoint, result: &ServerResult) -> Result<(), Failure> {
    let response = webhook.post(&result.id, result.json()).await?;
    let status = response.status();
    let consequence = match status {
        _ if status.is_success() => return Ok(()),
        StatusCode::GONE => ", so it gets nothing more until a reload",
        _ => "",
    };
    Err(Failure {
        cause: webhook.endpoint().answered(status) + consequence,
        pushback: pushback(status, response.headers()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_status_and_its_headers_say_how_to_go_on() {
        let after = |seconds| Some(Pushback::RetryAfter(Duration::from_secs(seconds)));
        for (status, value, expected) in [
            (503, "120", after(120)),
            (429, "Fri, 01 Mar 2024 11:00:00 GMT", after(3600)),
            (429, "Fri, 01 Mar 2024 09:00:00 GMT", Some(Pushback::Overloaded)),
            (502, "-1", Some(Pushback::Overloaded)),
            (504, "", Some(Pushback::Overloaded)),
            (410, "120", Some(Pushback::Gone)),
            (500, "soon", None),
        ] {
            let headers = [(RETRY_AFTER, value), (DATE, "Fri, 01 Mar 2024 10:00:00 GMT")];
            let headers = headers.map(|(name, value)| (name, value.parse().unwrap()));
            let status = StatusCode::from_u16(status).unwrap();
            assert_eq!(pushback(status, &HeaderMap::from_iter(headers)), expected, "{value}");
        }
    }
}
