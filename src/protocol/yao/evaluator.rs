//! The evaluator, B, up to its only message.

use std::sync::Arc;

use super::evaluation::Labels;
use super::setup::{self, Flight};
use crate::circuit::{Circuit, Input};
use crate::crypto::{Bit, Buffer, COLUMNS, Column, Digest, Randomness, pack_bits};
use crate::protocol::flight::Field::{MaskedInput, Nonce};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;
use crate::protocol::ot::base::Sender;
use crate::protocol::ot::columns::Prover;
use crate::protocol::state::State;
use crate::protocol::{Abort, Party, Step};

pub(in crate::protocol) fn start(
    circuit: Arc<Circuit>,
    input: Input,
    random: Randomness,
) -> Box<dyn Party> {
    ExpectOtRequest { circuit, input, random }.boxed()
}

struct ExpectOtRequest {
    circuit: Arc<Circuit>,
    input: Input,
    random: Randomness,
}

impl State for ExpectOtRequest {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { circuit, input, mut random } = self;
        let a0 = Incoming::parse(Flight::A0.layout(&circuit), message)?;
        let nonce: Digest = random.bytes();
        let early = setup::early_hashes(Role::Evaluator, &circuit, &a0[Nonce]);
        let hashes = setup::with_evaluator_nonce(early, &nonce);

        let mut b1 = Outgoing::new(Flight::B1.layout(&circuit));
        b1.set(Nonce, &nonce);
        let (keys, answer) = Sender::new(&mut random).send(&hashes, &a0, &mut b1)?;
        let height = setup::height(&circuit);
        let mut tiles = Buffer::<[Column; COLUMNS]>::secret(height.tiles());
        let packed = Prover::new(&hashes, &mut random, (&mut tiles, height), &mut b1)
            .prove(&hashes, keys, &tiles, &mut b1);
        let macs =
            setup::input_rows(&circuit, |tile, columns| columns.copy_from_slice(&tiles[tile]));

        let mut masked = Buffer::secret(input.len().next_multiple_of(8));
        Bit::unpack(bytemuck::cast_slice(&packed), &mut masked);
        for (mask, bit) in masked.iter_mut().zip(input.bits()) {
            *mask = *mask ^ Bit::from(*bit);
        }
        pack_bits(&masked[..input.len()], &mut b1[MaskedInput]);
        let labels = Labels { circuit, hash: hashes.gate_hash(), macs, answer };
        Ok(Step::ExpectStream(Arc::new(labels), b1.finish()))
    }
}
