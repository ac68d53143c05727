//! What a session computes, and whether that can ever fit into `memory_budget`.

use std::sync::Arc;

use super::cost::{dialog_memory, opening_memory};
use super::limits::{BudgetSplit, UNIT};
use super::scheduler::{CircuitCharge, Needs};
use crate::circuit::Circuit;
use crate::crypto::oprf;
use crate::protocol::{Cost, OutputWires, PrivateReads, Protocol};
use crate::support::owner::Owner;
use crate::support::text::byte_size;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CircuitOrigin {
    /// It lives as long as the policy, and is not charged for.
    Policy,
    /// A function of the policy with a client's constants. Their ceilings bound its size, so it runs
    /// even if it is too large for the pending pool.
    Specialized,
    /// A client or a library server's handler supplied it.
    Supplied,
}

/// What a session needs in order to give the server a result.
pub(crate) struct ServerResult {
    pub(crate) wires: OutputWires,
    pub(crate) record_bytes: usize,
}

pub(crate) struct Task {
    pub(crate) protocol: Protocol,
    pub(crate) circuit: Arc<Circuit>,
    pub(crate) origin: CircuitOrigin,
    pub(crate) server_result: Option<ServerResult>,
    pub(crate) reads: PrivateReads,
    /// That of a match's table.
    pub(crate) match_key: Option<Arc<oprf::Key>>,
}

impl Task {
    pub(super) fn cost(&self) -> Cost {
        self.cost_of_protocol().with_reads(self.protocol, self.reads.sizes())
    }

    /// A circuit's private reads, which are none of its protocol's flights. A match's are.
    pub(super) fn steps_before_flights(&self) -> usize {
        if self.protocol.properties().runs_matches { 0 } else { self.reads.steps() }
    }

    fn cost_of_protocol(&self) -> Cost {
        let Some(ServerResult { wires, record_bytes }) = &self.server_result else {
            return self.protocol.cost(&self.circuit);
        };
        let mut cost = wires.cost(&self.circuit);
        cost.opening_state += record_bytes;
        // Saving the record takes a copy, and one in hex.
        cost.contributor_state += 4 * record_bytes;
        cost
    }

    /// The error is that of [`check_fit`].
    pub(super) fn needs(
        &self,
        owner: Owner,
        cost: &Cost,
        split: &BudgetSplit,
    ) -> Result<Needs, String> {
        let streams_last_reply = self.protocol.properties().streams_last_reply;
        let opening_bytes = opening_memory(cost) + self.circuit.contributor_inputs();
        let plan_bytes = if streams_last_reply { self.circuit.plan_memory() } else { 0 };
        let whole = self.circuit.memory() + plan_bytes;
        let room = split.pending.saturating_sub(opening_bytes + 2 * UNIT);
        let shared = match self.origin {
            CircuitOrigin::Policy => 0,
            // Over half of the pool, so that there is only one such circuit at a time.
            CircuitOrigin::Specialized if whole > room => room.min(split.pending / 2 + 1),
            CircuitOrigin::Specialized | CircuitOrigin::Supplied => whole,
        };
        check_fit(split, self.protocol, cost, opening_bytes + shared)?;
        let key = (*self.circuit.hash(), self.circuit.outputs());
        let charge = CircuitCharge { key, shared, per_dialog: whole - shared };
        let circuit = (self.origin != CircuitOrigin::Policy).then_some(charge);
        Ok(Needs { owner, opening_bytes, circuit, streams_last_reply })
    }
}

/// Names a `memory_budget` that would do, if a session could not run even with the server to itself.
pub(crate) fn check_fit(
    split: &BudgetSplit,
    protocol: Protocol,
    cost: &Cost,
    pending_bytes: usize,
) -> Result<(), String> {
    let pending_bytes = pending_bytes.max(opening_memory(cost));
    let dialog_bytes = dialog_memory(cost, protocol.properties().streams_last_reply);
    if dialog_bytes <= split.active && pending_bytes + 2 * UNIT <= split.pending {
        return Ok(());
    }
    let needed = (dialog_bytes as u64 / 4).max(pending_bytes as u64) * 5 + (1 << 20);
    Err(format!(
        "a {protocol} session of this circuit needs a `memory_budget` of {}, and the server's is {}",
        byte_size(needed),
        byte_size(split.total)
    ))
}
