//! The evaluator, B, who gets the result. Each state is named for the flight that it waits for.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::bits::{self, FreshBits};
use super::buckets::{self, Buckets, Products};
use super::context::{Context, Opening};
use super::flight::layout;
use super::garbling::{self, Checked, MaskedInputs, Outputs};
use super::share::{Reveal, Rows};
use super::triples::{self, PartialCheckValues, Triple};
use crate::circuit::{Circuit, Input};
use crate::crypto::secrecy::public;
use crate::crypto::{Bit, Buffer, Digest, Randomness};
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;
use crate::protocol::ot::base::{self as base_ot, ExpectedAnswer};
use crate::protocol::ot::columns::Hashed;
use crate::protocol::state::State;
use crate::protocol::{Abort, OutputWires, Party, Step};
use crate::support::threads::beside;

/// Above this a step takes much longer than a thread does to start. Only a client starts one, since
/// a server's cores have other sessions to run.
pub(super) const TRIPLES_WORTH_A_THREAD: usize = 1 << 15;

fn is_worth_a_thread(context: &Context) -> bool {
    context.sizes.triples > TRIPLES_WORTH_A_THREAD
}

pub(in crate::protocol) fn start(
    circuit: Arc<Circuit>,
    output_wires: Option<OutputWires>,
    input: Input,
    random: Randomness,
) -> Box<dyn Party> {
    ExpectNonce(Opening::new(Role::Evaluator, circuit, output_wires, input, random)).boxed()
}

struct ExpectNonce(Opening);

impl State for ExpectNonce {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let a0 = Incoming::parse(layout(&self.0.sizes(), Role::Contributor, 0), message)?;
        let nonce = self.0.nonce;
        let mut context = self.0.meet(&a0[Nonce]);

        let mut b1 = context.outgoing(1);
        b1.set(Nonce, &nonce);
        let receiver =
            base_ot::Receiver::start(&context.hashes, &context.delta, &mut context.random, &mut b1);
        Ok(Step::Continue(ExpectBits { context, receiver, ahead: None }.boxed(), b1.finish()))
    }
}

struct ExpectBits {
    context: Context,
    receiver: base_ot::Receiver,
    ahead: Option<Ahead>,
}

/// The part of B2 that needs nothing from A1.
struct Ahead {
    sender: base_ot::Sender,
    bits: FreshBits,
    b2: Outgoing,
}

impl ExpectBits {
    fn take_ahead(&mut self) -> Ahead {
        self.ahead.take().unwrap_or_else(|| {
            let (sender, mut b2) =
                (base_ot::Sender::new(&mut self.context.random), self.context.outgoing(2));
            Ahead { sender, bits: FreshBits::new(&mut self.context, &mut b2), b2 }
        })
    }
}

impl State for ExpectBits {
    const PREPARE: Option<fn(&mut Self)> = Some(|state| state.ahead = Some(state.take_ahead()));

    fn receive(mut self, message: &[u8]) -> Result<Step, Abort> {
        let a1 = self.context.incoming(1, message)?;
        let Ahead { sender, bits, mut b2 } = self.take_ahead();
        let Self { context, receiver, .. } = self;
        let hash = || Hashed::new(&context.hashes, &a1);
        let (hashed, proved) = beside(is_worth_a_thread(&context), hash, || {
            let chosen = receiver.finish(&context.hashes, &context.delta, &a1)?;
            // The own bits come first because the keys are transposed into their rows. They do not
            // depend on Δ or on the keys, and nothing is sent unless `verify` passes.
            let (keys, answer) = sender.send(&context.hashes, &a1, &mut b2)?;
            Ok::<_, Abort>((chosen, answer, bits.prove(&context, keys, &mut b2)))
        });
        let (chosen, answer, own_bits) = proved?;
        let mut garbler = triples::Garbler::new(&context, &mut b2);
        let rows = bits::verify(
            &context,
            own_bits,
            (&chosen, hashed),
            is_worth_a_thread(&context),
            |rows| garbler.catch_up(rows),
        )?;

        let values = garbler.finish();
        b2.set(OtAnswer, &chosen.answer);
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
        let Self { mut context, answer, rows, values } = self;
        let a2 = context.incoming(2, message)?;
        answer.check(&a2)?;

        let mut b3 = context.outgoing(3);
        let (digest, triples) =
            values.complete(rows.view(), &a2, &mut b3).digest(&context, rows.view(), &a2);
        let digest = Zeroizing::new(digest);
        let (nonce, coin) = (Zeroizing::new(context.random.bytes()), context.random.bytes());
        b3.set(DigestCommitment, &triples::digest_commitment(&context, &*digest, &*nonce));
        b3.set(Coin, &coin);
        let coin_commitment = a2[CoinCommitment].to_vec();
        let next = ExpectOpenings { context, rows, triples, digest, nonce, coin, coin_commitment };
        Ok(Step::Continue(next.boxed(), b3.finish()))
    }
}

struct ExpectOpenings {
    context: Context,
    rows: Rows,
    triples: Buffer<Triple>,
    digest: Zeroizing<Digest>,
    nonce: Zeroizing<[u8; 32]>,
    coin: [u8; 32],
    coin_commitment: Vec<u8>,
}

impl State for ExpectOpenings {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, rows, triples, digest, nonce, coin, coin_commitment } = self;
        let a3 = context.incoming(3, message)?;
        Check::TripleDigest.require_equal(&*digest, &a3[TripleDigest])?;
        let expected = buckets::coin_commitment(&context, &a3[Coin], &a3[CoinNonce]);
        Check::Coin.require_equal(&expected, &coin_commitment)?;
        let buckets = Buckets::shuffle(&context, (rows, triples), &a3[Coin], &coin);
        let (opening, products) = beside(
            is_worth_a_thread(&context),
            || buckets.open(&context),
            || buckets.combine(&context, &a3),
        );
        let products = products?;
        let own_masks = buckets.input_masks(&context, Role::Evaluator);
        let masks = Reveal::INPUT_MASKS.receive(&context, &own_masks, &a3)?;

        let mut b4 = context.outgoing(4);
        b4.set(DigestNonce, &*nonce);
        opening.finish(&mut b4);
        Reveal::INPUT_MASKS.send(
            &context,
            &buckets.input_masks(&context, Role::Contributor),
            &mut b4,
        );
        let inputs = MaskedInputs::send(&context, &masks, &mut b4);
        let next = ExpectGarbling { context, spent: Some(buckets), products, inputs };
        Ok(Step::Continue(next.boxed(), b4.finish()))
    }
}

struct ExpectGarbling {
    context: Context,
    /// Wiping them can wait until the flight has left.
    spent: Option<Buckets>,
    products: Products,
    inputs: MaskedInputs,
}

impl State for ExpectGarbling {
    const PREPARE: Option<fn(&mut Self)> = Some(|state| state.spent = None);

    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, products, mut inputs, .. } = self;
        let a4 = context.incoming(4, message)?;
        inputs.receive(&context, &a4);

        let mut b5 = context.outgoing(5);
        garbling::evaluate(&context, &products, &inputs, &a4, &mut b5);
        let masked_gates = b5[MaskedGates].iter().copied().map(public).collect();
        let check = GateCheck::Due { products, inputs, masked_gates };
        Ok(Step::Continue(ExpectGateCheck { context, check }.boxed(), b5.finish()))
    }
}

struct ExpectGateCheck {
    context: Context,
    check: GateCheck,
}

/// The hash that A5 must have is not needed for B5, so it is made while the contributor works.
enum GateCheck {
    Due { products: Products, inputs: MaskedInputs, masked_gates: Vec<u8> },
    Ready(Checked),
}

impl ExpectGateCheck {
    fn work_ahead(&mut self) {
        if let GateCheck::Due { products, inputs, masked_gates } = &self.check {
            let checked = garbling::check(&self.context, products, inputs, masked_gates);
            self.check = GateCheck::Ready(checked);
        }
    }
}

impl State for ExpectGateCheck {
    const PREPARE: Option<fn(&mut Self)> = Some(Self::work_ahead);

    fn receive(mut self, message: &[u8]) -> Result<Step, Abort> {
        self.work_ahead();
        let Self { context, check: GateCheck::Ready(checked) } = self else {
            unreachable!("it has just been made")
        };
        let a5 = context.incoming(5, message)?;
        Check::Gates.require_equal(&*checked.expected_macs, &a5[GateMacs])?;
        let Some(OutputWires { contributor, evaluator }) = &context.output_wires else {
            return checked.outputs.unmask(&context, Reveal::OUTPUT_MASKS, &a5).map(output);
        };

        // Until that check passed, the contributor may have changed the function.
        let (own, mut b6) = (checked.outputs.only(evaluator), context.outgoing(6));
        checked.outputs.only(contributor).open(&context, Reveal::CONTRIBUTORS_MASKS, &mut b6);
        Ok(Step::Continue(ExpectOwnMasks { context, own }.boxed(), b6.finish()))
    }
}

struct ExpectOwnMasks {
    context: Context,
    own: Outputs,
}

impl State for ExpectOwnMasks {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, own } = self;
        own.unmask(&context, Reveal::EVALUATORS_MASKS, &context.incoming(6, message)?).map(output)
    }
}

fn output(values: Buffer<Bit>) -> Step {
    Step::Output(values.iter().map(|value| value.to_u8() == 1).collect())
}
