//! The contributor, A, who garbles. Each state is named for the flight that it waits for.

use std::sync::Arc;

use bytes::Bytes;
use zeroize::Zeroizing;

use super::bits::{self, FreshBits, OwnBits};
use super::buckets::{self, Buckets, Products};
use super::context::{Context, Opening};
use super::flight::layout;
use super::garbling::{self, MaskedInputs, Outputs};
use super::share::{Reveal, Rows};
use super::triples::{self, CheckValues};
use crate::circuit::{Circuit, Input};
use crate::crypto::{Buffer, Digest, Randomness, pack_bits};
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::Incoming;
use crate::protocol::hashes::Role;
use crate::protocol::ot::base::{self as base_ot, ExpectedAnswer};
use crate::protocol::ot::columns::Hashed;
use crate::protocol::state::State;
use crate::protocol::{Abort, OutputWires, Party, Step};

pub(in crate::protocol) fn start(
    circuit: Arc<Circuit>,
    output_wires: Option<OutputWires>,
    input: Input,
    random: Randomness,
) -> (Box<dyn Party>, Bytes) {
    let opening = Opening::new(Role::Contributor, circuit, output_wires, input, random);
    let a0 = Bytes::copy_from_slice(&opening.nonce);
    (ExpectOtRequest(opening).boxed(), a0)
}

struct ExpectOtRequest(Opening);

impl State for ExpectOtRequest {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let b1 = Incoming::parse(layout(&self.0.sizes(), Role::Evaluator, 1), message)?;
        let mut context = self.0.meet(&b1[Nonce]);

        let mut a1 = context.outgoing(1);
        let sender = base_ot::Sender::new(&mut context.random);
        let (keys, answer) = sender.send(&context.hashes, &b1, &mut a1)?;
        let receiver =
            base_ot::Receiver::start(&context.hashes, &context.delta, &mut context.random, &mut a1);
        let own_bits = FreshBits::new(&mut context, &mut a1).prove(&context, keys, &mut a1);
        Ok(Step::Continue(ExpectBits { context, answer, receiver, own_bits }.boxed(), a1.finish()))
    }
}

struct ExpectBits {
    context: Context,
    answer: ExpectedAnswer,
    receiver: base_ot::Receiver,
    own_bits: OwnBits,
}

impl State for ExpectBits {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { mut context, answer, receiver, own_bits } = self;
        let b2 = context.incoming(2, message)?;
        let chosen = receiver.finish(&context.hashes, &context.delta, &b2)?;
        let mut a2 = context.outgoing(2);
        let mut garbler = triples::Garbler::new(&context, &mut a2);
        // Every check of this flight runs before any of them aborts.
        let answered = answer.check(&b2);
        let hashed = Hashed::new(&context.hashes, &b2);
        let verified = bits::verify(&context, own_bits, (&chosen, hashed), false, |rows| {
            garbler.catch_up(rows)
        });
        let rows = answered.and(verified)?;

        let values = garbler.finish().complete(rows.view(), &b2, &mut a2);
        a2.set(OtAnswer, &chosen.answer);
        let coin = Zeroizing::new([context.random.bytes(), context.random.bytes()]);
        a2.set(CoinCommitment, &buckets::coin_commitment(&context, &coin[0], &coin[1]));
        Ok(Step::Continue(ExpectCommitment { context, rows, values, coin }.boxed(), a2.finish()))
    }
}

struct ExpectCommitment {
    context: Context,
    rows: Rows,
    values: CheckValues,
    /// The coin share and the nonce of its commitment.
    coin: Zeroizing<[Digest; 2]>,
}

impl State for ExpectCommitment {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, rows, values, coin } = self;
        let b3 = context.incoming(3, message)?;
        let (digest, triples) = values.digest(&context, rows.view(), &b3);
        let buckets = Buckets::shuffle(&context, (rows, triples), &coin[0], &b3[Coin]);

        // The evaluator is bound to its digest now. Nothing here depends on the input.
        let mut a3 = context.outgoing(3);
        a3.set(TripleDigest, &digest);
        a3.set(Coin, &coin[0]);
        a3.set(CoinNonce, &coin[1]);
        buckets.open(&context).finish(&mut a3);
        Reveal::INPUT_MASKS.send(
            &context,
            &buckets.input_masks(&context, Role::Evaluator),
            &mut a3,
        );
        let commitment = b3[DigestCommitment].to_vec();
        Ok(Step::Continue(
            ExpectOpenings { context, buckets, digest, commitment }.boxed(),
            a3.finish(),
        ))
    }
}

struct ExpectOpenings {
    context: Context,
    buckets: Buckets,
    digest: Digest,
    commitment: Vec<u8>,
}

impl State for ExpectOpenings {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { mut context, buckets, digest, commitment } = self;
        let b4 = context.incoming(4, message)?;
        let expected = triples::digest_commitment(&context, &digest, &b4[DigestNonce]);
        Check::TripleCommitment.require_equal(&expected, &commitment)?;
        let products = buckets.combine(&context, &b4)?;
        let own_masks = buckets.input_masks(&context, Role::Contributor);
        let masks = Reveal::INPUT_MASKS.receive(&context, &own_masks, &b4)?;

        let mut a4 = context.outgoing(4);
        let mut inputs = MaskedInputs::send(&context, &masks, &mut a4);
        inputs.receive(&context, &b4);
        garbling::garble(&mut context, &products, &inputs, &mut a4);
        let next = ExpectGateCheck { context, spent: Some(buckets), products, inputs };
        Ok(Step::Continue(next.boxed(), a4.finish()))
    }
}

struct ExpectGateCheck {
    context: Context,
    /// Wiping them can wait until the flight has left.
    spent: Option<Buckets>,
    products: Products,
    inputs: MaskedInputs,
}

impl State for ExpectGateCheck {
    const PREPARE: Option<fn(&mut Self)> = Some(|state| state.spent = None);

    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, products, inputs, .. } = self;
        let b5 = context.incoming(5, message)?;
        let checked = garbling::check(&context, &products, &inputs, &b5[MaskedGates]);
        Check::Gates.require_equal(&*checked.expected_macs, &b5[GateMacs])?;

        let mut a5 = context.outgoing(5);
        a5.set(GateMacs, &checked.own_macs);
        let Some(OutputWires { contributor, evaluator }) = &context.output_wires else {
            checked.outputs.open(&context, Reveal::OUTPUT_MASKS, &mut a5);
            return Ok(Step::Last(a5.finish()));
        };
        let [own, peers] = [contributor, evaluator].map(|list| checked.outputs.only(list));
        Ok(Step::Continue(ExpectOwnMasks { context, own, peers }.boxed(), a5.finish()))
    }
}

/// The contributor learns first, so that no evaluator can look at a result and then withhold it.
struct ExpectOwnMasks {
    context: Context,
    own: Outputs,
    peers: Outputs,
}

impl State for ExpectOwnMasks {
    fn receive(self, message: &[u8]) -> Result<Step, Abort> {
        let Self { context, own, peers } = self;
        let values =
            own.unmask(&context, Reveal::CONTRIBUTORS_MASKS, &context.incoming(6, message)?)?;
        let mut result = Buffer::secret(values.len().div_ceil(8));
        pack_bits(&values, &mut result);

        let mut a6 = context.outgoing(6);
        peers.open(&context, Reveal::EVALUATORS_MASKS, &mut a6);
        Ok(Step::Learnt(result, a6.finish()))
    }
}
