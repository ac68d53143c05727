//! One log line and one count for each session, and for each refused opening.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;

use super::error::Error;
use crate::access::Identity;
use crate::compiler::Compiler;
use crate::dialog::ErrorCode;
use crate::policy::Policy;
use crate::protocol::Protocol;
use crate::session::{Outcome, Summary};
use crate::support::text::printable;

/// The label for whatever the configuration does not name.
const OTHER: &str = "other";

#[derive(Clone)]
pub(super) struct Reporter {
    sessions: Family<[(&'static str, String); 3], Counter>,
    compilers: Family<[(&'static str, String); 2], Counter>,
}

/// Who asked for what. It holds neither the metadata, which can be an input, nor the session's id.
#[derive(Clone)]
pub(super) struct Report {
    reporter: Reporter,
    client: String,
    function: String,
    is_configured: bool,
    protocol: &'static str,
    compiler: &'static str,
}

impl Reporter {
    pub(super) fn register(registry: &mut Registry) -> Self {
        let (sessions, compilers) = (Family::default(), Family::default());
        registry.register("sessions", "Sessions that have ended or were refused", sessions.clone());
        registry.register(
            "compiler_sessions",
            "Sessions that opened and have ended, by compiler",
            compilers.clone(),
        );
        Self { sessions, compilers }
    }

    pub(super) fn begin(
        &self,
        policy: &Policy,
        client: &Identity,
        function: &str,
        protocol: Option<Protocol>,
    ) -> Report {
        Report {
            reporter: self.clone(),
            client: printable(&client.to_string(), 128),
            function: printable(function, 128),
            is_configured: policy.names_function(function),
            protocol: protocol.map_or(OTHER, Protocol::name),
            compiler: OTHER,
        }
    }
}

impl Report {
    pub(super) fn set_compiler(&mut self, compiler: Compiler) {
        self.compiler = compiler.name();
    }

    fn labels<const N: usize>(
        &self,
        labels: [(&'static str, &str); N],
    ) -> [(&'static str, String); N] {
        let is_chosen_by_client = |name| name == "function" && !self.is_configured;
        labels.map(|(name, value)| {
            (name, if is_chosen_by_client(name) { OTHER } else { value }.into())
        })
    }

    fn count(&self, outcome: &str) {
        let labels =
            [("function", &*self.function), ("protocol", self.protocol), ("outcome", outcome)];
        self.reporter.sessions.get_or_create(&self.labels(labels)).inc();
    }

    pub(super) fn refused(&self, error: &Error) {
        // That is only how a client asks for the tables' descriptions.
        if error.code == ErrorCode::TablesRequired {
            return self.count("described");
        }
        self.count("refused");
        let Self { client, function, protocol, .. } = self;
        let (cause, reason) = (error.code.to_string(), error.reason);
        tracing::info!(client, function, protocol, outcome = "refused", cause, reason, "session");
    }

    pub(super) fn ended(&self, summary: &Summary) {
        let outcome = match summary.outcome {
            Outcome::Completed => "completed",
            Outcome::Aborted => "aborted",
            Outcome::Deleted => "deleted",
            Outcome::Expired => "expired",
            Outcome::Evicted => "evicted",
            Outcome::Duplicate => "duplicate",
            Outcome::Failed => "failed",
        };
        let Self { client, function, protocol, compiler, .. } = self;
        self.count(outcome);
        let labels = self.labels([("function", function), ("compiler", compiler)]);
        self.reporter.compilers.get_or_create(&labels).inc();

        let Summary { detail: cause, bytes_received, bytes_sent, .. } = summary;
        let (milliseconds, last_flight) =
            (summary.time.as_millis() as u64, format!("A{}", summary.steps));
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    client,
                    function,
                    protocol,
                    outcome,
                    milliseconds,
                    bytes_received,
                    bytes_sent,
                    compiler,
                    last_flight,
                    cause,
                    "session"
                )
            };
        }
        if cause.is_some() { log!(warn) } else { log!(info) }
    }
}
