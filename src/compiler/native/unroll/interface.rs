//! Runs the function that the parties compute, from its input wires to its output wires.

use super::commitments::{commitment_wires, committed, refuse_if_too_costly};
use super::dependence::Dependence;
use super::facts::Facts;
use super::inputs::Reader;
use super::lookups::LookupState;
use super::machine::{Machine, unless_diverged};
use super::outputs::Writer;
use super::value::Value;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::panics::{PanicSite, Panics, Reason};
use crate::compiler::native::words::{Interface, Word};
use crate::sealed::CircuitKeys;
use crate::value::{Signature, Type};

/// The function that the parties compute.
pub(crate) struct Entry {
    pub(crate) function: usize,
    pub(crate) name: Span,
    /// Where the parameters' types are written.
    pub(crate) parameters: [Span; 2],
    pub(crate) signature: Signature,
    pub(crate) is_match: bool,
    /// The method of a match that would show the client the same.
    pub(crate) near_match: Option<String>,
}

impl Machine<'_> {
    pub(crate) fn run(&mut self, entry: &Entry) -> Result<(Interface, Panics), Diagnostic> {
        let Signature { contributor, evaluator, output } = &entry.signature;
        self.depth = 0;
        self.set_origin(entry.name);
        let committed = [contributor, evaluator].map(Type::committed_fields);
        refuse_if_too_costly(committed.iter().flatten(), self.graph.budget)?;
        let mut reader = Reader::new(&mut self.graph);
        let (first, mut first_sets) = reader.read_parameter(contributor, entry.parameters[0])?;
        let (sealed, first_key_wire) = (contributor.sealed_fields(), reader.offset);
        let key_wires = sealed.len() * 8 * CircuitKeys::BYTES;
        let counts = committed.each_ref().map(Vec::len);
        let last_wires = [0, 1].map(|own| commitment_wires(counts[own], counts[1 - own]));
        reader.offset += key_wires + last_wires[0];
        let dependence = Dependence::new(reader.nodes(), entry.parameters[0]);
        let (second, second_sets) = reader.read_parameter(evaluator, entry.parameters[1])?;
        self.lookups = LookupState::new(sealed, dependence, reader.next_source);
        let (ids, first_unnamed) = (reader.ids, [first_key_wire, reader.offset]);
        let unchecked = || Diagnostic::new(entry.name, "this function has mistakes of its own");
        let function = self.functions[entry.function].clone().ok_or_else(unchecked)?;
        let arguments = [first, second];
        let result = unless_diverged(self.call(function, Vec::new(), arguments.to_vec()))?;
        let LookupState { is_damaged, bucket_wires, sets, .. } = std::mem::take(&mut self.lookups);
        first_sets.extend(sets);

        if let Some(result) = &result
            && first_sets.len() + second_sets.len() > 0
        {
            self.graph.trust_all(result)?;
        }
        // A set is checked on every run or on none. If it were checked where it is used, a cheat
        // could tell from the panic which way a branch on the other party's input went.
        for (sets, at) in [first_sets, second_sets].iter().zip(entry.parameters).rev() {
            self.set_origin(at);
            let fails = self.graph.any_trusted_is_unsorted(sets);
            let site = PanicSite { reason: Reason::UnsortedSet, span: at };
            self.panic.prepend(&mut self.graph, site, fails);
        }
        // For the same reason every lookup is checked on every run, and before any set.
        self.set_origin(entry.parameters[0]);
        let site = PanicSite { reason: Reason::DamagedTable, span: entry.parameters[0] };
        self.panic.prepend(&mut self.graph, site, is_damaged);
        // So is every commitment, before anything else. A sample has no wires for them.
        if counts != [0; 2] && self.graph.sample.is_none() {
            let first_wires = [first_key_wire + key_wires, first_unnamed[1] + bucket_wires];
            self.check_commitments(entry, &arguments, first_wires)?;
        }

        self.set_origin(entry.name);
        let (sites, flags): (Vec<_>, Vec<_>) = self.panic.sites().iter().copied().unzip();
        let (panics, is_value) = (Panics(sites), self.panic.is_none());
        let codes = std::iter::once(is_value).chain(flags).zip((0..).map(Word::small));
        let bounds = Bounds { least: Number::ZERO, most: Number::from(panics.0.len() as u64) };
        let code = self.graph.choose_exclusive(codes.collect(), bounds);

        let mut writer = Writer::new(&mut self.graph);
        writer.write_word(code, panics.bits(), Word::TRUE);
        if let Some(result) = result {
            writer.write(output, &result, is_value)?;
        }
        let mut fields = writer.fields;
        if self.graph.sample.is_some() {
            // A sample skips parts of its inputs and result, so it gets only the wires that it uses.
            let mut outputs = 0;
            for field in &mut fields {
                (field.offset, outputs) = (outputs, outputs + field.width as usize);
            }
            let inputs = [first_unnamed[1] + bucket_wires, 0];
            return Ok((Interface { inputs, first_unnamed, ids, outputs, fields }, panics));
        }
        let inputs = [
            contributor.bits() + key_wires + last_wires[0],
            evaluator.bits() + bucket_wires + last_wires[1],
        ];
        let outputs = panics.bits() + output.bits();
        Ok((Interface { inputs, first_unnamed, ids, outputs, fields }, panics))
    }

    /// All share one site, so that the panic says nothing but that one of them is broken.
    fn check_commitments(
        &mut self,
        entry: &Entry,
        arguments: &[Value; 2],
        first_wires: [usize; 2],
    ) -> Result<(), Diagnostic> {
        let Signature { contributor, evaluator, .. } = &entry.signature;
        let values = [committed(contributor, &arguments[0]), committed(evaluator, &arguments[1])];
        // What the function's checks have shown is false on a run that fails one, which is hashed too.
        self.facts = Facts::default();
        let mut is_broken = Word::FALSE;
        for (own, other) in [(0, 1), (1, 0)] {
            let digests = first_wires[other] + commitment_wires(values[other].len(), 0);
            let wires = [first_wires[own], digests];
            let fails = self.is_any_broken(&values[own], wires, entry.parameters[own])?;
            is_broken = self.graph.or(is_broken, fails);
        }
        self.set_origin(entry.name);
        let site = PanicSite { reason: Reason::BrokenCommitment, span: entry.name };
        self.panic.prepend(&mut self.graph, site, is_broken);
        Ok(())
    }
}
