//! What stays the same throughout a session.

use std::sync::Arc;

use crate::circuit::{Circuit, Input};
use crate::crypto::{
    BlockHasher, COLUMNS, Delta, Digest, Domain, GateHash, Randomness, TILE_BLOCKS, TILE_ROWS,
};

/// The bits of Δ that share one tree of seeds.
pub(super) const DEPTH: usize = 4;
pub(super) const LEAVES: usize = 1 << DEPTH;
pub(super) const GROUPS: usize = COLUMNS / DEPTH;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Contributor = 0,
    Evaluator = 1,
}

impl Role {
    pub(super) fn peer(self) -> Self {
        match self {
            Self::Contributor => Self::Evaluator,
            Self::Evaluator => Self::Contributor,
        }
    }
}

/// The counts that follow from a circuit.
///
/// Authenticated bits are used in this order: `x`, `y` and `r` of each triple, the masks of the
/// contributor's inputs, of the evaluator's inputs, and of the AND gates' outputs.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) ands: usize,
    pub(super) contributor_inputs: usize,
    pub(super) evaluator_inputs: usize,
    pub(super) outputs: usize,
    pub(super) bucket: usize,
    pub(super) triples: usize,
}

impl Sizes {
    pub(super) fn of(circuit: &Circuit) -> Self {
        let buckets = circuit.and_gates().max(320);
        // These thresholds reach 2^-40 with no margin.
        let bucket = match buckets {
            280_000.. => 3,
            3_100.. => 4,
            _ => 5,
        };
        Self {
            ands: circuit.and_gates(),
            contributor_inputs: circuit.contributor_inputs(),
            evaluator_inputs: circuit.evaluator_inputs(),
            outputs: circuit.outputs(),
            bucket,
            triples: bucket * buckets,
        }
    }

    pub(super) fn inputs_of(&self, owner: Role) -> usize {
        self.input_wires(owner).len()
    }

    /// The places of a party's input wires among all input wires.
    pub(super) fn input_wires(&self, owner: Role) -> std::ops::Range<usize> {
        match owner {
            Role::Contributor => 0..self.contributor_inputs,
            Role::Evaluator => self.contributor_inputs..self.inputs(),
        }
    }

    pub(super) fn inputs(&self) -> usize {
        self.contributor_inputs + self.evaluator_inputs
    }

    #[inline(always)]
    pub(super) fn input_row(&self, wire: usize) -> usize {
        3 * self.triples + wire
    }

    #[inline(always)]
    pub(super) fn and_row(&self, ordinal: usize) -> usize {
        self.input_row(self.inputs()) + ordinal
    }

    /// The blocks in a column. The last one only masks the consistency check.
    pub(super) fn blocks(&self) -> usize {
        self.and_row(self.ands).div_ceil(128) + 1
    }

    pub(super) fn allocated_rows(&self) -> usize {
        self.blocks().div_ceil(TILE_BLOCKS) * TILE_ROWS
    }

    /// The bits opened for each AND gate: `e_j` for all triples but the first, `p` and `q`.
    #[inline(always)]
    pub(super) fn opened_per_gate(&self) -> usize {
        self.bucket + 1
    }
}

/// A party before it has seen its peer's nonce.
pub(super) struct Opening {
    pub(super) role: Role,
    pub(super) circuit: Arc<Circuit>,
    pub(super) input: Input,
    pub(super) nonce: Digest,
    pub(super) random: Randomness,
}

pub(super) struct Context {
    pub(super) role: Role,
    pub(super) circuit: Arc<Circuit>,
    pub(super) sizes: Sizes,
    pub(super) input: Input,
    pub(super) delta: Delta,
    pub(super) random: Randomness,
    sid: Digest,
}

impl Opening {
    pub(super) fn new(
        role: Role,
        circuit: Arc<Circuit>,
        input: Input,
        mut random: Randomness,
    ) -> Self {
        Self { role, circuit, input, nonce: random.bytes(), random }
    }

    pub(super) fn meet(self, peer_nonce: &[u8]) -> Context {
        let Self { role, circuit, input, nonce, mut random } = self;
        let mut nonces = [&nonce[..], peer_nonce];
        if role == Role::Evaluator {
            nonces.reverse();
        }
        // The circuit's hash does not mark where its gates end, so the output count goes in too.
        let sid = blake3::Hasher::new_derive_key("tandem_http_server krrw18 version 1 session")
            .update(circuit.hash())
            .update(&(circuit.outputs() as u64).to_le_bytes())
            .update(nonces[0])
            .update(nonces[1])
            .finalize()
            .into();
        let low_bit = role == Role::Contributor;
        #[cfg(test)]
        let low_bit = low_bit ^ super::tests::flips_low_bit(role);
        let delta = Delta::new(random.block(), low_bit);
        Context { role, sizes: Sizes::of(&circuit), circuit, input, delta, random, sid }
    }
}

impl Context {
    pub(super) fn peer(&self) -> Role {
        self.role.peer()
    }

    /// A use of the hash that belongs to one party's side of a phase.
    pub(super) fn domain(&self, label: &str, owner: Role) -> Domain {
        #[cfg(test)]
        super::tests::note_hash(self.role, label, owner);
        Domain::new(&self.sid, label, owner as u8)
    }

    /// A use of the hash that both parties share.
    pub(super) fn joint_domain(&self, label: &str) -> Domain {
        Domain::new(&self.sid, label, 2)
    }

    pub(super) fn hasher(&self, label: &str, owner: Role) -> BlockHasher {
        BlockHasher::new(&self.domain(label, owner))
    }

    pub(super) fn gate_hash(&self) -> GateHash {
        GateHash::new(self.joint_domain("gate hash key").block(&[]))
    }
}
