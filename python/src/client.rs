//! A connection to one server.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use tandem_http_server::client::{self, CallError, Consent, Error, Event};
use tandem_http_server::{Commitment, Compiler, Party, Protocol};

use crate::batch::Batch;
use crate::data::{Data, Outcome, in_hex, outcome};
use crate::failure::Fault;
use crate::keywords::keyword;
use crate::process::PerProcess;
use crate::template::Template;
use crate::waiting::{Stop, Waiting};

#[pyclass(frozen)]
pub(crate) struct Client {
    url: String,
    protocol: Protocol,
    key: Option<String>,
    certificates: Option<String>,
    timeout: Option<Duration>,
    downloads: Downloads,
    connection: PerProcess<client::Client>,
}

/// The settings for sealed tables, where they are not the defaults.
#[derive(FromPyObject)]
struct Downloads {
    max_download: Option<u64>,
    cache_directory: Option<PathBuf>,
    cache_limit: Option<u64>,
}

/// What `_client.py` has checked of one computation.
#[derive(FromPyObject)]
struct Call<'py> {
    template: Bound<'py, Template>,
    input: Bound<'py, Data>,
    metadata: String,
    /// The fields, or `None` for all, and any reference.
    consent: Option<(Option<Vec<String>>, Option<String>)>,
    pins: Option<Vec<String>>,
}

/// A result, the protocol and the compiler that gave it, the sessions that remain, and the server's
/// commitments.
type Answer<'py> = (Outcome<'py>, &'static str, String, Option<u64>, Vec<String>);

impl Client {
    fn connection(&self) -> Result<Arc<client::Client>, Fault> {
        Ok(self.connection.get(|| {
            let mut builder =
                client::Client::builder(&self.url).protocol(self.protocol).spelling(keyword);
            if let Some(key) = &self.key {
                builder = builder.key(key);
            }
            if let Some(pem) = &self.certificates {
                builder = builder.ca_certificates(pem.as_bytes());
            }
            if let Some(timeout) = self.timeout {
                builder = builder.timeout(timeout);
            }
            if let Some(bytes) = self.downloads.max_download {
                builder = builder.max_download(bytes);
            }
            if let Some(directory) = &self.downloads.cache_directory {
                builder = builder.cache_directory(directory);
            }
            if let Some(bytes) = self.downloads.cache_limit {
                builder = builder.cache_limit(bytes);
            }
            builder.build()
        })?)
    }

    fn connection_for(&self, call: &Call<'_>) -> Result<Arc<client::Client>, Fault> {
        let mut client = self.connection()?;
        if let Some(pins) = &call.pins {
            let pins: Result<Vec<Commitment>, _> = pins.iter().map(|pin| pin.parse()).collect();
            let pins = pins.map_err(|error| Fault::setting(format!("in `pins`, {error}")))?;
            client = Arc::new(client.with_pins(pins));
        }
        let Some((fields, reference)) = call.consent.clone() else { return Ok(client) };
        let consent = fields.map_or_else(Consent::to_all, Consent::to);
        Ok(Arc::new(client.with_consent(reference.into_iter().fold(consent, Consent::reference))))
    }
}

fn report(python: Python<'_>, listener: &Py<PyAny>, event: Event) -> PyResult<()> {
    match event {
        Event::Exchanged { request, requests, sent, received } => {
            listener.call1(python, ((request, requests, sent, received),)).map(drop)
        }
        Event::Downloading { received, done, total } => {
            listener.call1(python, ((received, done, total),)).map(drop)
        }
        Event::FellBack { compiler } => listener.call1(python, (compiler.to_string(),)).map(drop),
        _ => Ok(()),
    }
}

#[pymethods]
impl Client {
    #[new]
    fn new(
        url: String,
        protocol: &str,
        key: Option<String>,
        certificates: Option<String>,
        seconds: Option<f64>,
        downloads: Downloads,
    ) -> Result<Self, Fault> {
        let protocol = protocol.parse().map_err(Fault::setting)?;
        let timeout = seconds.map(Duration::try_from_secs_f64).transpose();
        let timeout = timeout.map_err(Fault::setting)?;
        let connection = PerProcess::new();
        Ok(Self { url, protocol, key, certificates, timeout, downloads, connection })
    }

    /// It fails if a setting cannot be used.
    fn is_exposed(&self) -> Result<bool, Fault> {
        Ok(self.connection()?.is_exposed())
    }

    /// The protocol's name, if it cannot run `native`'s circuits.
    fn legacy_protocol(&self) -> Option<&'static str> {
        (!self.protocol.runs(Compiler::Native)).then(|| self.protocol.name())
    }

    fn fetch(&self, python: Python<'_>, function: &str, stop: Option<&Stop>) -> PyResult<Template> {
        let (client, limit) = (self.connection()?, self.timeout.unwrap_or(Duration::MAX));
        Waiting::new(stop)?.race(python, async {
            let template = tokio::time::timeout(limit, client.fetch(function)).await;
            template.unwrap_or(Err(Error::TimedOut)).map(Template).map_err(Fault::of_program)
        })
    }

    fn commitments(
        &self,
        python: Python<'_>,
        function: &str,
        metadata: &str,
        stop: Option<&Stop>,
    ) -> PyResult<Option<Vec<String>>> {
        let (client, limit) = (self.connection()?, self.timeout.unwrap_or(Duration::MAX));
        Waiting::new(stop)?.race(python, async {
            let stated = tokio::time::timeout(limit, client.commitments(function, metadata)).await;
            Ok(stated.unwrap_or(Err(Error::TimedOut))?.as_deref().map(in_hex))
        })
    }

    fn compute<'py>(
        &self,
        python: Python<'py>,
        call: Call<'py>,
        listener: Py<PyAny>,
        wants_progress: bool,
        stop: Option<&Stop>,
    ) -> PyResult<Answer<'py>> {
        let (template, input) = (&call.template.get().0, &call.input.get().0);
        let client = self.connection_for(&call)?;
        let (waiting, metadata) = (Waiting::new(stop)?, &call.metadata);
        // Each event waits for the GIL, which a busy thread keeps for 5 ms.
        let on_event = |event| {
            if wants_progress || matches!(event, Event::FellBack { .. }) {
                waiting.call_back(|python| report(python, &listener, event));
            }
        };
        let answer = waiting.finish(python, async {
            let answer =
                client.call_in_detail(template, metadata, input, on_event, waiting.cancelled());
            answer.await.map_err(|error| match error {
                CallError::Input(error) => Fault::input(Party::Client, &error),
                CallError::Other(error) if template.compiled().is_some() => {
                    Fault::of_program(error)
                }
                CallError::Other(error) => error.into(),
            })
        })?;
        let (protocol, compiler) = (answer.protocol.name(), answer.program.compiler().to_string());
        let commitments = in_hex(&answer.commitments);
        Ok((outcome(python, &answer.output)?, protocol, compiler, answer.remaining, commitments))
    }

    /// The call's input is the rows.
    fn check_rows(
        &self,
        python: Python<'_>,
        call: Call<'_>,
        stop: Option<&Stop>,
    ) -> PyResult<Batch> {
        let (template, rows) = (&call.template.get().0, call.input.get().0.clone());
        let (client, metadata) = (self.connection_for(&call)?, &call.metadata);
        Waiting::new(stop)?.race(python, async {
            Batch::checked(client::batch::Batch::check(&client, template, metadata, rows).await)
        })
    }
}
