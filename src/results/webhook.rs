//! A URL that gets each result as a POST, signed as Standard Webhooks specifies.

use std::fmt;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use reqwest::StatusCode;
use reqwest::header::{DATE, HeaderMap, RETRY_AFTER};
use sha2::Sha256;
use url::Url;
use zeroize::Zeroizing;

use super::failure::Failure;
use super::record::ServerResult;
use super::throttle::Pushback;
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;
use crate::support::http::{client_for, innermost_cause, is_loopback};

const USER_AGENT: &str = concat!("tandem_http_server/", env!("CARGO_PKG_VERSION"));

const HOW_TO_MAKE_ONE: &str = "make one with `echo whsec_$(openssl rand -base64 32)`";

pub(crate) struct Webhook {
    url: Url,
    /// There are several while the receiver changes its key.
    secrets: Vec<Zeroizing<Vec<u8>>>,
    http: reqwest::Client,
}

fn secrets(file: &Node, directory: &Folder<'_>) -> Checked<Vec<Zeroizing<Vec<u8>>>> {
    let decode = |word: &str| {
        let secret =
            BASE64_STANDARD.decode(word.strip_prefix("whsec_").unwrap_or(word)).map(Zeroizing::new);
        secret.ok().filter(|secret| (24..=64).contains(&secret.len()))
    };
    let secrets = file.file(directory)?.split_whitespace().map(decode).collect::<Option<Vec<_>>>();
    secrets.filter(|secrets| (1..=8).contains(&secrets.len())).ok_or_else(|| {
        file.error(format_args!(
            "the file must hold `whsec_` and then 24 to 64 bytes in base64; {HOW_TO_MAKE_ONE}"
        ))
    })
}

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

impl Webhook {
    pub(super) fn read(node: &Node, table: &Table<'_>, directory: &Folder<'_>) -> Checked<Self> {
        let url = Url::parse(node.text()?.trim())
            .map_err(|error| node.error(format_args!("not a URL: {error}")))?;
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
            return Err(node.error("results go only to https, or to http on this machine"));
        }
        let file = table.get("secret_file").ok_or_else(|| {
            node.error(format_args!(
                "a `url` needs a `secret_file` to sign with; {HOW_TO_MAKE_ONE}"
            ))
        })?;
        let authority = table.optional("ca_file", |file| file.file(directory))?;
        let http = client_for(&url, authority.as_ref().map(|pem| pem.as_bytes()), USER_AGENT);
        let http = http.map_err(|cause| table.get("ca_file").unwrap_or(node).error(cause))?;
        Ok(Self { url, secrets: secrets(file, directory)?, http })
    }

    pub(super) fn url(&self) -> &Url {
        &self.url
    }

    fn signatures(&self, signed: &str) -> String {
        let sign = |secret: &Zeroizing<Vec<u8>>| {
            let mac =
                Hmac::<Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
            format!(
                "v1,{}",
                BASE64_STANDARD.encode(mac.chain_update(signed).finalize().into_bytes())
            )
        };
        self.secrets.iter().map(sign).collect::<Vec<_>>().join(" ")
    }

    /// The reply's body is never read. It could be endless, or quote the result.
    pub(super) async fn post(&self, result: &ServerResult) -> Result<(), Failure> {
        let (body, now) =
            (result.json(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        let request = (self.http.post(self.url.clone()))
            .header("content-type", "application/json")
            .header("webhook-id", &result.id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", self.signatures(&format!("{}.{now}.{body}", result.id)));
        let response = request.body(body).send().await.map_err(|error| {
            format!("cannot reach {self}: {}", innermost_cause(&error.without_url()))
        })?;
        let status = response.status();
        let consequence = match status {
            _ if status.is_success() => return Ok(()),
            _ if status.is_redirection() => ", and no redirect is followed",
            StatusCode::GONE => ", so it gets nothing more until a reload",
            _ => "",
        };
        Err(Failure {
            cause: format!("{self} answered {}{consequence}", status.as_u16()),
            pushback: pushback(status, response.headers()),
        })
    }
}

/// Only the origin, since the URL's login, path or query can hold a token.
impl fmt::Display for Webhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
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
