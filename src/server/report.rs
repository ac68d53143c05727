//! One log line and one count for each session, and for each refused opening.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;

use super::error::Name;
use crate::access::Identity;
use crate::policy::Policy;
use crate::protocol::Protocol;
use crate::session::{Outcome, Summary};
use crate::support::text::printable;

/// The label for whatever the configuration does not name.
const OTHER: &str = "other";

#[derive(Clone)]
pub(super) struct Reporter(Family<[(&'static str, String); 3], Counter>);

/// Who asked for what. It holds neither the metadata, which can be an input, nor the session's id.
#[derive(Clone)]
pub(super) struct Report {
    reporter: Reporter,
    client: String,
    function: String,
    is_configured: bool,
    protocol: &'static str,
}

impl Reporter {
    pub(super) fn register(registry: &mut Registry) -> Self {
        let sessions = Family::default();
        registry.register("sessions", "Sessions that have ended or were refused", sessions.clone());
        Self(sessions)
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
            is_configured: policy.named_functions().any(|name| name == function),
            protocol: protocol.map_or(OTHER, Protocol::name),
        }
    }
}

impl Report {
    fn count(&self, outcome: &str) {
        let function = if self.is_configured { &self.function } else { OTHER };
        let labels = [("function", function), ("protocol", self.protocol), ("outcome", outcome)];
        self.reporter.0.get_or_create(&labels.map(|(name, value)| (name, value.to_owned()))).inc();
    }

    pub(super) fn refused(&self, error: Name) {
        self.count("refused");
        let Self { client, function, protocol, .. } = self;
        tracing::info!(
            client,
            function,
            protocol,
            outcome = "refused",
            cause = format!("{error:?}"),
            "session"
        );
    }

    pub(super) fn ended(&self, summary: &Summary) {
        let outcome = match summary.outcome {
            Outcome::Completed => "completed",
            Outcome::Aborted => "aborted",
            Outcome::Deleted => "deleted",
            Outcome::Expired => "expired",
            Outcome::Evicted => "evicted",
            Outcome::Failed => "failed",
        };
        self.count(outcome);
        let (Self { client, function, protocol, .. }, Summary { bytes_received, bytes_sent, .. }) =
            (self, summary);
        let milliseconds = summary.time.as_millis() as u64;
        match &summary.detail {
            Some(cause) => tracing::warn!(
                client,
                function,
                protocol,
                outcome,
                milliseconds,
                bytes_received,
                bytes_sent,
                cause,
                "session"
            ),
            None => tracing::info!(
                client,
                function,
                protocol,
                outcome,
                milliseconds,
                bytes_received,
                bytes_sent,
                "session"
            ),
        }
    }
}
