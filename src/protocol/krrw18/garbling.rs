//! Half-gates garbling on shared masks, its evaluation, and the check of every gate.

use std::ops::BitXor;

use zeroize::{DefaultIsZeroes, Zeroizing};

use super::buckets::Products;
use super::context::Context;
use super::share::{Reveal, Share, Shared};
use crate::crypto::{Bit, Block, BlockHasher, Buffer, Digest, pack_bits};
use crate::protocol::Abort;
use crate::protocol::flight::Field::{
    GarbledGates, GateMacs, InputLabels, LabelBits, MaskedGates, MaskedInput,
};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;

/// All that the gate check needs of a wire.
#[derive(Clone, Copy, Default)]
pub(super) struct Wire {
    share: Share,
    /// Of the mask, and then the masked value.
    bits: [Bit; 2],
}

impl DefaultIsZeroes for Wire {}

impl Wire {
    /// What a NOT gate adds.
    const FLIP: Self =
        Self { share: Share { mac: Block::ZERO, key: Block::ZERO }, bits: [Bit::ZERO, Bit::ONE] };

    #[inline(always)]
    fn new(Shared { mac, key, bit }: Shared, masked_value: Bit) -> Self {
        Self { share: Share { mac, key }, bits: [bit, masked_value] }
    }

    #[inline(always)]
    fn mask(&self) -> Shared {
        Shared::new(self.share, self.bits[0])
    }

    #[inline(always)]
    fn masked_value(&self) -> Bit {
        self.bits[1]
    }
}

impl BitXor for Wire {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self::new(self.mask() ^ other.mask(), self.masked_value() ^ other.masked_value())
    }
}

/// All that garbling needs of a wire: `W` and `A(λ)`.
#[derive(Clone, Copy, Default)]
struct Garbled {
    label: Block,
    mask: Block,
}

impl DefaultIsZeroes for Garbled {}

impl BitXor for Garbled {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self { label: self.label ^ other.label, mask: self.mask ^ other.mask }
    }
}

/// All that evaluating needs of a wire: `X`, `M[λ]` and `m`.
#[derive(Clone, Copy, Default)]
struct Evaluated {
    label: Block,
    mac: Block,
    masked_value: Bit,
}

impl DefaultIsZeroes for Evaluated {}

impl BitXor for Evaluated {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        let masked_value = self.masked_value ^ other.masked_value;
        Self { label: self.label ^ other.label, mac: self.mac ^ other.mac, masked_value }
    }
}

/// The tweak `t0` (side 0) or `t1` (side 1) of an AND gate.
#[inline(always)]
fn tweak(gate: usize, side: usize) -> Block {
    Block([gate as u64, 2 + side as u64])
}

/// The masked value of every input wire. These are public.
pub(super) struct MaskedInputs(Vec<Bit>);

impl MaskedInputs {
    /// Masks this party's input with the opened `masks`, and sends it.
    pub(super) fn send(context: &Context, masks: &[Bit], flight: &mut Outgoing) -> Self {
        let mut values = vec![Bit::ZERO; context.sizes.inputs()];
        let own = &mut values[context.sizes.input_wires(context.role)];
        for ((value, input), mask) in own.iter_mut().zip(context.input.bits()).zip(masks) {
            *value = Bit::from(*input) ^ *mask;
        }
        pack_bits(own, &mut flight[MaskedInput]);
        Self(values)
    }

    pub(super) fn receive(&mut self, context: &Context, flight: &Incoming<'_>) {
        let packed = &flight[MaskedInput];
        for (index, value) in
            self.0[context.sizes.input_wires(context.peer())].iter_mut().enumerate()
        {
            *value = Bit::read(packed, index);
        }
    }
}

/// Writes the garbled gates and one label for each input wire.
pub(super) fn garble(
    context: &mut Context,
    products: &Products,
    inputs: &MaskedInputs,
    flight: &mut Outgoing,
) {
    let (sizes, rows, delta) =
        (context.sizes, products.view(&context.sizes), context.delta.block());
    let mut labels = Buffer::<Block>::secret(sizes.inputs());
    context.random.fill(bytemuck::cast_slice_mut(&mut labels));
    let sent = &mut flight[InputLabels];
    for (wire, (label, masked_value)) in labels.iter().zip(&inputs.0).enumerate() {
        (*label ^ (delta & *masked_value)).write(sent, wire);
    }

    let hash = context.hashes.gate_hash();
    let mut low_bits = vec![Bit::ZERO; sizes.ands];
    let gates = &mut flight[GarbledGates];
    context.circuit.walk(
        Garbled { label: delta, mask: Block::ZERO },
        |wire| Garbled { label: labels[wire], mask: rows.input_mask(wire).times_own(delta) },
        #[inline(always)]
        |gate, a, b| {
            let mut hashed = [a.label, a.label ^ delta, b.label, b.label ^ delta];
            hash.hash(&mut hashed, |position| tweak(gate, position / 2));
            (hashed[0] ^ hashed[1] ^ b.mask).write(gates, 2 * gate);
            (hashed[2] ^ hashed[3] ^ a.mask ^ a.label).write(gates, 2 * gate + 1);
            let label = hashed[0] ^ hashed[2] ^ rows.masked_product(gate).times_own(delta);
            low_bits[gate] = label.lsb();
            Garbled { label, mask: rows.output_mask(gate).times_own(delta) }
        },
    );
    pack_bits(&low_bits, &mut flight[LabelBits]);
}

/// Output wires, each with the masked value that this party has derived for it.
pub(super) struct Outputs(Zeroizing<Vec<Wire>>);

impl Outputs {
    pub(super) fn only(&self, positions: &[u32]) -> Self {
        Self(Zeroizing::new(positions.iter().map(|position| self.0[*position as usize]).collect()))
    }

    fn masks(&self) -> Zeroizing<Vec<Shared>> {
        Zeroizing::new(self.0.iter().map(Wire::mask).collect())
    }

    /// Lets the peer learn them.
    pub(super) fn open(&self, context: &Context, reveal: Reveal, flight: &mut Outgoing) {
        reveal.send(context, &self.masks(), flight);
    }

    /// Their values, if the peer's opening passes its check.
    pub(super) fn unmask(
        &self,
        context: &Context,
        reveal: Reveal,
        flight: &Incoming<'_>,
    ) -> Result<Buffer<Bit>, Abort> {
        let mut values = reveal.receive(context, &self.masks(), flight)?;
        values
            .iter_mut()
            .zip(self.0.iter())
            .for_each(|(mask, wire)| *mask = *mask ^ wire.masked_value());
        Ok(values)
    }
}

/// Both hashes of the gate check, and the output wires.
pub(super) struct Checked {
    /// The hash of this party's MACs of every `ε`.
    pub(super) own_macs: Digest,
    /// What the peer's hash is if every `ε` is zero.
    pub(super) expected_macs: Zeroizing<Digest>,
    pub(super) outputs: Outputs,
}

/// Hashes each gate's `ε`, given the masked outputs of the AND gates as the evaluator has sent them.
pub(super) fn check(
    context: &Context,
    products: &Products,
    inputs: &MaskedInputs,
    masked_gates: &[u8],
) -> Checked {
    let (rows, one, delta) =
        (products.view(&context.sizes), Shared::one(context), context.delta.block());
    let mut own = gate_hasher(context, context.role);
    let mut expected = gate_hasher(context, context.peer());
    let outputs = context.circuit.walk(
        Wire::FLIP,
        |wire| Wire::new(rows.input_mask(wire), inputs.0[wire]),
        #[inline(always)]
        |gate, a, b| {
            let masked_value = Bit::read(masked_gates, gate);
            let public = (a.masked_value() & b.masked_value()) ^ masked_value;
            let error = (one & public)
                ^ (b.mask() & a.masked_value())
                ^ (a.mask() & b.masked_value())
                ^ rows.masked_product(gate);
            own.push(error.mac);
            expected.push(error.times_own(delta));
            Wire::new(rows.output_mask(gate), masked_value)
        },
    );
    Checked {
        own_macs: own.finish(),
        expected_macs: Zeroizing::new(expected.finish()),
        outputs: Outputs(outputs),
    }
}

fn gate_hasher(context: &Context, owner: Role) -> BlockHasher {
    context.hasher("gate check", owner)
}

/// Evaluates the garbled gates. Writes each AND gate's masked output, and the hash of the MACs of
/// every `ε`, which are a term of the labels.
pub(super) fn evaluate(
    context: &Context,
    products: &Products,
    inputs: &MaskedInputs,
    garbled: &Incoming<'_>,
    flight: &mut Outgoing,
) {
    let (rows, hash) = (products.view(&context.sizes), context.hashes.gate_hash());
    let (gates, low_bits, labels) =
        (&garbled[GarbledGates], &garbled[LabelBits], &garbled[InputLabels]);
    let mut masked_values = vec![Bit::ZERO; context.sizes.ands];
    let mut macs = gate_hasher(context, context.role);
    context.circuit.walk(
        Evaluated { masked_value: Bit::ONE, ..Evaluated::default() },
        |wire| Evaluated {
            label: Block::read(labels, wire),
            mac: rows.input_mask(wire).mac,
            masked_value: inputs.0[wire],
        },
        #[inline(always)]
        |gate, a, b| {
            let error_mac =
                rows.masked_product(gate).mac ^ (b.mac & a.masked_value) ^ (a.mac & b.masked_value);
            macs.push(error_mac);
            let mut hashed = [a.label, b.label];
            hash.hash(&mut hashed, |side| tweak(gate, side));
            let first = Block::read(gates, 2 * gate) & a.masked_value;
            let second = (Block::read(gates, 2 * gate + 1) ^ a.label) & b.masked_value;
            let label = hashed[0] ^ hashed[1] ^ error_mac ^ first ^ second;
            masked_values[gate] = label.lsb() ^ Bit::read(low_bits, gate);
            Evaluated { label, mac: rows.output_mask(gate).mac, masked_value: masked_values[gate] }
        },
    );
    pack_bits(&masked_values, &mut flight[MaskedGates]);
    flight.set(GateMacs, &macs.finish());
}
