//! A session of `krrw18` that gives the contributor a result.

use std::sync::Arc;

use bytes::Bytes;

use super::{Cost, Party, krrw18};
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;

/// The outputs that each party learns, by their positions. Neither may take the contributor's list
/// from its peer.
pub(crate) struct OutputWires {
    pub(crate) contributor: Vec<u32>,
    pub(crate) evaluator: Vec<u32>,
}

impl OutputWires {
    pub(crate) fn cost(&self, circuit: &Circuit) -> Cost {
        krrw18::cost(circuit, Some(self))
    }

    /// The contributor's first state and its message 0. `input` and the lists must fit the circuit.
    pub(crate) fn contributor(
        self,
        circuit: Arc<Circuit>,
        input: Input,
        random: Randomness,
    ) -> (Box<dyn Party>, Bytes) {
        assert_eq!(input.len(), circuit.contributor_inputs());
        krrw18::contributor(circuit, Some(self), input, random)
    }

    /// The evaluator's first state. Its output is the bits on its own list.
    pub(crate) fn evaluator(
        self,
        circuit: Arc<Circuit>,
        input: Input,
        random: Randomness,
    ) -> Box<dyn Party> {
        assert_eq!(input.len(), circuit.evaluator_inputs());
        krrw18::evaluator(circuit, Some(self), input, random)
    }
}
