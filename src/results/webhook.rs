//! A URL that gets each result as a POST, signed as Standard Webhooks specifies.

use std::fmt;
use std::path::Path;
use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use url::Url;
use zeroize::Zeroizing;

use super::record::ServerResult;
use crate::support::document::{Checked, Node, Table};
use crate::support::http::{client_for, innermost_cause, is_loopback};

const USER_AGENT: &str = concat!("tandem_http_server/", env!("CARGO_PKG_VERSION"));

const HOW_TO_MAKE_ONE: &str = "make one with `echo whsec_$(openssl rand -base64 32)`";

pub(crate) struct Webhook {
    url: Url,
    /// There are several while the receiver changes its key.
    secrets: Vec<Zeroizing<Vec<u8>>>,
    http: reqwest::Client,
}

fn secrets(file: &Node, directory: &Path) -> Checked<Vec<Zeroizing<Vec<u8>>>> {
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

impl Webhook {
    pub(super) fn read(node: &Node, table: &Table<'_>, directory: &Path) -> Checked<Self> {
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
    pub(super) async fn post(&self, result: &ServerResult) -> Result<(), String> {
        let (body, now) =
            (result.json(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        let request = (self.http.post(self.url.clone()))
            .header("content-type", "application/json")
            .header("webhook-id", &result.id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", self.signatures(&format!("{}.{now}.{body}", result.id)));
        match request.body(body).send().await.map(|response| response.status()) {
            Ok(status) if status.is_success() => Ok(()),
            Ok(status) if status.is_redirection() => {
                Err(format!("{self} answered {}, and no redirect is followed", status.as_u16()))
            }
            Ok(status) => Err(format!("{self} answered {}", status.as_u16())),
            Err(error) => {
                Err(format!("cannot reach {self}: {}", innermost_cause(&error.without_url())))
            }
        }
    }
}

/// The rest of a URL can hold a token.
impl fmt::Display for Webhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}
