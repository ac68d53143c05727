//! What every store has to do.

use std::time::{Duration, SystemTime};

use super::error::StoreError;
use super::outbox::Outbox;
use crate::access::quota::{Charge, Decision, Key, Payment, Ticket};

/// The longest that a request waits for a store.
pub(crate) const TIMEOUT: Duration = Duration::from_millis(2500);

/// Drops `call` after `limit`.
pub(crate) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    let timed_out =
        |_| Err(StoreError::Unavailable(format!("no answer within {:.1} s", limit.as_secs_f32())));
    tokio::time::timeout(limit, call).await.unwrap_or_else(timed_out)
}

/// Microseconds since 1970.
#[inline]
pub(super) fn system_time() -> u64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_secs() * 1_000_000 + u64::from(elapsed.subsec_micros())
}

/// Whether a charge is made or only tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Make all the charges if all fit, and otherwise none.
    Commit,
    /// Change nothing.
    Peek,
}

/// What [`Tickets::charge_once`] gives: how the ticket stood, and a decision for each charge.
pub(crate) type ChargeOutcome = (Payment, Vec<Decision>);

/// Keeps what each key has spent, and the rules that the admin API adds.
///
/// Write an implementation under [`async_trait`](crate::async_trait), and leave the arithmetic to
/// [`decide`](crate::access::decide). The server drops a call after 2.5 seconds.
///
/// A store that cannot tell what it holds must give an error, and never an empty answer.
#[rocket::async_trait]
pub trait Store: Send + Sync {
    /// Decides `charges` in one atomic step, on the store's own clock, and answers each in order.
    /// No key appears twice.
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError>;

    /// Forgets what `key` has spent.
    async fn reset(&self, key: Key) -> Result<(), StoreError>;

    /// The number of keys held.
    async fn tracked_keys(&self) -> Result<u64, StoreError>;

    /// Every saved rule, as name and text. It is called each second, and serves as a health check.
    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError>;

    /// Saves a rule's text under its name, or deletes the rule if there is no text.
    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError>;

    /// Deletes expired keys, if the store does not do so by itself. It is called now and then.
    async fn sweep(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Whether spending survives a restart, as a lifetime budget requires.
    fn is_durable(&self) -> bool;

    /// The store's side of opening ids. Without it, an opening that is sent twice is charged twice.
    fn tickets(&self) -> Option<&dyn Tickets> {
        None
    }

    /// Where the server's results wait. Without it they wait in memory, and a restart loses them.
    fn outbox(&self) -> Option<&dyn Outbox> {
        None
    }

    /// Fails if a charge could not be saved. It is called each second.
    async fn check_writable(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Leaves the store fit to be moved or copied. It is called when the server shuts down.
    async fn flush(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Keeps each key that has an expiry for at least so many microseconds from now. It is called
    /// when an edited quota forgets more slowly than before, and may take minutes.
    async fn keep_for(&self, _microseconds: u64) -> Result<(), StoreError> {
        Ok(())
    }

    /// The text last given to [`Store::set_note`], if the store keeps it.
    async fn note(&self) -> Result<Option<String>, StoreError> {
        Ok(None)
    }

    /// Saves a summary of the quotas, by which the next start-up finds out what was edited.
    async fn set_note(&self, _text: &str) -> Result<(), StoreError> {
        Ok(())
    }
}

/// Charges each opening id once, and lets one session have what it paid for.
#[rocket::async_trait]
pub trait Tickets: Send + Sync {
    /// Like [`Store::charge`], with the ticket's receipt in the same atomic step. Leave the
    /// arithmetic to [`Ticket::decide`].
    async fn charge_once(
        &self,
        ticket: &Ticket,
        charges: &[Charge],
        mode: Mode,
    ) -> Result<(Payment, Vec<Decision>), StoreError>;

    /// Gives the receipt under `key` to `session` in one atomic step, as
    /// [`Receipt::claimed_by`](crate::access::Receipt::claimed_by) says. False if there is none, or
    /// another session has it. `session` is from 1 to 2^63 - 1.
    async fn claim(&self, key: Key, session: u64) -> Result<bool, StoreError>;
}
