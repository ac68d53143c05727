//! What stays the same throughout a session.

use std::sync::Arc;

use bytemuck::cast_slice;

use crate::circuit::{Circuit, Input};
use crate::crypto::{BlockHasher, Delta, Digest, Randomness, TILE_ROWS};
use crate::protocol::OutputWires;
use crate::protocol::hashes::{Hashes, Role, session_id};
use crate::protocol::ot::Height;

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
    /// How many outputs the contributor learns and the evaluator, if both do.
    pub(super) learnt: Option<[usize; 2]>,
    pub(super) bucket: usize,
    pub(super) triples: usize,
}

impl Sizes {
    pub(super) fn of(circuit: &Circuit, output_wires: Option<&OutputWires>) -> Self {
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
            learnt: output_wires.map(|wires| [wires.contributor.len(), wires.evaluator.len()]),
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

    pub(super) fn height(&self) -> Height {
        Height::for_bits(self.and_row(self.ands))
    }

    /// One tile more than they fill, so that no tile is transposed onto itself.
    pub(super) fn allocated_rows(&self) -> usize {
        (self.height().tiles() + 1) * TILE_ROWS
    }

    /// Each AND gate opens `e_j` for all its triples but the first, `p` and `q`.
    pub(super) fn opened(&self) -> usize {
        self.ands * (self.bucket + 1)
    }
}

/// A party before it has seen its peer's nonce.
pub(super) struct Opening {
    pub(super) role: Role,
    pub(super) circuit: Arc<Circuit>,
    pub(super) output_wires: Option<OutputWires>,
    pub(super) input: Input,
    pub(super) nonce: Digest,
    pub(super) random: Randomness,
}

pub(super) struct Context {
    pub(super) role: Role,
    pub(super) circuit: Arc<Circuit>,
    pub(super) output_wires: Option<OutputWires>,
    pub(super) sizes: Sizes,
    pub(super) input: Input,
    pub(super) delta: Delta,
    pub(super) random: Randomness,
    pub(super) hashes: Hashes,
}

impl Opening {
    pub(super) fn new(
        role: Role,
        circuit: Arc<Circuit>,
        output_wires: Option<OutputWires>,
        input: Input,
        mut random: Randomness,
    ) -> Self {
        Self { role, circuit, output_wires, input, nonce: random.bytes(), random }
    }

    pub(super) fn sizes(&self) -> Sizes {
        Sizes::of(&self.circuit, self.output_wires.as_ref())
    }

    pub(super) fn meet(self, peer_nonce: &[u8]) -> Context {
        let sizes = self.sizes();
        let Self { role, circuit, output_wires, input, nonce, mut random } = self;
        let mut nonces = [&nonce[..], peer_nonce];
        if role == Role::Evaluator {
            nonces.reverse();
        }
        let sid = match &output_wires {
            None => session_id("tandem_http_server krrw18 version 1 session", &circuit, &nonces),
            Some(OutputWires { contributor, evaluator }) => {
                let [first, second] =
                    [contributor, evaluator].map(|list| (list.len() as u64).to_le_bytes());
                let parts = [
                    nonces[0],
                    nonces[1],
                    &first,
                    cast_slice(contributor),
                    &second,
                    cast_slice(evaluator),
                ];
                session_id(
                    "tandem_http_server krrw18 version 1 session with two results",
                    &circuit,
                    &parts,
                )
            }
        };
        let hashes = Hashes { role, sid, early_sid: sid, is_salted: false };
        let low_bit = role == Role::Contributor;
        #[cfg(test)]
        let low_bit = low_bit ^ crate::protocol::cheats::flips_low_bit(role);
        let delta = Delta::new(random.block(), low_bit);
        Context { role, sizes, circuit, output_wires, input, delta, random, hashes }
    }
}

impl Context {
    pub(super) fn peer(&self) -> Role {
        self.role.peer()
    }

    pub(super) fn hasher(&self, label: &str, owner: Role) -> BlockHasher {
        BlockHasher::new(&self.hashes.domain(label, owner))
    }
}
