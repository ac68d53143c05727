//! Charging on Redis: in one script, or on a Cluster key by key.

use std::slice;
use std::sync::LazyLock;

use rocket::futures::future::{try_join, try_join_all};

use super::connection::{Connection, Lua};
use crate::access::quota::{Charge, Decision, Key, Payment, State, Ticket, all_allowed};
use crate::access::store::contract::{ChargeOutcome, Mode};
use crate::access::store::error::StoreError;

static SCRIPT: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("charge.lua")));

const SECOND: u64 = 1_000_000;

/// A marker must never outlive its ticket's receipt, which is made after it and kept for longer.
const LONGEST_MARKER: u64 = 600 * SECOND;

/// Without a ticket, a marker only has to outlast its own call.
const SHORTEST_MARKER: u64 = 10 * SECOND;

pub(super) const USAGE_PREFIX: &str = "tandem:usage:";

pub(super) fn usage_key(key: &Key) -> String {
    format!("{USAGE_PREFIX}{}", hex::encode(key))
}

pub(super) fn receipt_key(key: &Key) -> String {
    format!("tandem:opening:{}", hex::encode(key))
}

/// The idempotency key: with it, a script that runs twice charges once.
enum Guard<'a> {
    None,
    Receipt(&'a Ticket),
    /// For a Cluster. It is in the hash slot of the one key that is charged, and lists the calls that
    /// rely on that charge.
    Marker {
        ticket: &'a Ticket,
        call: &'a str,
    },
}

fn verb(mode: Mode) -> &'static str {
    match mode {
        Mode::Commit => "commit",
        Mode::Peek => "peek",
    }
}

async fn run(
    connection: &Connection,
    verb: &str,
    guard: &Guard<'_>,
    charges: &[Charge],
) -> Result<ChargeOutcome, StoreError> {
    let mut keys: Vec<_> = charges.iter().map(|charge| usage_key(&charge.key)).collect();
    let (kind, lifetime, detail) = match guard {
        Guard::None => ("none", 0, String::new()),
        Guard::Receipt(ticket) => {
            keys.push(receipt_key(&ticket.key));
            ("receipt", ticket.lifetime, Ticket::MAX_OPENINGS.to_string())
        }
        Guard::Marker { ticket, call } => {
            keys.push(format!("tandem:paid:{{{}}}:{}", keys[0], hex::encode(ticket.key)));
            ("marker", ticket.lifetime.min(LONGEST_MARKER), (*call).to_owned())
        }
    };
    let mut arguments = vec![verb.into(), kind.into(), lifetime.div_ceil(1000).to_string(), detail];
    for Charge { limit, cost, .. } in charges {
        // Any cost above the burst is refused alike, and this one is exact as a double.
        let cost = (*cost).min(limit.burst + 1);
        let numbers = [limit.algorithm as u64, limit.limit, limit.burst, limit.window, cost];
        arguments.extend(numbers.map(|number| number.to_string()));
    }
    let reply: Vec<u64> = connection.run(&SCRIPT, &keys, &arguments).await?;

    let disagreement = || StoreError::Faulty("Redis: the script's answer does not add up".into());
    let [now, payment, all_fit, stored @ ..] = &reply[..] else { return Err(disagreement()) };
    let payments = [Payment::Due, Payment::Paid, Payment::Used];
    let payment = *payments.get(*payment as usize).ok_or_else(disagreement)?;
    let states: Vec<_> =
        stored.as_chunks().0.iter().map(|&[at, spent, carry]| State { at, spent, carry }).collect();
    let (decisions, _) = payment.decide(charges, &states, *now, verb == "commit");
    let fits = payment != Payment::Due || *all_fit == 1;
    let agrees = decisions.len() == charges.len() && all_allowed(&decisions) == fits;
    if agrees { Ok((payment, decisions)) } else { Err(disagreement()) }
}

pub(super) async fn charge(
    connection: Connection,
    ticket: Option<&Ticket>,
    charges: &[Charge],
    mode: Mode,
) -> Result<ChargeOutcome, StoreError> {
    if let Connection::Single(_) = connection {
        return run(&connection, verb(mode), &ticket.map_or(Guard::None, Guard::Receipt), charges)
            .await;
    }
    let call = uuid::Uuid::new_v4();
    let call_ticket = Ticket { key: call.into_bytes(), lifetime: SHORTEST_MARKER };
    let marker = Guard::Marker { ticket: ticket.unwrap_or(&call_ticket), call: &call.to_string() };
    let slots = Slots { connection, marker, receipt: ticket.map(Guard::Receipt) };
    match (ticket, charges) {
        (None, [_]) => {
            Ok((Payment::Due, run(&slots.connection, verb(mode), &slots.marker, charges).await?.1))
        }
        _ => slots.charge(charges, mode).await,
    }
}

/// No script spans a Cluster's slots, and its client sends a script again when a reply is lost. So
/// each key is charged under a marker of its own, and the ticket's receipt is made last.
///
/// The keys are charged in turn, and refunded if a later one refuses. That can refuse a session that
/// would have fitted, but never admits one too many.
struct Slots<'a> {
    connection: Connection,
    marker: Guard<'a>,
    receipt: Option<Guard<'a>>,
}

impl Slots<'_> {
    async fn on_key(&self, verb: &str, charge: &Charge) -> Result<Decision, StoreError> {
        Ok(run(&self.connection, verb, &self.marker, slice::from_ref(charge)).await?.1[0])
    }

    async fn on_receipt(&self, verb: &str) -> Result<Payment, StoreError> {
        match &self.receipt {
            Some(receipt) => Ok(run(&self.connection, verb, receipt, &[]).await?.0),
            None => Ok(Payment::Due),
        }
    }

    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<ChargeOutcome, StoreError> {
        let peeks = try_join_all(charges.iter().map(|charge| self.on_key("peek", charge)));
        let reopen = if mode == Mode::Commit { "reopen" } else { "peek" };
        let (payment, mut decisions) = try_join(self.on_receipt(reopen), peeks).await?;
        if payment != Payment::Due {
            decisions.iter_mut().for_each(Decision::allow);
        }
        if mode == Mode::Peek || payment != Payment::Due || !all_allowed(&decisions) {
            return Ok((payment, decisions));
        }

        let mut taken = Vec::with_capacity(charges.len());
        for (index, charge) in charges.iter().enumerate() {
            match self.on_key("commit", charge).await {
                Ok(decision) if all_allowed(&[decision]) => taken.push(decision),
                refusal => {
                    let given =
                        charges[..=index].iter().map(|taken| self.on_key("give_back", taken));
                    rocket::futures::future::join_all(given).await;
                    decisions[index] = refusal?;
                    return Ok((Payment::Due, decisions));
                }
            }
        }
        Ok((self.on_receipt("commit").await?, taken))
    }
}
