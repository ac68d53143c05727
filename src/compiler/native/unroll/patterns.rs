//! Matching a value against a pattern.

use std::collections::BTreeMap;

use super::machine::{Flow, Machine};
use super::value::Value;
use crate::compiler::native::budget::{Budget, Lease};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::typed::{Parts, Pattern, Slot};
use crate::compiler::native::words::{Graph, Word};

type Variable = (Slot, Value);

/// One way for a pattern to match. The variables are valid if it does.
#[derive(Clone)]
pub(super) struct Way {
    matches: Word,
    variables: Vec<Variable>,
    /// Each `|` can double the ways, and each way has all the variables.
    lease: Lease,
}

impl Way {
    fn when(matches: Word, budget: &Budget<'_>) -> Self {
        Self { matches, variables: Vec::new(), lease: budget.lease(size_of::<Self>()) }
    }

    fn bind(&mut self, variables: &[Variable], budget: &Budget<'_>) -> Result<(), Diagnostic> {
        self.variables.extend_from_slice(variables);
        self.lease.resize(size_of::<Self>() + self.variables.capacity() * size_of::<Variable>());
        budget.spend(1 + variables.len())
    }

    /// Narrows it to the runs on which `next` matches too.
    fn and(mut self, next: &Self, graph: &mut Graph<'_>) -> Result<Self, Diagnostic> {
        self.matches = graph.and(self.matches, next.matches);
        self.bind(&next.variables, graph.budget).map(|()| self)
    }
}

impl Machine<'_> {
    /// Sets the pattern's variables, and tells whether it matches.
    pub(super) fn bind(&mut self, pattern: &Pattern, value: &Value) -> Flow<Word> {
        if let Pattern::Bind(slot, inner) = pattern
            && let Pattern::Any = **inner
        {
            self.frame.variables.set(*slot, value.clone());
            return Ok(Word::TRUE);
        }
        let way = ways(&mut self.graph, pattern, value, false)?.pop();
        Ok(way.map_or(Word::FALSE, |way| self.take_way(way)))
    }

    pub(super) fn take_way(&mut self, way: Way) -> Word {
        way.variables.into_iter().for_each(|(slot, value)| self.frame.variables.set(slot, value));
        self.facts.refine(&mut self.graph, way.matches)
    }
}

/// The ways in which a pattern with `|` can match, in the order in which Rust tries them. Unless they
/// are wanted `apart`, they are merged into one, which binds as the first that matches does.
pub(super) fn ways(
    graph: &mut Graph<'_>,
    pattern: &Pattern,
    value: &Value,
    apart: bool,
) -> Result<Vec<Way>, Diagnostic> {
    let budget = graph.budget;
    let mut found = match pattern {
        Pattern::Any => vec![Way::when(Word::TRUE, budget)],
        Pattern::Range(range) => vec![Way::when(graph.within(value.word(), **range), budget)],
        Pattern::Bind(slot, inner) => {
            let value = match (&**inner, value) {
                (Pattern::Range(range), Value::Word(word)) => {
                    (value, graph.narrow(*word, **range).into())
                }
                _ => (value, value.clone()),
            };
            let mut found = ways(graph, inner, value.0, apart)?;
            let variable = [(*slot, value.1)];
            found.iter_mut().try_for_each(|way| way.bind(&variable, budget))?;
            found
        }
        Pattern::List(parts) => ways_of_parts(graph, Word::TRUE, parts, value, apart)?,
        Pattern::Variant(tag, parts) => {
            let is_this = graph.equal(value.word(), Word::small(*tag));
            match value.payload(*tag) {
                Some(payload) => ways_of_parts(graph, is_this, parts, payload, apart)?,
                None if parts.is_empty() => vec![Way::when(is_this, budget)],
                None => Vec::new(),
            }
        }
        Pattern::Either(choices) => {
            let mut found = Vec::new();
            for choice in choices {
                found.extend(ways(graph, choice, value, apart)?);
            }
            if apart || found.is_empty() { found } else { vec![first_of(graph, &found)?] }
        }
    };
    budget.spend(1 + found.len())?;
    found.retain(|way| way.matches != Word::FALSE);
    Ok(found)
}

fn ways_of_parts(
    graph: &mut Graph<'_>,
    start: Word,
    parts: &Parts,
    value: &Value,
    apart: bool,
) -> Result<Vec<Way>, Diagnostic> {
    let mut found = vec![Way::when(start, graph.budget)];
    for (position, pattern) in parts {
        let (part_ways, mut longer) =
            (ways(graph, pattern, value.item(*position), apart)?, Vec::new());
        if let Some((last, others)) = part_ways.split_last() {
            for before in found {
                for way in others {
                    graph.budget.spend(32 + 4 * before.variables.len())?;
                    longer.push(before.clone().and(way, graph)?);
                }
                longer.push(before.and(last, graph)?);
            }
        }
        found = longer;
    }
    Ok(found)
}

fn first_of(graph: &mut Graph<'_>, ways: &[Way]) -> Result<Way, Diagnostic> {
    let (mut matches, mut ends) = (Word::FALSE, BTreeMap::<Slot, Vec<_>>::new());
    for way in ways {
        graph.budget.spend(way.variables.len())?;
        let reached = graph.not(matches);
        way.variables
            .iter()
            .for_each(|(slot, value)| ends.entry(*slot).or_default().push((reached, value)));
        matches = graph.or(matches, way.matches);
    }
    let mut first = Way::when(matches, graph.budget);
    for (slot, ends) in ends {
        first.bind(&[(slot, graph.merge_values(ends)?)], graph.budget)?;
    }
    Ok(first)
}

/// The numbers or tags that the arms of a `match` so far could match.
#[derive(Default)]
pub(super) struct Taken {
    /// The first number of each range, and its last.
    ranges: BTreeMap<Number, Number>,
    is_unknown: bool,
}

impl Taken {
    /// Adds an arm's pattern, and tells whether no value matches both it and an earlier one.
    pub(super) fn add(&mut self, pattern: &Pattern) -> bool {
        let range = match pattern {
            Pattern::Range(range) => **range,
            Pattern::Variant(tag, _) => Bounds::exactly((*tag).into()),
            Pattern::Bind(_, inner) => return self.add(inner),
            Pattern::Either(choices) => return choices.iter().all(|choice| self.add(choice)),
            Pattern::Any | Pattern::List(_) => {
                self.is_unknown = true;
                return false;
            }
        };
        let before = self.ranges.range(..=range.most).next_back();
        self.is_unknown |= before.is_some_and(|(_, last)| *last >= range.least);
        self.ranges.insert(range.least, range.most);
        !self.is_unknown
    }
}
