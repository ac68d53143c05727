//! Half-gates garbling (Zahur, Rosulek and Evans, ePrint 2014/756) in two requests.
//! `docs/yao.md` gives the algebra and the bytes.
//!
//! It protects the contributor from an evaluator that cheats, but not the other way round.

mod contributor;
mod evaluation;
mod evaluator;
mod garbling;
mod gates;
mod setup;
#[cfg(test)]
mod tests;

pub(super) use self::contributor::start as contributor;
#[cfg(feature = "client")]
pub(crate) use self::evaluation::Evaluation;
pub(crate) use self::evaluation::Labels;
pub(super) use self::evaluator::start as evaluator;
#[cfg(feature = "server")]
pub(crate) use self::garbling::Garbler;
pub(crate) use self::garbling::Garbling;
use self::setup::Flight;
use super::Cost;
use crate::circuit::Circuit;

/// The most streams of one session that may be garbled at a time.
pub(crate) const STREAMS_AT_ONCE: usize = 2;

pub(super) fn cost(circuit: &Circuit) -> Cost {
    const CIPHERS_AND_TILES: usize = 1 << 20;
    const SCALARS_AND_POINTS: usize = 9 << 10;
    let [a0, b1, a1] =
        [Flight::A0, Flight::B1, Flight::A1].map(|flight| flight.layout(circuit).len());
    Cost {
        contributor_messages: vec![a0, a1],
        evaluator_messages: vec![b1],
        contributor_state: CIPHERS_AND_TILES
            + garbling::frozen_memory(circuit)
            + STREAMS_AT_ONCE * garbling::stream_memory(circuit, circuit.most_planned_slots()),
        opening_state: SCALARS_AND_POINTS,
    }
}
