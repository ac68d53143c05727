//! The contributor, A, up to the moment when its garbling is fixed.

use std::sync::Arc;

use bytes::Bytes;

use super::garbling::Garbling;
use super::setup::{self, Flight};
use crate::circuit::{Circuit, Input};
use crate::crypto::{Bit, Delta, Digest, Randomness};
use crate::protocol::flight::Field::{MaskedInput, Nonce};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::{Hashes, Role};
use crate::protocol::ot::base::Receiver;
use crate::protocol::ot::columns::{Hashed, Verifier};
use crate::protocol::state::State;
use crate::protocol::{Abort, Party, Step};

pub(in crate::protocol) fn start(
    circuit: Arc<Circuit>,
    input: Input,
    mut random: Randomness,
) -> (Box<dyn Party>, Bytes) {
    let nonce: Digest = random.bytes();
    let early = setup::early_hashes(Role::Contributor, &circuit, &nonce);
    let delta = Delta::new(random.block(), true);

    let mut a0 = Outgoing::new(Flight::A0.layout(&circuit));
    a0.set(Nonce, &nonce);
    let receiver = Receiver::start(&early, &delta, &mut random, &mut a0);
    (ExpectBits { circuit, input, early, delta, receiver }.boxed(), a0.finish())
}

/// The one transition moves Δ into a [`Garbling`], so no second B1 can meet it.
struct ExpectBits {
    circuit: Arc<Circuit>,
    input: Input,
    early: Hashes,
    delta: Delta,
    receiver: Receiver,
}

impl State for ExpectBits {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { circuit, input, early, delta, receiver } = self;
        let b1 = Incoming::parse(Flight::B1.layout(&circuit), message)?;
        let hashes = setup::with_evaluator_nonce(early, &b1[Nonce]);
        let chosen = receiver.finish(&hashes, &delta, &b1)?;
        let hashed = Hashed::new(&hashes, &b1);
        let mut verifier = Verifier::new(&hashes, &delta, &chosen, setup::height(&circuit), hashed);
        let mut labels = setup::input_rows(&circuit, |_, columns| verifier.next_tile(columns));
        verifier.finish()?;

        let masked = &b1[MaskedInput];
        for (wire, label) in labels.iter_mut().enumerate() {
            *label ^= delta.block() & Bit::read(masked, wire);
        }
        let hash = hashes.gate_hash();
        Ok(Step::Stream(Garbling::freeze(circuit, hash, delta, &input, labels, chosen.answer)))
    }
}
