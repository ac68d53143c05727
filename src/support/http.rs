//! What the client and the server's outbound calls share.

use url::{Host, Url};

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.to_canonical().is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

/// A client for requests to `base`. With `pem` it trusts those certificates alone.
#[cfg(not(target_arch = "wasm32"))]
pub(crate) fn client_for(
    base: &Url,
    pem: Option<&[u8]>,
    user_agent: &str,
) -> Result<reqwest::Client, &'static str> {
    super::tls::ensure_provider();
    // A redirect could take a key, a session's id or a result elsewhere.
    let mut builder = reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(user_agent)
        .connect_timeout(std::time::Duration::from_secs(10));
    if let Some(pem) = pem {
        let certificates =
            reqwest::Certificate::from_pem_bundle(pem).ok().filter(|all| !all.is_empty());
        builder =
            builder.tls_certs_only(certificates.ok_or("the CA file holds no PEM certificate")?);
    } else if base.scheme() == "http" {
        // The system's certificates take time to load, and a bare container has none.
        builder = builder.tls_certs_only([]);
    }
    if is_loopback(base) {
        builder = builder.no_proxy();
    }
    builder.build().map_err(|_| {
        "TLS could not be set up; install the system's CA certificates, or give a valid CA file"
    })
}

/// The outermost message only says that a request failed.
pub(crate) fn innermost_cause(error: &reqwest::Error) -> String {
    let chain =
        std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source());
    let innermost = chain.last().map(ToString::to_string).unwrap_or_default();
    super::text::printable(innermost.lines().next().unwrap_or_default(), 300)
}
