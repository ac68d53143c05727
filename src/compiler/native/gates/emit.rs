//! The finished circuit: only the gates that an output needs, and what each place in the text costs.

use std::collections::BTreeMap;

use super::aes::{self, Template};
use super::builder::{Bit, Builder, Gate};
use super::probe::Probes;
use super::writer::Writer;
use crate::circuit::{self, Reason};
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::words::Interface;
use crate::support::paged::Paged;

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
    pub(crate) lookups: Option<KeyCircuit>,
}

/// What the client needs to fetch the buckets for a circuit's lookups.
pub(crate) struct KeyCircuit {
    /// For each lookup, the index of its table.
    pub(crate) order: Vec<u32>,
    /// From the client's parameter to the 64 wires of each key, highest bit first. For a parameter
    /// without bits it has one input, which changes nothing.
    pub(crate) keys: circuit::Gates,
}

/// All the gates that lowering has made, needed or not.
pub(super) struct Draft {
    pub(super) gates: Paged<Gate>,
    pub(super) outputs: Vec<Bit>,
    pub(super) origins: Origins,
    pub(super) probes: Probes,
}

impl Draft {
    pub(super) fn needed(&self, outputs: &[Bit]) -> Paged<bool> {
        let mut is_needed = Paged::filled(false, self.gates.len());
        outputs.iter().for_each(|output| is_needed[output.wire()] = true);
        for wire in (0..self.gates.len()).rev() {
            if is_needed[wire] {
                let Gate(a, b) = self.gates[wire];
                (is_needed[a.wire()], is_needed[b.wire()]) = (true, true);
            }
        }
        is_needed
    }

    pub(super) fn costs(&self, is_needed: &Paged<bool>) -> BTreeMap<u32, usize> {
        let (gates, runs, mut costs) = (&self.gates, &self.origins.0, BTreeMap::new());
        let ends = runs.iter().skip(1).map(|(first, _)| *first as usize).chain([gates.len()]);
        for (&(first, origin), end) in runs.iter().zip(ends) {
            let wires = first as usize..end;
            let and_gates = wires.filter(|wire| is_needed[*wire] && gates[*wire].is_and()).count();
            if and_gates > 0 {
                *costs.entry(origin).or_default() += and_gates;
            }
        }
        for stamp in &self.probes.stamps {
            *costs.entry(stamp.origin).or_default() += aes::STAMPED_AND_GATES;
        }
        costs
    }

    /// There is at least one input. A circuit past the limit is refused before it is written out.
    pub(super) fn emit(
        self,
        interface: &Interface,
        budget: &Budget<'_>,
    ) -> Result<Gates, Diagnostic> {
        let is_needed = self.needed(&self.outputs);
        let costs = self.costs(&is_needed);
        budget.limits.gates.check_and_gates(costs.values().sum()).map_err(|error| {
            let start = costs.iter().max_by_key(|(_, cost)| **cost).map_or(0, |(start, _)| *start);
            let help =
                "this place costs the most; use narrower types and fewer rounds, or split it up";
            Diagnostic::limit(error, help).at(Span { start, end: start })
        })?;

        let has_probes = !self.probes.order.is_empty();
        let keys = has_probes.then(|| self.key_circuit(interface, budget)).transpose()?;
        let Self { gates, outputs, probes: Probes { order, stamps, .. }, .. } = self;
        let mut writer = Writer::new(gates, is_needed, interface.inputs);
        if !stamps.is_empty() {
            let template = Template::new(budget);
            budget.hold(
                stamps.len().saturating_mul(template.gates().len() * size_of::<tandem::Gate>()),
            );
            for stamp in &stamps {
                budget.poll(0)?;
                writer.stamp(&template, stamp);
            }
        }
        let circuit = writer.finish(&outputs, &interface.ids);
        Ok(Gates { circuit, costs, lookups: keys.map(|keys| KeyCircuit { order, keys }) })
    }

    /// Copies the gates that lead to the keys. Lowering their words again could give other bits on
    /// a run on which one is invalid.
    fn key_circuit(
        &self,
        interface: &Interface,
        budget: &Budget<'_>,
    ) -> Result<circuit::Gates, Diagnostic> {
        let parameter = interface.inputs[0]..interface.first_unnamed[1];
        let (inputs, is_needed) = (parameter.len().max(1), self.needed(&self.probes.keys));
        let mut others = (0..parameter.start).chain(parameter.end..interface.inputs.iter().sum());
        if others.any(|input| is_needed[Bit::input(input).wire()]) {
            let message =
                "internal error: a lookup's key reads a wire that the client does not know";
            return Err(Diagnostic::placeless(Reason::Invalid, message).help("please report this"));
        }
        let _copies = budget.lease(self.gates.len() * size_of::<Bit>());
        let mut copies = Paged::filled(Bit::FALSE, self.gates.len());
        for (index, input) in parameter.enumerate() {
            copies[Bit::input(input).wire()] = Bit::input(index);
        }
        let copy = |copies: &Paged<Bit>, bit: Bit| copies[bit.wire()].flipped_if(bit.is_flipped());

        budget.hold(inputs.saturating_mul(Builder::BYTES));
        let mut builder = Builder::new(inputs, budget);
        let first_gate = 1 + interface.inputs[0] + interface.inputs[1];
        for wire in (first_gate..self.gates.len()).filter(|wire| is_needed[*wire]) {
            let gate = self.gates[wire];
            let (a, b) = (copy(&copies, gate.0), copy(&copies, gate.1));
            copies[wire] = if gate.is_and() { builder.and(a, b) } else { builder.xor(a, b) };
        }
        let outputs: Vec<_> = self.probes.keys.iter().map(|bit| copy(&copies, *bit)).collect();
        let gates = builder.into_gates();
        let all = Paged::filled(true, gates.len());
        Ok(Writer::new(gates, all, [0, inputs]).finish(&outputs, &[]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compiler::native::budget::Limits;

    #[test]
    fn a_key_reads_only_the_clients_parameter() {
        let limits = Limits::default();
        let budget = Budget::new(&limits);
        // Each party has a parameter of one wire, and then an unnamed wire.
        let (ids, outputs, fields) = Default::default();
        let interface = Interface { inputs: [2, 2], first_unnamed: [1, 3], ids, outputs, fields };
        let is_accepted = |input| {
            let (mut builder, mut probes) = (Builder::new(4, &budget), Probes::new([1, 3]));
            probes.keys.push(builder.and(Bit::input(2), Bit::input(input)));
            let (outputs, origins) = Default::default();
            let draft = Draft { gates: builder.into_gates(), outputs, origins, probes };
            draft.key_circuit(&interface, &budget).is_ok()
        };
        assert_eq!([0, 1, 2, 3].map(is_accepted), [false, false, true, false]);
    }
}
