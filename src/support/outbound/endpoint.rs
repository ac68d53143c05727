//! A URL with its HTTP client, and with the secrets that sign requests as Standard Webhooks specifies.

use std::fmt;
use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{RequestBuilder, Response, StatusCode};
use sha2::Sha256;
use url::Url;
use zeroize::Zeroizing;

use super::{Body, CallError, CallLimits};
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;
use crate::support::http::{client_for, innermost_cause, is_loopback};
use crate::support::system::unix_seconds;
use crate::support::text::byte_size;

const USER_AGENT: &str = concat!("tandem_http_server/", env!("CARGO_PKG_VERSION"));

const HOW_TO_MAKE_ONE: &str = "make one with `echo whsec_$(openssl rand -base64 32)`";

pub(crate) struct Endpoint {
    url: Url,
    http: reqwest::Client,
}

impl Endpoint {
    /// Reads `node`, and the key `ca_file` of the table that it is in.
    pub(crate) fn read(node: &Node, table: &Table<'_>, directory: &Folder<'_>) -> Checked<Self> {
        let url = Url::parse(node.text()?.trim())
            .map_err(|error| node.error(format_args!("not a URL: {error}")))?;
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
            return Err(node.error("requests go only to https, or to http on this machine"));
        }
        let authority = table.optional("ca_file", |file| file.file(directory))?;
        let http = client_for(&url, authority.as_ref().map(|pem| pem.as_bytes()), USER_AGENT);
        let http = http.map_err(|cause| table.get("ca_file").unwrap_or(node).error(cause))?;
        Ok(Self { url, http })
    }

    pub(crate) fn url(&self) -> &Url {
        &self.url
    }

    pub(crate) async fn get(&self, limits: CallLimits) -> Result<Body, CallError> {
        self.call(self.http.get(self.url.clone()), limits).await
    }

    /// In words, that it gave this status.
    pub(crate) fn answered(&self, status: StatusCode) -> String {
        let note = if status.is_redirection() { ", and no redirect is followed" } else { "" };
        format!("{self} answered {}{note}", status.as_u16())
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response, String> {
        request.send().await.map_err(|error| {
            format!("cannot reach {self}: {}", innermost_cause(&error.without_url()))
        })
    }

    async fn call(&self, request: RequestBuilder, limits: CallLimits) -> Result<Body, CallError> {
        let exchange = async {
            let response = self.send(request.header("accept", "application/json")).await?;
            let status = response.status();
            if status != StatusCode::OK {
                let cause = self.answered(status);
                return Err(CallError { status: Some(status.as_u16()), cause });
            }
            Ok(self.read_body(response, limits.max_bytes).await?)
        };
        tokio::time::timeout(limits.timeout, exchange).await.unwrap_or_else(|_| {
            let limit = humantime::format_duration(limits.timeout);
            Err(format!("{self} did not answer within {limit}").into())
        })
    }

    async fn read_body(&self, mut response: Response, max_bytes: u64) -> Result<Body, String> {
        let too_large = || format!("the reply of {self} is over {}", byte_size(max_bytes));
        let declared = response.content_length().unwrap_or_default();
        if declared > max_bytes {
            return Err(too_large());
        }
        let mut body = Body::new(Vec::with_capacity(declared as usize));
        let broken = |_| format!("the reply of {self} broke off");
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if (body.len() + chunk.len()) as u64 > max_bytes {
                return Err(too_large());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }
}

/// Only the origin, since the URL's login, path or query can hold a token.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}

pub(crate) struct SignedEndpoint {
    endpoint: Endpoint,
    /// There are several while the receiver changes its key.
    secrets: Vec<Zeroizing<Vec<u8>>>,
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

impl SignedEndpoint {
    /// Like [`Endpoint::read`], and reads the key `secret_file` too.
    pub(crate) fn read(node: &Node, table: &Table<'_>, directory: &Folder<'_>) -> Checked<Self> {
        let endpoint = Endpoint::read(node, table, directory)?;
        let file = table.get("secret_file").ok_or_else(|| {
            node.error(format_args!(
                "a `url` needs a `secret_file` to sign with; {HOW_TO_MAKE_ONE}"
            ))
        })?;
        Ok(Self { endpoint, secrets: secrets(file, directory)? })
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Posts JSON, and leaves the reply's body and the time limit to the caller.
    pub(crate) async fn post(&self, id: &str, json: String) -> Result<Response, String> {
        self.endpoint.send(self.request(id, json)).await
    }

    /// Posts JSON under a new id, and reads the answer.
    pub(crate) async fn ask(&self, json: String, limits: CallLimits) -> Result<Body, CallError> {
        self.endpoint.call(self.request(&uuid::Uuid::new_v4().to_string(), json), limits).await
    }

    fn request(&self, id: &str, json: String) -> RequestBuilder {
        let now = unix_seconds(SystemTime::now());
        (self.endpoint.http.post(self.endpoint.url.clone()))
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", self.signatures(&format!("{id}.{now}.{json}")))
            .body(json)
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
}

impl fmt::Display for SignedEndpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.endpoint.fmt(f)
    }
}
