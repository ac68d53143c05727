//! The methods of sealed collections. Each key is one probe, which every run makes, whatever its path.

use super::collections::Item;
use super::dependence::Dependence;
use super::inputs::{InputSet, Reader};
use super::machine::{Flow, Machine};
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Format;
use crate::compiler::native::typed::{Expr, Lookup};
use crate::compiler::native::words::{Graph, Word, stretch};
use crate::value::{SealedField, Type};

/// The sealed collections of the function that the parties compute, and its lookups so far.
pub(super) struct LookupState {
    /// For each table, the type of its values. A set's is `()`.
    values: Vec<Type>,
    dependence: Dependence,
    /// The first source for a set within a value: see [`Role::Set`].
    next_source: u64,
    /// The sets within the values that were read.
    pub(super) sets: Vec<InputSet>,
    /// Whether any block has failed its check.
    pub(super) is_damaged: Word,
    pub(super) bucket_wires: usize,
    and_gates: usize,
}

impl Default for LookupState {
    fn default() -> Self {
        Self::new(Vec::new(), Dependence::default(), 0)
    }
}

impl LookupState {
    pub(super) fn new(fields: Vec<SealedField>, dependence: Dependence, next_source: u64) -> Self {
        Self {
            values: fields.into_iter().map(|field| field.ty.value.unwrap_or(Type::UNIT)).collect(),
            dependence,
            next_source,
            sets: Vec::new(),
            is_damaged: Word::FALSE,
            bucket_wires: 0,
            and_gates: 0,
        }
    }

    fn probe(
        &mut self,
        graph: &mut Graph<'_>,
        table: Word,
        key: Word,
        at: Span,
    ) -> Result<Word, Diagnostic> {
        self.dependence.check_key(graph, key, at)?;
        let nodes = graph.nodes.len();
        let probe = graph.probe(table, key);
        if graph.nodes.len() > nodes {
            let bytes = 2 * graph.table(table).1.bucket_bytes();
            // A step for each byte keeps the number of wires within 32 bits.
            graph.budget.spend(bytes)?;
            self.bucket_wires += 8 * bytes;
            self.and_gates = self.and_gates.saturating_add(graph.probe_cost(table));
            graph.budget.poll(self.and_gates)?;
            self.is_damaged = graph.or(self.is_damaged, probe);
        }
        Ok(probe)
    }

    fn contains(
        &mut self,
        graph: &mut Graph<'_>,
        table: Word,
        key: Word,
        at: Span,
    ) -> Result<Word, Diagnostic> {
        let probe = self.probe(graph, table, key, at)?;
        Ok(graph.row(probe, 0, Format::BIT))
    }

    fn get(
        &mut self,
        graph: &mut Graph<'_>,
        table: Word,
        key: Word,
        at: Span,
    ) -> Result<Value, Diagnostic> {
        let row = (self.probe(graph, table, key, at)?, &self.values[graph.table(table).0]);
        let (found, sets) = Reader::read_row(graph, row, self.next_source, at)?;
        self.sets.extend(sets);
        Ok(found)
    }

    /// Looks up every place of a set, and collects the keys that are there, with their values for
    /// `get_all`.
    fn find_all(
        &mut self,
        graph: &mut Graph<'_>,
        method: Lookup,
        (table, keys): (Word, &Value),
        at: Span,
    ) -> Result<Value, Diagnostic> {
        let (places, mut items) = (graph.trusted_items(keys)?, Vec::new());
        graph.fold(places.len(), (), |graph, (), index| {
            let Item { is_used, value: key } = &places[index];
            let (is_there, value) = if method == Lookup::GetAll {
                let found = self.get(graph, table, key.word(), at)?;
                let value = found.payload(1).map(|some| some.item(0).clone()).unwrap_or_default();
                (found.word(), Value::list(vec![key.clone(), value], graph.budget)?)
            } else {
                (self.contains(graph, table, key.word(), at)?, key.clone())
            };
            items.push(Item { is_used: graph.and(*is_used, is_there), value });
            Ok(())
        })?;
        let role = if method == Lookup::GetAll { Role::List } else { Role::Set { sources: 0 } };
        graph.collect(role, stretch(items, places.len()), keys.places().len())
    }
}

impl Machine<'_> {
    #[inline(never)]
    pub(super) fn lookup_method(&mut self, method: Lookup, arguments: &[Expr], at: Span) -> Flow {
        let arguments = self.evaluate_all(arguments)?;
        Ok(self.look_up(method, &arguments[0], &arguments[1], at)?)
    }

    /// It is apart from [`Machine::lookup_method`], whose frame stays on the stack while a key is
    /// computed.
    #[inline(never)]
    fn look_up(
        &mut self,
        method: Lookup,
        collection: &Value,
        key: &Value,
        at: Span,
    ) -> Result<Value, Diagnostic> {
        if let Role::Set { .. } = collection.role() {
            self.set_origin(at);
            return self.graph.look_up_in_map(method, collection, key);
        }
        let Role::Sealed { table: Some(table) } = collection.role() else {
            let message = "a branch on an input cannot choose the sealed collection for a lookup";
            let help = "look the key up in each, and choose between the results";
            return Err(Diagnostic::new(at, message).help(help));
        };
        self.set_origin(at);
        let Self { lookups, graph, .. } = self;
        match method {
            Lookup::Contains => lookups.contains(graph, table, key.word(), at).map(Value::Word),
            Lookup::Get => lookups.get(graph, table, key.word(), at),
            Lookup::Intersection | Lookup::GetAll => {
                lookups.find_all(graph, method, (table, key), at)
            }
        }
    }
}
