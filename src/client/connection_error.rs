//! Why a server could not be reached.

use crate::dialog::advice::{Advice, Spelling};
use crate::support::http::innermost_cause;

/// A fault in how the connection is set up, for which there is advice.
#[cfg_attr(target_arch = "wasm32", expect(dead_code, reason = "`fetch` gives no cause"))]
enum Misconfiguration {
    ServerLacksTls,
    NotHttp,
    UnknownIssuer,
    CertificateIsAnAuthoritys,
}

pub(super) fn describe(error: &reqwest::Error, spelling: Spelling) -> String {
    let cause = innermost_cause(error);
    let advice = match misconfiguration(error) {
        Some(Misconfiguration::ServerLacksTls) => {
            return "it does not speak TLS on this port; use http://, or the port for https".into();
        }
        Some(Misconfiguration::UnknownIssuer) => return Advice::GiveCaFile.after(&cause, spelling),
        Some(Misconfiguration::NotHttp) => "; if it speaks TLS on this port, use https://",
        Some(Misconfiguration::CertificateIsAnAuthoritys) => {
            "; its certificate is marked as an authority's, and has to be made with `CA:FALSE`"
        }
        None if error.is_body() || error.is_decode() => "; it was reached, but its reply broke off",
        None if was_never_sent(error) => "; check the URL, and that the server runs",
        None => "",
    };
    cause + advice
}

#[cfg(not(target_arch = "wasm32"))]
pub(super) fn was_never_sent(error: &reqwest::Error) -> bool {
    error.is_connect()
}

/// `fetch` does not say how far a request got.
#[cfg(target_arch = "wasm32")]
pub(super) fn was_never_sent(_: &reqwest::Error) -> bool {
    false
}

#[cfg(not(target_arch = "wasm32"))]
fn misconfiguration(error: &(dyn std::error::Error + 'static)) -> Option<Misconfiguration> {
    use rustls::Error::{InvalidCertificate, InvalidMessage};
    use rustls::InvalidMessage::InvalidContentType;
    use rustls::{CertificateError, OtherError};

    if let Some(tls) = error.downcast_ref::<rustls::Error>() {
        return match tls {
            InvalidMessage(InvalidContentType) => Some(Misconfiguration::ServerLacksTls),
            InvalidCertificate(CertificateError::UnknownIssuer) => {
                Some(Misconfiguration::UnknownIssuer)
            }
            InvalidCertificate(CertificateError::Other(OtherError(cause))) => {
                matches!(cause.downcast_ref(), Some(webpki::Error::CaUsedAsEndEntity))
                    .then_some(Misconfiguration::CertificateIsAnAuthoritys)
            }
            _ => None,
        };
    }
    if error.downcast_ref().is_some_and(hyper::Error::is_parse) {
        return Some(Misconfiguration::NotHttp);
    }
    match error.downcast_ref::<std::io::Error>() {
        // Its `source` skips the error that it wraps.
        Some(io) => misconfiguration(io.get_ref()?),
        None => misconfiguration(error.source()?),
    }
}

#[cfg(target_arch = "wasm32")]
fn misconfiguration(_: &reqwest::Error) -> Option<Misconfiguration> {
    None
}
