//! The server's signed requests, as the Standard Webhooks library verifies them.

use reqwest::header::{HeaderMap, HeaderName};
use serde_json::Value;

use super::proxy::body_of;

pub const SECRET: &str = "whsec_dGhpcyBpcyBhIHRlc3QsIGFuZCBubyBzZWNyZXQ=";

/// The id and the body of a request to `/hook?token=hidden`, if it is signed with [`SECRET`].
pub fn signed_json(request: &[u8]) -> Option<(String, Value)> {
    let (body, mut headers) = (body_of(request), HeaderMap::new());
    let head = str::from_utf8(&request[..request.len() - body.len()]).unwrap();
    for (name, value) in head.lines().filter_map(|line| line.split_once(": ")) {
        headers.insert(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
    }
    standardwebhooks::Webhook::new(SECRET).unwrap().verify(body, &headers).ok()?;
    let is_as_specified = head.starts_with("POST /hook?token=hidden ")
        && headers["content-type"] == "application/json";
    let id = headers["webhook-id"].to_str().unwrap().to_owned();
    is_as_specified.then(|| (id, serde_json::from_slice(body).unwrap()))
}
