//! The finished circuit: only the gates that an output needs, with NOT gates spelt out.

use std::collections::BTreeMap;

use super::builder::{Bit, Gate};
use crate::circuit::{self, Packed};
use crate::compiler::GateLimit;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::words::Interface;
use crate::support::paged::Paged;
use crate::value::IdKind;

/// Where in the text each gate came from, as runs: a first wire and an offset.
#[derive(Default)]
pub(super) struct Origins(Vec<(u32, u32)>);

impl Origins {
    pub(super) fn begin(&mut self, wire: usize, origin: u32) {
        self.0.pop_if(|(first, _)| *first == wire as u32);
        if self.0.last().is_none_or(|(_, last)| *last != origin) {
            self.0.push((wire as u32, origin));
        }
    }

    /// The adders of a sum belong to no one term, so each origin gets its share of them.
    pub(super) fn apportion(
        &mut self,
        wires: std::ops::Range<usize>,
        mut shares: Vec<(u32, usize)>,
    ) {
        shares.sort_unstable();
        let total = shares.iter().map(|(_, share)| *share as u64).sum::<u64>().max(1);
        let mut before = 0;
        for (origin, share) in shares {
            self.begin(wires.start + (wires.len() as u64 * before / total) as usize, origin);
            before += share as u64;
        }
    }
}

pub(crate) struct Gates {
    pub(crate) circuit: circuit::Gates,
    /// The AND gates that came from each offset in the text.
    pub(crate) costs: BTreeMap<u32, usize>,
}

const MISSING: u32 = u32::MAX;

struct Writer {
    gates: Packed,
    /// The builder's gates. Once one is written, its place holds the circuit's wires for it and for
    /// its opposite.
    wires: Paged<Gate>,
}

impl Writer {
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

pub(super) fn needed(gates: &Paged<Gate>, outputs: &[Bit]) -> Paged<bool> {
    let mut is_needed = Paged::filled(false, gates.len());
    outputs.iter().for_each(|output| is_needed[output.wire()] = true);
    for wire in (0..gates.len()).rev() {
        if is_needed[wire] {
            let Gate(a, b) = gates[wire];
            (is_needed[a.wire()], is_needed[b.wire()]) = (true, true);
        }
    }
    is_needed
}

pub(super) fn costs(
    gates: &Paged<Gate>,
    is_needed: &Paged<bool>,
    origins: &Origins,
) -> BTreeMap<u32, usize> {
    let mut costs = BTreeMap::new();
    let ends = origins.0.iter().skip(1).map(|(first, _)| *first as usize).chain([gates.len()]);
    for (&(first, origin), end) in origins.0.iter().zip(ends) {
        let wires = first as usize..end;
        let and_gates = wires.filter(|wire| is_needed[*wire] && gates[*wire].is_and()).count();
        if and_gates > 0 {
            *costs.entry(origin).or_default() += and_gates;
        }
    }
    costs
}

/// A free gate that nothing reads. It puts an id's place and kind into the circuit's hash, so that
/// two parties who would hash their texts differently do not agree on a circuit.
fn mark((first_wire, kind): (u32, IdKind)) -> tandem::Gate {
    match kind {
        IdKind::Exact => tandem::Gate::Xor(first_wire, first_wire + 1),
        IdKind::Caseless => tandem::Gate::Xor(first_wire + 1, first_wire),
    }
}

/// There is at least one input. A circuit past the limit is refused before it is written out.
pub(super) fn emit(
    gates: Paged<Gate>,
    Interface { inputs, ids, .. }: &Interface,
    outputs: &[Bit],
    origins: &Origins,
    limit: GateLimit,
) -> Result<Gates, Diagnostic> {
    let is_needed = needed(&gates, outputs);
    let costs = costs(&gates, &is_needed, origins);
    limit.check_and_gates(costs.values().sum()).map_err(|error| {
        let start = costs.iter().max_by_key(|(_, cost)| **cost).map_or(0, |(start, _)| *start);
        let help = "this place costs the most; use narrower types and fewer rounds, or split it up";
        Diagnostic::limit(error, help).at(Span { start, end: start })
    })?;

    let mut writer = Writer { gates: Packed::default(), wires: gates };
    writer.set(Bit::FALSE.wire(), MISSING);
    let first_gate = 1 + inputs[0] + inputs[1];
    for wire in 1..first_gate {
        let input = if wire <= inputs[0] { tandem::Gate::InContrib } else { tandem::Gate::InEval };
        writer.write(wire, input);
    }
    for wire in (first_gate..is_needed.len()).filter(|wire| is_needed[*wire]) {
        let gate = writer.wires[wire];
        let (a, b) = (writer.wire(gate.0), writer.wire(gate.1));
        let gate = if gate.is_and() { tandem::Gate::And(a, b) } else { tandem::Gate::Xor(a, b) };
        writer.write(wire, gate);
    }
    let outputs = outputs.iter().map(|output| writer.wire(*output)).collect();
    for id in ids {
        writer.gates.push(mark(*id));
    }
    Ok(Gates { circuit: circuit::Gates::packed(writer.gates, outputs), costs })
}
