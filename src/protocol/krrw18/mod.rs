//! Authenticated garbling (Katz, Ranellucci, Rosulek and Wang, ePrint 2018/578) on correlated
//! OT in both directions. `docs/protocol.md` gives the algebra and the bytes.
//!
//! `contributor` and `evaluator` fix the order of the flights and checks. The other files each
//! hold one phase, for both parties.

mod bits;
mod buckets;
mod context;
mod contributor;
mod evaluator;
mod flight;
mod garbling;
mod share;
#[cfg(test)]
mod tests;
mod triples;

pub(super) use contributor::start as contributor;
pub(super) use evaluator::start as evaluator;

use self::context::Sizes;
use super::hashes::Role;
use super::{Cost, OutputWires};
use crate::circuit::Circuit;
use crate::crypto::{Block, footprint};

pub(super) fn cost(circuit: &Circuit, output_wires: Option<&OutputWires>) -> Cost {
    let sizes = Sizes::of(circuit, output_wires);
    let rows = sizes.allocated_rows();
    let inputs = sizes.contributor_inputs + sizes.evaluator_inputs;
    let listed: usize = sizes.learnt.iter().flatten().sum();
    // The parts of the state, each at its largest. The check values of the triples are gone before
    // there are products, and so are the packed bits.
    let products = buckets::Products::rows(&sizes);
    let early = footprint(sizes.triples * Block::BYTES) + footprint(rows / 8);
    let late = footprint(products * size_of::<share::Share>()) + footprint(products) + sizes.ands;
    let buffers = [
        rows * size_of::<share::Share>(),
        rows,
        sizes.triples * size_of::<triples::Triple>(),
        circuit.live_wires() * size_of::<garbling::Wire>(),
        (inputs + sizes.outputs + 2 * listed) * size_of::<garbling::Wire>(),
    ];
    const CIPHERS_AND_TILES: usize = 1 << 20;
    Cost {
        contributor_messages: flight::lengths(&sizes, Role::Contributor),
        evaluator_messages: flight::lengths(&sizes, Role::Evaluator),
        contributor_state: CIPHERS_AND_TILES
            + early.max(late)
            + buffers.map(footprint).iter().sum::<usize>(),
        opening_state: 512 + listed * size_of::<u32>(),
    }
}
