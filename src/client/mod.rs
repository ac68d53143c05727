//! The evaluator: it brings the second argument, and learns the result.
//!
//! ```no_run
//! use tandem_http_server::Template;
//! use tandem_http_server::client::Client;
//!
//! # async fn run() -> Result<(), tandem_http_server::client::Error> {
//! let source = "pub fn affordable(price: u32, bid: u32) -> bool { bid >= price }";
//! let function = Template::new(source, "affordable")?;
//! let client = Client::builder("http://localhost:8000").build()?;
//! let is_affordable: bool = client.call(&function, "_", &1500).await?;
//! # Ok(())
//! # }
//! ```
//!
//! [`compute`], [`MpcProgram`] and [`MpcData`] are the interface of 0.3, and stay.

#[cfg(not(target_arch = "wasm32"))]
#[doc(hidden)]
pub mod batch;
mod cache;
mod call;
mod capabilities;
mod commitments;
mod connection_error;
mod consent;
mod download;
mod error;
mod event;
mod http;
#[cfg(not(target_arch = "wasm32"))]
pub mod load;
mod lookups;
mod negotiation;
mod opening;
mod output_split;
mod platform;
mod recent;
mod refusal;
mod session;
mod stream;
mod tables;
mod transport;
mod upload;
#[cfg(not(target_arch = "wasm32"))]
mod workers;

use std::path::PathBuf;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{Either, select};
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use url::Url;
use zeroize::Zeroizing;

use self::cache::Cache;
pub use self::call::Answer;
#[doc(hidden)]
pub use self::call::CallError;
use self::capabilities::CapabilityCache;
pub use self::consent::Consent;
use self::download::{Allowance, Downloads};
#[cfg(target_arch = "wasm32")]
pub use self::error::FetchError;
pub use self::error::{Error, ValidationError};
pub use self::event::Event;
use self::http::{Endpoint, Kind};
use self::opening::Opener;
use self::recent::Recent;
pub use self::refusal::ServerError;
use self::session::{Computed, Session};
use self::tables::Tables;
use self::transport::Transport;
use crate::circuit::Input;
pub use crate::compat::client::{Literal, MpcData, MpcProgram, VariantLiteral, compute};
use crate::compiler::{Compiler, Party};
use crate::dialog::ErrorCode;
use crate::dialog::advice::Advice;
#[doc(hidden)]
pub use crate::dialog::advice::{Argument, Spelling, explain_compile_error};
use crate::program::{Build, Program};
use crate::protocol::Protocol;
use crate::support::http::is_loopback;
use crate::value::{Commitment, Credential, Output, OutputError, OutputView, Value};

/// How often a computation starts again for the server's tables or commitments, the first
/// description included.
const MAX_RESTARTS: u32 = 6;

/// What [`ClientBuilder::max_download`] is unless it is set.
pub const DEFAULT_MAX_DOWNLOAD: u64 = 256 << 20;

/// The settings of a [`Client`].
#[must_use]
pub struct ClientBuilder {
    url: String,
    protocol: Protocol,
    key: Option<Zeroizing<String>>,
    certificates: Option<Vec<u8>>,
    timeout: Option<Duration>,
    max_download: u64,
    cache_directory: Option<PathBuf>,
    cache_limit: u64,
    spelling: Spelling,
}

impl ClientBuilder {
    /// The default is `krrw18`. A 0.3 server needs `tandem`. `yao` is much lighter, but trusts the
    /// server: see [`Protocol::Yao`]. A match runs on `voprf` whichever this is.
    pub fn protocol(self, protocol: Protocol) -> Self {
        Self { protocol, ..self }
    }

    /// An API key or a JWT.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into().into()), ..self }
    }

    /// Trusts these PEM certificates, and not the system's.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn ca_certificates(self, pem: impl Into<Vec<u8>>) -> Self {
        Self { certificates: Some(pem.into()), ..self }
    }

    /// The longest that one computation may take, retries included.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// The most bytes that one computation may exchange for sealed tables, private reads included.
    /// The default is 256 MiB.
    pub fn max_download(self, bytes: u64) -> Self {
        Self { max_download: bytes, ..self }
    }

    /// Where sealed tables and their hints are kept. The default is `tandem_http_client` under
    /// `XDG_CACHE_HOME`, or else in the system's usual place. A browser has its own.
    pub fn cache_directory(self, directory: impl Into<PathBuf>) -> Self {
        Self { cache_directory: Some(directory.into()), ..self }
    }

    /// The most bytes that are kept there. The default is 1 GiB, and with 0 nothing is written.
    pub fn cache_limit(self, bytes: u64) -> Self {
        Self { cache_limit: bytes, ..self }
    }

    /// For the errors that hold only a text. [`Error::message`] spells the others.
    #[doc(hidden)]
    pub fn spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    /// Checks the settings. Nothing is sent yet.
    pub fn build(self) -> Result<Client, Error> {
        let url = self.url.trim();
        let mut base = if url.contains("://") {
            Url::parse(url)?
        } else {
            Url::parse(&format!("http://{url}"))?
        };
        if !["http", "https"].contains(&base.scheme()) {
            return Err(Error::Setting("the URL must start with http:// or https://".into()));
        }
        if !base.path().ends_with('/') {
            base.set_path(&format!("{}/", base.path()));
        }
        let mut headers = HeaderMap::new();
        if let Some(key) = self.key {
            let invalid =
                |_| Error::Setting("the key has a character that cannot go into a header".into());
            let mut value =
                HeaderValue::from_str(&Zeroizing::new(format!("Bearer {}", key.trim())))
                    .map_err(invalid)?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let transport = Transport::new(&base, self.certificates.as_deref())?;
        let avoids_keep_alive = self.protocol.properties().streams_last_reply;
        let downloads =
            Downloads::new(Cache::new(self.cache_directory, self.cache_limit), base.clone());
        Ok(Client {
            endpoint: Endpoint::new(transport, base, headers, self.timeout, avoids_keep_alive),
            protocol: self.protocol,
            consent: None,
            pins: None,
            stated: Arc::default(),
            capabilities: Arc::default(),
            tables: Arc::new(Tables::new(downloads)),
            max_download: self.max_download,
            spelling: self.spelling,
        })
    }
}

/// The connections to one server. Clones share them.
///
/// They are kept alive between requests, and closed before a result is decoded, so that the server
/// cannot time what follows. If computations overlap, the last of them closes the connections.
#[derive(Clone)]
pub struct Client {
    endpoint: Endpoint,
    protocol: Protocol,
    consent: Option<Consent>,
    pins: Option<Arc<[Commitment]>>,
    /// The commitments that the server has stated.
    stated: Arc<Recent<Commitment>>,
    capabilities: Arc<CapabilityCache>,
    tables: Arc<Tables>,
    max_download: u64,
    spelling: Spelling,
}

impl Client {
    /// Starts on a client for the server at `url`. Without a scheme, it is `http://`.
    pub fn builder(url: &str) -> ClientBuilder {
        ClientBuilder {
            url: url.to_owned(),
            protocol: Protocol::DEFAULT,
            key: None,
            certificates: None,
            timeout: None,
            max_download: DEFAULT_MAX_DOWNLOAD,
            cache_directory: None,
            cache_limit: 1 << 30,
            spelling: Argument::into_flag,
        }
    }

    /// This client, on the same connection, for a function that gives the server a result.
    ///
    /// The server learns first. From then on a failure is [`Error::ServerMayHaveResult`].
    #[must_use]
    pub fn with_consent(&self, consent: Consent) -> Self {
        Self { consent: Some(consent), ..self.clone() }
    }

    /// Whether requests leave this machine without TLS. Anyone on the way could then read the
    /// key and the metadata, and stand in for the server.
    pub fn is_exposed(&self) -> bool {
        let base = self.endpoint.base();
        base.scheme() == "http" && !is_loopback(base)
    }

    /// Asks the server now whether it can do `native`, so that the next computation need not.
    ///
    /// Call it while the program compiles. It is never required, and a failure is ignored.
    pub async fn prepare(&self) {
        if self.protocol.runs(Compiler::Native) {
            let _ = self.capabilities.ask(&self.endpoint, Kind::EarlyQuestion, &mut |_| {}).await;
        }
    }

    pub(crate) fn warn_of_fallback(&self, program: &Program, compiler: Compiler) {
        if compiler.is_legacy()
            && self.protocol.runs(Compiler::Native)
            && !program.names_its_compiler()
        {
            log::warn!(
                "the result is from {compiler}, whose circuits can give wrong results, since the \
                 server does not offer `native` or that refuses the program"
            );
        }
    }

    /// Completes when a computation has to end, with the reason.
    pub(crate) async fn stop(&self, cancel: impl Future<Output = ()>) -> Error {
        let deadline = async {
            match self.endpoint.timeout() {
                Some(timeout) => platform::sleep(timeout).await,
                None => std::future::pending().await,
            }
        };
        match select(pin!(cancel), pin!(deadline)).await {
            Either::Left(_) => Error::Interrupted,
            Either::Right(_) => Error::TimedOut,
        }
    }

    /// Runs one session, with `input` as the second argument.
    pub(crate) async fn run(
        &self,
        metadata: &str,
        program: &Program,
        input: &Value,
        on_event: impl FnMut(Event),
        stop: Pin<&mut impl Future<Output = Error>>,
    ) -> Result<Finished, Error> {
        let bits = program.first_build().encode(Party::Client, input);
        let bits = bits.map_err(|_| ValidationError::InvalidInput)?;
        let credentials = program.first_build().credentials(input)?;
        self.check_pins(program.first_build())?;
        let connections = self.endpoint.transport().keep_open();
        let ended =
            self.run_with_restarts(metadata, program, (&bits, &credentials), on_event, stop).await;
        // A socket that stayed open would close when the caller is done with the result, and so
        // show the server how long that took.
        connections.close();
        let Ended { result, view, may_have_told_server, remaining, commitments } = ended?;
        let explain = |error| match error {
            Error::Output(OutputError::HiddenPanic | OutputError::Panic { .. }) => error,
            _ if may_have_told_server => Error::ServerMayHaveResult(Box::new(error)),
            _ => error,
        };
        // Only now is the result looked at, so that nothing on the wire can depend on it.
        let (build, computed) = result.map_err(explain)?;
        let whole = |value| Output::new(value, build.signature.output.clone(), build.notation);
        let output = match (computed, &view) {
            (Computed::Match(fetched), _) => {
                let build = build.clone();
                platform::compute(move || build.match_result(&bits, fetched.open()))
                    .await?
                    .map(whole)
            }
            (Computed::Bits(bits), None) => build.decode(&Zeroizing::new(bits)).map(whole),
            (Computed::Bits(bits), Some(view)) => build
                .decode_for_client(view, &Zeroizing::new(bits))
                .map(|(value, ty)| Output::new(value, ty, build.notation)),
        };
        let output = match output {
            Ok(output) => Ok(output.with_texts_of(input)),
            Err(error) => Err(explain(error.into())),
        };
        Ok(Finished { build, output, remaining, commitments })
    }

    /// Starts again whenever the server refuses an opening for its tables or its commitments, which it
    /// does not charge. An error is one from before any session.
    async fn run_with_restarts(
        &self,
        metadata: &str,
        program: &Program,
        (input, credentials): (&Input, &[Arc<Credential>]),
        mut on_event: impl FnMut(Event),
        mut stop: Pin<&mut impl Future<Output = Error>>,
    ) -> Result<Ended, Error> {
        let (build, subject) =
            (program.first_build(), (program.function().into(), metadata.into()));
        let protocol = self.protocol.for_circuit(&build.circuit);
        if !protocol.fits(&build.circuit) {
            let cause = format!(
                "{protocol} runs only a function that is one lookup in a sealed collection"
            );
            return Err(Error::Setting(
                Advice::LeaveOutProtocol(protocol).after(&cause, self.spelling),
            ));
        }
        let mut commitments =
            until(stop.as_mut(), self.expected_commitments(&subject, build)).await?;
        let mut descriptions = self.tables.recall(&subject, build);
        let (mut restarts, mut given_up) = (0..MAX_RESTARTS, Vec::new());
        let mut allowance = Allowance::new(self.max_download);
        loop {
            let preparing = async {
                // Replicas disagree for a moment while they reload.
                if restarts.start > 1 {
                    platform::sleep(http::backoff(restarts.start)).await;
                }
                self.tables
                    .prepare(
                        &self.endpoint,
                        &descriptions,
                        (build, input),
                        &mut allowance,
                        &mut on_event,
                    )
                    .await
            };
            let lookups = match until(stop.as_mut(), preparing).await {
                // The version has been replaced since it was described.
                Err(error)
                    if error.code() == Some(ErrorCode::NotFound) && restarts.next().is_some() =>
                {
                    descriptions.clear();
                    continue;
                }
                lookups => Arc::new(lookups?),
            };
            let opener = Opener {
                endpoint: &self.endpoint,
                capabilities: &self.capabilities,
                protocol,
                consent: self.consent.as_ref(),
                spelling: self.spelling,
                lookups: &lookups,
                credentials,
                commitments: &commitments,
            };
            let mut session = Session::new(opener, program, &mut on_event);
            let result = until(stop.as_mut(), session.run(metadata, input)).await;
            session.abandon().await;
            let Session { view, may_have_told_server, remaining, has_sent_a_turn, .. } = session;
            if let Err(Error::ServerError(refusal)) = &result
                && let Some(current) = refusal.commitments().filter(|_| !has_sent_a_turn)
            {
                self.stated.remember(&subject, current);
                commitments = self.accept(current, build)?;
                if restarts.next().is_some() {
                    continue;
                }
            }
            if let Err(Error::ServerError(refusal)) = &result
                && let Some(current) = refusal.tables()
                && !(current.is_empty() || has_sent_a_turn)
                && restarts.next().is_some()
            {
                // Replicas that differ may answer in turn, so following each would never meet either.
                if !given_up.iter().any(|earlier| earlier == current) {
                    given_up.push(std::mem::replace(&mut descriptions, current.to_vec()));
                    self.tables.described.remember(&subject, current);
                }
                continue;
            }
            let result = result.map_err(|error| match error {
                Error::ServerError(refusal) if refusal.tables().is_some() && restarts.is_empty() => {
                    Error::ServerError(refusal.with_cause(
                        "the server's tables keep changing, or its replicas differ in their sealing \
                         key or rows; try again, or tell the operator",
                    ))
                }
                error => error,
            });
            return Ok(Ended { result, view, may_have_told_server, remaining, commitments });
        }
    }
}

/// How a session has ended. Its result has not been looked at.
struct Ended {
    result: Result<(Arc<Build>, Computed), Error>,
    view: Option<OutputView>,
    may_have_told_server: bool,
    remaining: Option<u64>,
    commitments: Vec<Commitment>,
}

/// A session that has run to its end.
pub(crate) struct Finished {
    pub(crate) build: Arc<Build>,
    /// An error here, such as a panic, depends on the inputs and is as secret as a result.
    pub(crate) output: Result<Output, Error>,
    pub(crate) remaining: Option<u64>,
    pub(crate) commitments: Vec<Commitment>,
}

async fn until<T>(
    stop: Pin<&mut impl Future<Output = Error>>,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    match select(stop, pin!(work)).await {
        Either::Left((reason, _)) => Err(reason),
        Either::Right((result, _)) => result,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_http_beyond_loopback_is_exposed() {
        for (url, is_exposed) in [
            ("localhost:8000", false),
            ("http://127.9.9.9/", false),
            ("http://[::1]:1/", false),
            ("https://example.com", false),
            ("example.com:8000/base", true),
            ("http://localhost.example.org", true),
        ] {
            assert_eq!(Client::builder(url).build().unwrap().is_exposed(), is_exposed, "{url}");
        }
    }
}
