//! The evaluator, B, who gets the result. Each state is named for the flight that it waits for.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::bits;
use super::buckets::{self, Differences, Products};
use super::context::{Context, Opening, Sizes};
use super::flight::layout;
use super::garbling::{self, Checked, MaskedInputs, input_masks};
use super::share::{Reveal, Rows};
use super::triples::{self, PartialCheckValues};
use crate::circuit::{Circuit, Input};
use crate::crypto::{Digest, Randomness};
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::Incoming;
use crate::protocol::hashes::Role;
use crate::protocol::ot::base::{self as base_ot, ExpectedAnswer};
use crate::protocol::state::State;
use crate::protocol::{Abort, Party, Step};

pub(in crate::protocol) fn start(
    circuit: Arc<Circuit>,
    input: Input,
    random: Randomness,
) -> Box<dyn Party> {
    ExpectNonce(Opening::new(Role::Evaluator, circuit, input, random)).boxed()
}

struct ExpectNonce(Opening);

impl State for ExpectNonce {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let a0 =
            Incoming::parse(layout(&Sizes::of(&self.0.circuit), Role::Contributor, 0), message)?;
        let nonce = self.0.nonce;
        let mut context = self.0.meet(&a0[Nonce]);

        let mut b1 = context.outgoing(1);
        b1.set(Nonce, &nonce);
        let receiver =
            base_ot::Receiver::start(&context.hashes, &context.delta, &mut context.random, &mut b1);
        Ok(Step::Continue(ExpectBits { context, receiver }.boxed(), b1.finish()))
    }
}

struct ExpectBits {
    context: Context,
    receiver: base_ot::Receiver,
}

impl State for ExpectBits {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { mut context, receiver } = self;
        let a1 = context.incoming(1, message)?;
        let chosen = receiver.finish(&context.hashes, &context.delta, &a1)?;

        // The own bits come first because the keys are transposed into their rows. They do not
        // depend on Δ or on the keys, and nothing is sent unless `verify` passes.
        let mut b2 = context.outgoing(2);
        let (keys, answer) = base_ot::send(&context.hashes, &mut context.random, &a1, &mut b2)?;
        let own_bits = bits::commit(&mut context, keys, &mut b2);
        let rows = bits::verify(&context, own_bits, &chosen, &a1)?;

        b2.set(OtAnswer, &chosen.answer);
        let values = triples::garble(&context, &rows, &mut b2);
        Ok(Step::Continue(ExpectTriples { context, answer, rows, values }.boxed(), b2.finish()))
    }
}

struct ExpectTriples {
    context: Context,
    answer: ExpectedAnswer,
    rows: Rows,
    values: PartialCheckValues,
}

impl State for ExpectTriples {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { mut context, answer, mut rows, values } = self;
        let a2 = context.incoming(2, message)?;
        answer.check(&a2)?;

        let mut b3 = context.outgoing(3);
        let digest =
            Zeroizing::new(values.complete(&rows, &a2, &mut b3).digest(&context, &mut rows, &a2));
        let (nonce, coin) = (Zeroizing::new(context.random.bytes()), context.random.bytes());
        b3.set(DigestCommitment, &triples::digest_commitment(&context, &*digest, &*nonce));
        b3.set(Coin, &coin);
        let coin_commitment = a2[CoinCommitment].to_vec();
        let next = ExpectOpenings { context, rows, digest, nonce, coin, coin_commitment };
        Ok(Step::Continue(next.boxed(), b3.finish()))
    }
}

struct ExpectOpenings {
    context: Context,
    rows: Rows,
    digest: Zeroizing<Digest>,
    nonce: Zeroizing<[u8; 32]>,
    coin: [u8; 32],
    coin_commitment: Vec<u8>,
}

impl State for ExpectOpenings {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, mut rows, digest, nonce, coin, coin_commitment } = self;
        let a3 = context.incoming(3, message)?;
        Check::TripleDigest.require_equal(&*digest, &a3[TripleDigest])?;
        let expected = buckets::coin_commitment(&context, &a3[Coin], &a3[CoinNonce]);
        Check::Coin.require_equal(&expected, &coin_commitment)?;
        buckets::shuffle(&context, &mut rows, &a3[Coin], &coin);
        let opened = Reveal::BUCKETS.receive(&context, &Differences(&context, &rows), &a3)?;
        let own_masks = input_masks(&context, rows.view(), Role::Evaluator);
        let masks = Reveal::INPUT_MASKS.receive(&context, &own_masks[..], &a3)?;

        let mut b4 = context.outgoing(4);
        b4.set(DigestNonce, &*nonce);
        Reveal::BUCKETS.send(&context, &Differences(&context, &rows), &mut b4);
        Reveal::INPUT_MASKS.send(
            &context,
            &input_masks(&context, rows.view(), Role::Contributor)[..],
            &mut b4,
        );
        let inputs = MaskedInputs::send(&context, &masks, &mut b4);
        let products = buckets::combine(&context, rows, &opened);
        Ok(Step::Continue(ExpectGarbling { context, products, inputs }.boxed(), b4.finish()))
    }
}

struct ExpectGarbling {
    context: Context,
    products: Products,
    inputs: MaskedInputs,
}

impl State for ExpectGarbling {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, products, mut inputs } = self;
        let a4 = context.incoming(4, message)?;
        inputs.receive(&context, &a4);

        let mut b5 = context.outgoing(5);
        let checked = garbling::evaluate(&context, &products, &inputs, &a4, &mut b5);
        b5.set(GateMacs, &checked.own_macs);
        Ok(Step::Continue(ExpectOutputMasks { context, checked }.boxed(), b5.finish()))
    }
}

struct ExpectOutputMasks {
    context: Context,
    checked: Checked,
}

impl State for ExpectOutputMasks {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, checked } = self;
        let a5 = context.incoming(5, message)?;
        Check::Gates.require_equal(&*checked.expected_macs, &a5[GateMacs])?;
        let masks = Reveal::OUTPUT_MASKS.receive(&context, &checked.output_masks()[..], &a5)?;

        let unmask = |(wire, mask): (&garbling::Wire, &_)| (wire.masked_value ^ *mask).to_u8() == 1;
        Ok(Step::Output(checked.outputs.iter().zip(masks.iter()).map(unmask).collect()))
    }
}
