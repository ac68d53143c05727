//! Which web pages may call the server.

use std::fmt;

use regex::RegexSet;
use rocket::fairing::{Fairing, Info, Kind};
use rocket::response::Responder;
use rocket::{Request, Response};
use rocket_cors::{AllowedOrigins, Cors, CorsOptions};
use url::Url;

use super::Control;
use crate::support::text::quoted;

const LOOPBACK: &str = r"^https?://(localhost|127\.0\.0\.1|\[::1\])(:[0-9]+)?$";

const EXPOSED: [&str; 7] = [
    "Location",
    "Retry-After",
    "RateLimit",
    "RateLimit-Policy",
    "X-RateLimit-Limit",
    "X-RateLimit-Remaining",
    "X-RateLimit-Reset",
];

pub(super) struct Origins {
    /// The origins and their patterns. `None` allows any.
    listed: Option<(Vec<String>, RegexSet)>,
    cors: Cors,
}

/// The origins that one entry of the setting stands for, as a browser writes them.
fn expand(entry: &str) -> Result<Vec<String>, String> {
    let spellings = if entry.contains("://") {
        vec![entry.to_owned()]
    } else {
        vec![format!("http://{entry}"), format!("https://{entry}")]
    };
    let origin = |spelling: &String| {
        let url = Url::parse(spelling).ok()?;
        let is_host =
            |host: &&str| host.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:[]".contains(c));
        let origin = format!("{}://{}", url.scheme(), url.host_str().filter(is_host)?);
        let origin = url.port().map_or(origin.clone(), |port| format!("{origin}:{port}"));
        (url.as_str().trim_end_matches('/') == origin).then_some(origin)
    };
    let invalid = || {
        format!(
            "{} is not a host, an origin such as https://example.com, or \"*\"; paths and \
             wildcards are not allowed",
            quoted(entry)
        )
    };
    spellings.iter().map(origin).collect::<Option<_>>().ok_or_else(invalid)
}

impl Origins {
    pub(super) fn new(entries: Option<Vec<String>>) -> Result<Self, String> {
        let mut options = CorsOptions {
            expose_headers: EXPOSED.map(String::from).into(),
            max_age: Some(7200),
            ..Default::default()
        };
        let mut listed = None;
        if let Some(entries) = entries {
            let named = entries.iter().filter(|entry| *entry != "*").map(|entry| expand(entry));
            let origins = named.collect::<Result<Vec<_>, _>>()?.concat();
            if !entries.iter().any(|entry| entry == "*") {
                let exact = origins.iter().map(|origin| format!("^{}$", regex::escape(origin)));
                let patterns: Vec<_> = exact.chain([LOOPBACK.to_owned()]).collect();
                options.allowed_origins = AllowedOrigins::some_regex(&patterns);
                listed =
                    Some((origins, RegexSet::new(&patterns).map_err(|error| error.to_string())?));
            }
        }
        (options.send_wildcard, options.allow_credentials) = (listed.is_none(), listed.is_some());
        Ok(Self { listed, cors: options.to_cors().map_err(|error| error.to_string())? })
    }

    fn lists(&self, origin: &str) -> bool {
        self.listed.as_ref().is_none_or(|(_, patterns)| patterns.is_match(origin))
    }

    /// Whether a request comes from no page, an allowed one, or the server's own playground.
    pub(super) fn permits(&self, request: &Request<'_>) -> bool {
        let is_own = |origin: &str| {
            request.host().is_some_and(|host| {
                origin.split_once("://").is_some_and(|(_, authority)| *host == authority)
            })
        };
        request
            .headers()
            .get_one("Origin")
            .is_none_or(|origin| self.lists(origin) || is_own(origin))
    }
}

impl fmt::Display for Origins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((origins, _)) = &self.listed else { return f.write_str("any") };
        origins.iter().try_for_each(|origin| write!(f, "{origin}, "))?;
        f.write_str("localhost on any port")
    }
}

/// Adds the CORS headers to every reply, errors and a library caller's routes included.
///
/// `rocket_cors`'s own fairing would take over the caller's routes and log preflights as errors.
pub(super) struct CorsHeaders;

#[rocket::async_trait]
impl Fairing for CorsHeaders {
    fn info(&self) -> Info {
        Info { name: "CORS", kind: Kind::Response }
    }

    async fn on_response<'r>(&self, request: &'r Request<'_>, response: &mut Response<'r>) {
        let Some(Control(server)) = request.rocket().state() else { return };
        let (origins, headers) = (&server.settings.origins, request.headers());
        let is_bare_options = request.method() == rocket::http::Method::Options
            && !headers.contains("Access-Control-Request-Method");
        if origins.listed.is_some() {
            response.adjoin_raw_header("Vary", "Origin");
        }
        match headers.get_one("Origin") {
            Some(origin) if !origins.lists(origin) => {}
            Some(_) if !is_bare_options => {
                let responder = origins.cors.respond_borrowed(|guard| guard.responder(()));
                if let Ok(Ok(with_cors)) = responder.map(|responder| responder.respond_to(request))
                {
                    for header in
                        with_cors.headers().iter().filter(|header| header.name() != "Vary")
                    {
                        response
                            .set_raw_header(header.name().to_string(), header.value().to_owned());
                    }
                }
            }
            // These are no CORS requests, but 0.3 answers them with the header.
            origin => {
                if let Some(allowed) = if origins.listed.is_some() { origin } else { Some("*") } {
                    response.set_raw_header("Access-Control-Allow-Origin", allowed.to_owned());
                }
            }
        }
    }
}
