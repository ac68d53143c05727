//! Half-gates garbling on shared masks, its evaluation, and the check of every gate.

use std::ops::BitXor;

use zeroize::{DefaultIsZeroes, Zeroizing};

use super::buckets::Products;
use super::context::Context;
use super::share::{RowsView, Shared};
use crate::crypto::{Bit, Block, BlockHasher, Buffer, Digest, pack_bits};
use crate::protocol::flight::Field::{
    GarbledGates, InputLabels, LabelBits, MaskedGates, MaskedInput,
};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;

/// What a party knows of a wire. A pass leaves at zero what it has no use for.
#[derive(Clone, Copy, Default)]
pub(super) struct Wire {
    pub(super) mask: Shared,
    label: Block,
    pub(super) masked_value: Bit,
}

impl DefaultIsZeroes for Wire {}

impl BitXor for Wire {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self {
            mask: self.mask ^ other.mask,
            label: self.label ^ other.label,
            masked_value: self.masked_value ^ other.masked_value,
        }
    }
}

/// What a NOT gate adds to a wire, the contributor's labels aside.
const FLIP: Wire = Wire {
    mask: Shared { mac: Block::ZERO, key: Block::ZERO, bit: Bit::ZERO },
    label: Block::ZERO,
    masked_value: Bit::ONE,
};

/// The tweak `t0` (side 0) or `t1` (side 1) of an AND gate.
#[inline(always)]
fn tweak(gate: usize, side: usize) -> Block {
    Block([gate as u64, 2 + side as u64])
}

/// The masks of the input wires of `owner`.
pub(super) fn input_masks(
    context: &Context,
    rows: RowsView<'_>,
    owner: Role,
) -> Zeroizing<Vec<Shared>> {
    let sizes = context.sizes;
    Zeroizing::new(sizes.input_wires(owner).map(|wire| rows.get(sizes.input_row(wire))).collect())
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

    fn wire(&self, context: &Context, rows: RowsView<'_>, wire: usize, label: Block) -> Wire {
        Wire { mask: rows.get(context.sizes.input_row(wire)), label, masked_value: self.0[wire] }
    }
}

/// Writes the garbled gates and one label for each input wire.
pub(super) fn garble(
    context: &mut Context,
    products: &Products,
    inputs: &MaskedInputs,
    flight: &mut Outgoing,
) {
    let (sizes, rows, delta) = (context.sizes, products.view(), context.delta.block());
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
        Wire { label: delta, ..FLIP },
        |wire| inputs.wire(context, rows, wire, labels[wire]),
        #[inline(always)]
        |gate, a, b| {
            let mut hashed = [a.label, a.label ^ delta, b.label, b.label ^ delta];
            hash.hash(&mut hashed, |position| tweak(gate, position / 2));
            (hashed[0] ^ hashed[1] ^ b.mask.times_own(delta)).write(gates, 2 * gate);
            (hashed[2] ^ hashed[3] ^ a.mask.times_own(delta) ^ a.label).write(gates, 2 * gate + 1);
            let label = hashed[0] ^ hashed[2] ^ rows.get(gate).times_own(delta);
            low_bits[gate] = label.lsb();
            Wire { mask: rows.get(sizes.and_row(gate)), label, masked_value: Bit::ZERO }
        },
    );
    pack_bits(&low_bits, &mut flight[LabelBits]);
}

/// Both hashes of the gate check, and the output wires.
pub(super) struct Checked {
    /// The hash of this party's MACs of every `ε`.
    pub(super) own_macs: Digest,
    /// What the peer's hash is if every `ε` is zero.
    pub(super) expected_macs: Zeroizing<Digest>,
    pub(super) outputs: Zeroizing<Vec<Wire>>,
}

impl Checked {
    pub(super) fn output_masks(&self) -> Zeroizing<Vec<Shared>> {
        Zeroizing::new(self.outputs.iter().map(|wire| wire.mask).collect())
    }
}

/// Walks the circuit and hashes each gate's `ε`. `output` gives a gate's label and masked value.
#[inline(always)]
fn check_gates(
    context: &Context,
    rows: RowsView<'_>,
    input: impl Fn(usize) -> Wire,
    mut output: impl FnMut(usize, &Wire, &Wire) -> (Block, Bit),
) -> Checked {
    let (sizes, one, delta) = (context.sizes, Shared::one(context), context.delta.block());
    let mut own = context.hasher("gate check", context.role);
    let mut expected: BlockHasher = context.hasher("gate check", context.peer());
    let outputs = context.circuit.walk(
        FLIP,
        input,
        #[inline(always)]
        |gate, a, b| {
            let (label, masked_value) = output(gate, &a, &b);
            let public = (a.masked_value & b.masked_value) ^ masked_value;
            let error = (one & public)
                ^ (b.mask & a.masked_value)
                ^ (a.mask & b.masked_value)
                ^ rows.get(gate);
            own.push(error.mac);
            expected.push(error.times_own(delta));
            Wire { mask: rows.get(sizes.and_row(gate)), label, masked_value }
        },
    );
    Checked { own_macs: own.finish(), expected_macs: Zeroizing::new(expected.finish()), outputs }
}

/// Evaluates the garbled gates, and writes each AND gate's masked output.
pub(super) fn evaluate(
    context: &Context,
    products: &Products,
    inputs: &MaskedInputs,
    garbled: &Incoming<'_>,
    flight: &mut Outgoing,
) -> Checked {
    let (rows, hash) = (products.view(), context.hashes.gate_hash());
    let (gates, low_bits, labels) =
        (&garbled[GarbledGates], &garbled[LabelBits], &garbled[InputLabels]);
    let mut masked_values = vec![Bit::ZERO; context.sizes.ands];
    let checked = check_gates(
        context,
        rows,
        |wire| inputs.wire(context, rows, wire, Block::read(labels, wire)),
        #[inline(always)]
        |gate, a, b| {
            let mut hashed = [a.label, b.label];
            hash.hash(&mut hashed, |side| tweak(gate, side));
            let first = (Block::read(gates, 2 * gate) ^ b.mask.mac) & a.masked_value;
            let second = (Block::read(gates, 2 * gate + 1) ^ a.mask.mac ^ a.label) & b.masked_value;
            let label = hashed[0] ^ hashed[1] ^ rows.get(gate).mac ^ first ^ second;
            masked_values[gate] = label.lsb() ^ Bit::read(low_bits, gate);
            (label, masked_values[gate])
        },
    );
    pack_bits(&masked_values, &mut flight[MaskedGates]);
    checked
}

/// The contributor's side of the gate check, on the masked outputs that the evaluator claims.
pub(super) fn follow(
    context: &Context,
    products: &Products,
    inputs: &MaskedInputs,
    flight: &Incoming<'_>,
) -> Checked {
    let (rows, claimed) = (products.view(), &flight[MaskedGates]);
    check_gates(
        context,
        rows,
        |wire| inputs.wire(context, rows, wire, Block::ZERO),
        #[inline(always)]
        |gate, _, _| (Block::ZERO, Bit::read(claimed, gate)),
    )
}
