//! What a client is told of its quotas.

use std::fmt::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use super::{Decision, Rule, Verdict};
use crate::support::text::{quoted, wait_in_words};

/// Rounds up, so that a client who waits this long has waited long enough.
pub(in crate::access) fn whole_seconds(microseconds: u64) -> u64 {
    microseconds.div_ceil(1_000_000)
}

/// Why a quota refused a session.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// The quota's name.
    pub quota: String,
    /// The most units that it allows at once.
    pub limit: u64,
    /// The units that the session would have cost.
    pub cost: u64,
    /// How long to wait, in whole seconds. `None` if no wait will help.
    pub retry_after: Option<Duration>,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { limit, cost, .. }, quota) = (self, quoted(&self.quota));
        match self.retry_after {
            Some(wait) => write!(
                f,
                "the quota {quota} is used up; try again in {}",
                wait_in_words(wait.as_secs())
            ),
            None if cost > limit => write!(
                f,
                "this session costs {cost}, and can never fit the quota {quota}, which allows \
                 {limit}; ask the operator to raise it"
            ),
            None => write!(
                f,
                "the budget {quota} of {limit} is spent and does not refill; only the operator \
                 can reset it"
            ),
        }
    }
}

/// The decision of each quota that applied, with its cost.
#[derive(Default)]
pub(crate) struct Standing(pub(in crate::access) Vec<(Arc<Rule>, u64, Decision)>);

fn remaining(rule: &Rule, decision: &Decision) -> u64 {
    rule.limit.burst.saturating_sub(decision.used)
}

fn sessions_left((rule, cost, decision): &(Arc<Rule>, u64, Decision)) -> u64 {
    remaining(rule, decision) / (*cost).max(1)
}

/// For a quota that refuses, this is the wait that `Retry-After` gives too.
fn reset_after(decision: &Decision) -> Option<u64> {
    match decision.verdict {
        Verdict::Later(wait) => Some(wait),
        Verdict::Allowed | Verdict::Never => decision.reset_after,
    }
}

/// A name as a string of RFC 9651, which holds only printable ASCII.
fn header_string(name: &str) -> String {
    let mut text = String::from('"');
    for byte in name.bytes() {
        let _ = match byte {
            b'"' | b'\\' => write!(text, "\\{}", byte as char),
            b' '..=b'~' if byte != b'%' => write!(text, "{}", byte as char),
            _ => write!(text, "%{byte:02x}"),
        };
    }
    text + "\""
}

impl Standing {
    /// The quota with the longest wait or, if all allow, the fewest such sessions left.
    fn tightest(&self) -> Option<&(Arc<Rule>, u64, Decision)> {
        self.0.iter().max_by_key(|quota| (quota.2.verdict, std::cmp::Reverse(sessions_left(quota))))
    }

    /// How many more sessions of this cost all the quotas have room for. It follows from counts
    /// that [`Self::headers`] gives too, so it shows nothing more of a quota that clients share.
    pub(in crate::access) fn sessions_left(&self) -> Option<u64> {
        self.0.iter().map(sessions_left).min()
    }

    pub(in crate::access) fn refusal(&self) -> Option<Refusal> {
        let (rule, cost, decision) = self.tightest()?;
        let retry_after = match decision.verdict {
            Verdict::Allowed => return None,
            Verdict::Later(wait) => Some(Duration::from_secs(whole_seconds(wait))),
            Verdict::Never => None,
        };
        Some(Refusal {
            quota: rule.name.clone(),
            limit: rule.limit.burst,
            cost: *cost,
            retry_after,
        })
    }

    pub(crate) fn headers(&self) -> Vec<(&'static str, String)> {
        let Some((tightest, _, decision)) = self.tightest() else { return Vec::new() };
        let seconds = |name: &str, time: Option<u64>| {
            time.map(|time| format!(";{name}={}", whole_seconds(time))).unwrap_or_default()
        };
        let list = |item: &dyn Fn(&Rule, &Decision) -> String| {
            let items = self
                .0
                .iter()
                .map(|(rule, _, decision)| header_string(&rule.name) + &item(rule, decision));
            items.collect::<Vec<_>>().join(", ")
        };
        let window = |rule: &Rule| (!rule.is_lifetime()).then_some(rule.limit.window);
        let mut headers = vec![
            (
                "RateLimit-Policy",
                list(&|rule, _| format!(";q={}{}", rule.limit.limit, seconds("w", window(rule)))),
            ),
            (
                "RateLimit",
                list(&|rule, decision| {
                    format!(
                        ";r={}{}",
                        remaining(rule, decision),
                        seconds("t", reset_after(decision))
                    )
                }),
            ),
            ("X-RateLimit-Limit", tightest.limit.limit.to_string()),
            ("X-RateLimit-Remaining", remaining(tightest, decision).to_string()),
        ];
        headers.extend(
            reset_after(decision)
                .map(|wait| ("X-RateLimit-Reset", whole_seconds(wait).to_string())),
        );
        headers
    }
}
