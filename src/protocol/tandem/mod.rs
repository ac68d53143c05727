//! The 0.3 protocol: the `tandem` crate, behind a guard.

mod guard;
#[cfg(test)]
mod tests;

use std::borrow::Borrow;
use std::sync::Arc;

use bytes::Bytes;
use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::SeedableRng;
use tandem::states;

use self::guard::{Shape, Shapes};
use super::{Abort, Cost, Party, Step};
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;
use crate::support::contain::contain;

pub(super) fn cost(circuit: &Circuit) -> Cost {
    let shapes = Shapes::of(circuit);
    let lengths = |shapes: Vec<Shape>| shapes.iter().map(|shape| shape.len(circuit)).collect();
    let wires = circuit.contributor_inputs() + circuit.evaluator_inputs() + circuit.outputs();
    Cost {
        contributor_messages: lengths(shapes.contributor()),
        evaluator_messages: lengths(shapes.evaluator()),
        // A triple is three 48-byte shares and up to 64 bytes of check values, and the crate
        // copies each message twice while it decodes or encodes it. A wire's mask is 64 bytes.
        contributor_state: (1 << 20) + 450 * shapes.triples + 64 * circuit.gates() + 400 * wires,
        // 128 base OT senders.
        opening_state: 55 << 10,
    }
}

struct SharedCircuit(Arc<Circuit>);

impl Borrow<tandem::Circuit> for SharedCircuit {
    fn borrow(&self) -> &tandem::Circuit {
        self.0.as_tandem()
    }
}

/// The shapes of the messages that a party has still to receive.
struct Expected {
    circuit: Arc<Circuit>,
    shapes: std::vec::IntoIter<Shape>,
}

impl Expected {
    /// Checks the next message, and tells whether it is the last.
    fn admit(&mut self, message: &[u8]) -> Result<bool, Abort> {
        let shape = self.shapes.next().ok_or(Abort::Shape)?;
        shape.check(message, &self.circuit).map_err(|_| Abort::Shape)?;
        Ok(self.shapes.len() == 0)
    }
}

/// Whether the guard lets a message through. They are numbered across both parties.
#[cfg(any(fuzzing, test))]
pub(crate) fn admits(circuit: &Circuit, number: usize, message: &[u8]) -> bool {
    let shapes = Shapes::of(circuit);
    let of_sender =
        if number.is_multiple_of(2) { shapes.contributor() } else { shapes.evaluator() };
    of_sender[number / 2].check(message, circuit).is_ok()
}

fn call<T>(step: impl FnOnce() -> Result<T, tandem::Error>) -> Result<T, Abort> {
    contain(step).ok_or(Abort::TandemAssertion)?.map_err(Abort::Tandem)
}

struct Contributor(states::Contributor<SharedCircuit, Input>, Expected);

pub(super) fn contributor(
    circuit: Arc<Circuit>,
    input: Input,
    mut random: Randomness,
) -> Result<(Box<dyn Party>, Bytes), Abort> {
    let (shared, rng) = (SharedCircuit(circuit.clone()), ChaCha20Rng::from_seed(random.bytes()));
    let (state, message) = call(|| states::Contributor::new(shared, input, rng))?;
    let shapes = Shapes::of(&circuit).evaluator().into_iter();
    Ok((Box::new(Contributor(state, Expected { circuit, shapes })), message.into()))
}

impl Party for Contributor {
    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort> {
        let Self(state, mut expected) = *self;
        let is_last = expected.admit(message)?;
        let (state, reply) = call(|| state.run(message))?;
        Ok(match is_last {
            true => Step::Last(reply.into()),
            false => Step::Continue(Box::new(Self(state, expected)), reply.into()),
        })
    }
}

struct Evaluator(states::Evaluator<SharedCircuit, Input>, Expected);

pub(super) fn evaluator(
    circuit: Arc<Circuit>,
    input: Input,
    mut random: Randomness,
) -> Result<Box<dyn Party>, Abort> {
    let (shared, rng) = (SharedCircuit(circuit.clone()), ChaCha20Rng::from_seed(random.bytes()));
    let state = call(|| states::Evaluator::new(shared, input, rng))?;
    let shapes = Shapes::of(&circuit).contributor().into_iter();
    Ok(Box::new(Evaluator(state, Expected { circuit, shapes })))
}

impl Party for Evaluator {
    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort> {
        let Self(state, mut expected) = *self;
        if expected.admit(message)? {
            return call(|| state.output(message)).map(Step::Output);
        }
        let (state, reply) = call(|| state.run(message))?;
        Ok(Step::Continue(Box::new(Self(state, expected)), reply.into()))
    }
}
