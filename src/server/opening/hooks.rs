//! What an open session still owes the quotas and the log.

use std::sync::Arc;

use rocket::futures::FutureExt;

use crate::access::{Claim, Denial, Failures, Meter};
use crate::protocol::Protocol;
use crate::server::report::Report;
use crate::session::{Hooks, Outcome, SessionError, Summary};

/// The session takes its claim before it computes. Its end is reported, and may count as a failure.
pub(super) fn hooks(
    meter: &Arc<Meter>,
    claim: Option<Claim>,
    protocol: Protocol,
    failures: Failures,
    report: Report,
) -> Hooks {
    let before_first_step = claim.map(|claim| {
        let meter = meter.clone();
        // A store needs a random number from 1 to 2^63 - 1. A UUID's second half starts with a set
        // bit, and has 62 random ones.
        let session = uuid::Uuid::new_v4().as_u64_pair().1 >> 1;
        Box::new(move || take_claim(meter.clone(), claim, session).boxed()) as Box<_>
    });
    let meter = meter.clone();
    let on_end = move |summary: Summary| {
        report.ended(&summary);
        if is_failure(&summary, protocol) {
            tokio::spawn(async move { meter.record(&failures).await });
        }
    };
    Hooks { before_first_step, save_result: None, on_end: Box::new(on_end) }
}

async fn take_claim(meter: Arc<Meter>, claim: Claim, session: u64) -> Result<(), SessionError> {
    meter.claim(claim, session).await.map_err(|denial| match denial {
        Denial::OpeningUsed => SessionError::Duplicate,
        _ => SessionError::Unavailable("the server's quota store is down or full"),
    })
}

fn is_failure(summary: &Summary, protocol: Protocol) -> bool {
    match summary.outcome {
        Outcome::Aborted => true,
        Outcome::Completed | Outcome::Evicted | Outcome::Failed => false,
        _ => protocol.properties().flight_that_shows_a_failed_cheat == Some(summary.steps),
    }
}
