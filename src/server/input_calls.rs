//! Asking the operator's service for a session's input.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::{Arc, Mutex};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;
use serde_json::value::RawValue;
use tokio::task::spawn_blocking;

use super::error::Error;
use crate::access::Attempt;
use crate::circuit::Input;
use crate::compiler::Party;
use crate::dialog::ErrorCode;
use crate::policy::{InputUrl, Instance};
use crate::program::Build;
use crate::support::mutex::lock;
use crate::support::outbound::CallError;
use crate::support::owner::Owner;
use crate::support::peer::Peer;
use crate::support::text;
use crate::value::{Data, Format};

/// The metadata goes to the service, and is held for as long as that takes.
const MAX_METADATA: usize = 4096;

/// A call that is yet to be made.
pub(super) struct InputCall {
    pub(super) url: Arc<InputUrl>,
    pub(super) instance: Arc<Instance>,
    /// The function with the client's constants.
    pub(super) build: Arc<Build>,
}

impl InputCall {
    async fn make(self, attempt: Attempt<'_>) -> Result<Input, CallError> {
        let question = serde_json::json!({
            "function": attempt.function,
            "client": attempt.caller.identity().to_string(),
            "metadata": attempt.metadata,
            "constants": self.build.constants.client,
        });
        let body = self.url.endpoint.ask(question.to_string(), self.url.limits).await?;
        let input = spawn_blocking(move || self.read(&body)).await;
        Ok(input.unwrap_or_else(|_| Err("reading the reply panicked".into()))?)
    }

    /// No error has any text from a parser.
    fn read(&self, body: &[u8]) -> Result<Input, String> {
        let service = &self.url.endpoint;
        let json = text::decode(body).ok();
        let json = json.filter(|json| serde_json::from_str::<&RawValue>(json).is_ok());
        let json = json.ok_or_else(|| format!("the reply of {service} is not JSON"))?;
        let data = Data::json(json).format(Format::Json);
        self.instance.read_input(&self.build, &data).ok_or_else(|| {
            format!(
                "the reply of {service} is not a valid {}; to see why, save it as a .json file and \
                 give that to `tandem_http_server run`",
                self.build.parameter(Party::Server)
            )
        })
    }
}

/// The calls that are under way. Each function has its own limit, which outlasts a reload.
#[derive(Default)]
pub(super) struct InputCalls {
    /// For each function, the client of each call.
    under_way: Mutex<HashMap<String, Vec<Owner>>>,
    outcomes: Family<[(&'static str, String); 2], Counter>,
}

/// One place among a function's calls, until it is dropped.
struct CallPermit<'a> {
    calls: &'a InputCalls,
    function: &'a str,
    owner: Owner,
}

impl Drop for CallPermit<'_> {
    fn drop(&mut self) {
        if let Some(owners) = lock(&self.calls.under_way).get_mut(self.function)
            && let Some(position) = owners.iter().position(|owner| *owner == self.owner)
        {
            owners.swap_remove(position);
        }
    }
}

fn unavailable(reason: &'static str) -> Error {
    let message = "the server cannot get its input for this function; try again shortly";
    Error { reason: Some(reason), ..Error::new(ErrorCode::Unavailable, message) }
}

impl InputCalls {
    pub(super) fn register(registry: &mut Registry) -> Self {
        let calls = Self::default();
        let help = "Openings that needed an input from a URL";
        registry.register("input_calls", help, calls.outcomes.clone());
        calls
    }

    /// Calls are not charged, so one client must not be able to take every place. It gets another
    /// only while it holds fewer than are free.
    fn admit<'a>(&'a self, function: &'a str, owner: Owner, most: usize) -> Option<CallPermit<'a>> {
        let mut under_way = lock(&self.under_way);
        let owners = under_way.entry(function.into()).or_default();
        let held = owners.iter().filter(|other| **other == owner).count();
        if held >= most.saturating_sub(owners.len()) {
            return None;
        }
        owners.push(owner);
        Some(CallPermit { calls: self, function, owner })
    }

    pub(super) async fn fetch(
        &self,
        call: InputCall,
        attempt: Attempt<'_>,
        peer: Peer,
    ) -> Result<Input, Error> {
        let function = attempt.function;
        if attempt.metadata.len() > MAX_METADATA {
            let message = format!("this function takes at most {MAX_METADATA} bytes of metadata");
            return Err(Error::new(ErrorCode::TooLarge, message));
        }
        let count = |outcome: &str| {
            let labels = [("function", function.into()), ("outcome", outcome.into())];
            self.outcomes.get_or_create(&labels).inc();
        };
        let owner = attempt.caller.identity().owner();
        let Some(_permit) = self.admit(function, owner, call.url.max_calls) else {
            count("busy");
            return Err(unavailable("too many calls to the function's URL are under way"));
        };

        let mut answer = pin!(call.make(attempt));
        let (answer, is_client_gone) = tokio::select! {
            biased;
            answer = &mut answer => (answer, false),
            // The call keeps its place to the end, since the service is still at work on it.
            () = peer.gone() => {
                tracing::info!(function, "a client has left while its input is awaited");
                (answer.await, true)
            }
        };
        match answer {
            Ok(input) => {
                count("answered");
                let gone = || unavailable("the client left before the input came");
                (!is_client_gone).then_some(input).ok_or_else(gone)
            }
            // The client is not told which of the two it was.
            Err(CallError { status: Some(403 | 404), .. }) => {
                count("refused");
                let message =
                    "this function has no input for this client and metadata; ask the operator";
                let reason = Some("the function's URL answered 403 or 404");
                Err(Error { reason, ..Error::new(ErrorCode::Forbidden, message) })
            }
            Err(CallError { status, mut cause }) => {
                count("failed");
                if status == Some(401) {
                    cause += "; check that the service has the secret in `secret_file`";
                }
                tracing::warn!(function, cause, "a session got no input");
                Err(unavailable("the function's URL gave no input"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_takes_half_of_what_others_leave_and_each_function_has_its_own_limit() {
        let calls = InputCalls::default();
        let take_all = |function: &'static str, client: &str| {
            let owner = Owner::of(&client);
            std::iter::from_fn(|| calls.admit(function, owner, 8)).collect::<Vec<_>>()
        };
        let held = ["a", "b", "c", "d", "e"].map(|client| take_all("f", client));
        assert_eq!(held.each_ref().map(Vec::len), [4, 2, 1, 1, 0]);
        assert_eq!(take_all("g", "a").len(), 4);
        drop(held);
        assert_eq!(take_all("f", "e").len(), 4);
    }
}
