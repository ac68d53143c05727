//! Writes a builder's gates as a circuit: numbered without gaps, with NOT gates and stamps spelt out.

use super::aes::{Stamp, Template};
use super::builder::{Bit, Gate};
use crate::circuit::{self, Packed};
use crate::support::paged::Paged;
use crate::value::IdKind;

const MISSING: u32 = u32::MAX;

pub(super) struct Writer {
    gates: Packed,
    /// The builder's gates. Once one is written, its place holds the circuit's wires for it and for
    /// its opposite.
    wires: Paged<Gate>,
    is_needed: Paged<bool>,
    /// The builder's first wire that is neither written nor skipped.
    next: usize,
}

impl Writer {
    /// Writes the contributor's inputs and the evaluator's. There is at least one.
    pub(super) fn new(wires: Paged<Gate>, is_needed: Paged<bool>, inputs: [usize; 2]) -> Self {
        let next = 1 + inputs[0] + inputs[1];
        let mut writer = Self { gates: Packed::default(), wires, is_needed, next };
        writer.set(Bit::FALSE.wire(), MISSING);
        for wire in 1..next {
            let input =
                if wire <= inputs[0] { tandem::Gate::InContrib } else { tandem::Gate::InEval };
            writer.write(wire, input);
        }
        writer
    }

    /// Writes the gates before a stamp's placeholders, and then the template in their place.
    pub(super) fn stamp(&mut self, template: &Template, stamp: &Stamp) {
        self.write_until(stamp.first_output);
        // The circuit's wire for each of the template's, of which the first is the constant.
        let mut wires = vec![MISSING];
        wires.extend(stamp.inputs().map(|input| self.wire(input)));
        wires.reserve_exact(template.gates().len());
        for gate in template.gates() {
            wires.push(self.gates.push(unpacked(
                *gate,
                wires[gate.0.wire()],
                wires[gate.1.wire()],
            )));
        }
        for output in template.outputs() {
            self.set(self.next, wires[output.wire()]);
            self.next += 1;
        }
    }

    pub(super) fn finish(mut self, outputs: &[Bit], ids: &[(u32, IdKind)]) -> circuit::Gates {
        self.write_until(self.wires.len());
        let outputs = outputs.iter().map(|output| self.wire(*output)).collect();
        for id in ids {
            self.gates.push(mark(*id));
        }
        circuit::Gates::packed(self.gates, outputs)
    }

    fn write_until(&mut self, end: usize) {
        for wire in std::mem::replace(&mut self.next, end)..end {
            if self.is_needed[wire] {
                let gate = self.wires[wire];
                let (a, b) = (self.wire(gate.0), self.wire(gate.1));
                self.write(wire, unpacked(gate, a, b));
            }
        }
    }

    fn written(&mut self, bit: Bit) -> &mut u32 {
        let Gate(plain, flipped) = &mut self.wires[bit.wire()];
        if bit.is_flipped() { flipped.raw() } else { plain.raw() }
    }

    fn set(&mut self, wire: usize, written: u32) {
        let Gate(plain, flipped) = &mut self.wires[wire];
        (*plain.raw(), *flipped.raw()) = (written, MISSING);
    }

    fn write(&mut self, wire: usize, gate: tandem::Gate) {
        let written = self.gates.push(gate);
        self.set(wire, written);
    }

    #[inline]
    fn wire(&mut self, bit: Bit) -> u32 {
        match *self.written(bit) {
            MISSING => self.make(bit),
            wire => wire,
        }
    }

    fn make(&mut self, bit: Bit) -> u32 {
        let gate = if bit.is_flipped() {
            tandem::Gate::Not(self.wire(!bit))
        } else {
            // Any other wire was written before its readers, so this one is the constant.
            tandem::Gate::Xor(0, 0)
        };
        let wire = self.gates.push(gate);
        *self.written(bit) = wire;
        wire
    }
}

/// A gate of the same kind, on these wires of the circuit.
#[inline]
fn unpacked(gate: Gate, a: u32, b: u32) -> tandem::Gate {
    if gate.is_and() { tandem::Gate::And(a, b) } else { tandem::Gate::Xor(a, b) }
}

/// A free gate that nothing reads. It puts an id's place and kind into the circuit's hash, so that
/// two parties who would hash their texts differently do not agree on a circuit.
fn mark((first_wire, kind): (u32, IdKind)) -> tandem::Gate {
    match kind {
        IdKind::Exact => tandem::Gate::Xor(first_wire, first_wire + 1),
        IdKind::Caseless => tandem::Gate::Xor(first_wire + 1, first_wire),
    }
}
