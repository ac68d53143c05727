//! Reading and changing variables and their parts, at known or secret indices.

use super::collections::PLACES;
use super::machine::{Flow, Machine};
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Bounds;
use crate::compiler::native::panics::Reason;
use crate::compiler::native::typed::{Base, Expr, Link, Place, Step};
use crate::compiler::native::words::{Graph, Word};

/// What a write does to the item that its indices select.
enum Change<'v> {
    Replace(&'v Value),
    /// Adds a number, with these bounds on the sum. Nothing has to be read for that.
    Add(Word, Bounds),
}

impl Machine<'_> {
    /// Evaluates and checks the indices, from left to right. A field is an index too. `base` is the
    /// value of a place that is no variable's.
    fn route_within(&mut self, place: &Place, base: &Value) -> Flow<Vec<Word>> {
        self.graph.budget.record(place.steps.len() / 2);
        let mut route = Vec::with_capacity(place.steps.len());
        for step in &place.steps {
            match step {
                Step::Field(position) => route.push(Word::small(*position)),
                Step::Index(index, len, at) => {
                    let (index, len) = (self.word(index)?, Word::small(self.frame.length(*len)));
                    route.push(self.index_below(index, len, *at)?);
                }
                Step::Item(index, at) => {
                    let index = self.word(index)?;
                    self.set_origin(*at);
                    let list = match place.base {
                        Base::Variable(_) => self.read_at(place, &route)?,
                        Base::Value(_) => read(&mut self.graph, base, &route)?,
                    };
                    route.extend([Word::small(PLACES), self.position_in(&list, index, *at)?]);
                }
            }
        }
        Ok(route)
    }

    /// Checks an index into an array or a list.
    pub(super) fn position_in(&mut self, list: &Value, index: Word, at: Span) -> Flow<Word> {
        // No run has filled a place that is absent, or any after it.
        let first = self.graph.bounds(index).least.as_u32();
        let len =
            if list.places().item(first).is_absent() { Word::ZERO } else { self.length_of(list) };
        self.index_below(index, len, at)
    }

    pub(super) fn route(&mut self, place: &Place) -> Flow<Vec<Word>> {
        self.route_within(place, &Value::Absent)
    }

    fn index_below(&mut self, index: Word, len: Word, at: Span) -> Flow<Word> {
        self.set_origin(at);
        let is_known = self.facts.known_less(&self.graph, index, len) == Some(true);
        let is_within = if is_known { Word::TRUE } else { self.graph.less(index, len) };
        self.panic_unless(is_within, Reason::Index, at)?;
        Ok(self.graph.narrow(index, Bounds::at_most(self.graph.bounds(len).most - 1)))
    }

    /// A list's length, with the tightest bounds that are known.
    fn length_of(&mut self, list: &Value) -> Word {
        let len = self.facts.refine(&mut self.graph, list.count());
        self.graph.narrow(len, Bounds::at_most(list.places().len().into()))
    }

    pub(super) fn read(&mut self, place: &Place) -> Flow {
        match &place.base {
            // As in Rust, a variable is read only after its indices, which may change it.
            Base::Variable(_) => {
                let route = self.route(place)?;
                self.read_at(place, &route)
            }
            Base::Value(value) => {
                let value = self.evaluate(value)?;
                let route = self.route_within(place, &value)?;
                let part = read(&mut self.graph, &value, &route)?;
                Ok(self.refined(part))
            }
        }
    }

    pub(super) fn read_at(&mut self, place: &Place, route: &[Word]) -> Flow {
        let Base::Variable(slot) = place.base else { return Ok(Value::Absent) };
        let part = read(&mut self.graph, self.frame.variables.item(slot), route)?;
        Ok(self.refined(part))
    }

    fn refined(&mut self, value: Value) -> Value {
        match value {
            Value::Word(word) => self.facts.refine(&mut self.graph, word).into(),
            other => other,
        }
    }

    pub(super) fn assign(&mut self, place: &Place, value: &Expr, at: Span) -> Flow {
        let (value, route) = (self.evaluate(value)?, self.route(place)?);
        self.set_origin(at);
        self.write_at(place, &route, value)
    }

    /// As in Rust, the right side comes first.
    pub(super) fn update(&mut self, place: &Place, link: &Link) -> Flow {
        let (right, route) = (self.evaluate(&link.operand)?, self.route(place)?);
        let left = self.read_at(place, &route)?;
        let value = self.operate(link, &left, &right)?;
        self.write_at(place, &route, value)
    }

    pub(super) fn push(&mut self, place: &Place, item: &Expr, at: Span) -> Flow {
        let (route, item) = (self.route(place)?, self.evaluate(item)?);
        self.set_origin(at);
        let list = self.read_at(place, &route)?;
        let (len, mut places) = (self.length_of(&list), list.places().clone());
        let has_room = self.graph.less(len, Word::small(places.len()));
        self.panic_unless(has_room, Reason::Full, at)?;

        let graph = &mut self.graph;
        let end = graph.narrow(len, Bounds::at_most((places.len() - 1).into()));
        graph.note_push(len, places.len());
        let lengths = graph.lengths(len, places.len());
        let fill = |graph: &mut Graph<'_>, position| {
            graph.budget.spend(2)?;
            // No run uses the place at the greatest length, so it can be overwritten without a selection.
            let is_free = graph.bounds(len).most == i128::from(position);
            let applies =
                if is_free { Word::TRUE } else { graph.equal(end, Word::small(position)) };
            let new = graph.select_value(applies, &item, places.item(position))?;
            places.set(position, new);
            Ok(())
        };
        graph.scaled(lengths, |graph| for_positions(graph, end, fill))?;
        let longer = Value::counted(Role::List, graph.add(end, Word::ONE), places, graph.budget);
        self.write_at(place, &route, longer)
    }

    pub(super) fn write_at(&mut self, place: &Place, route: &[Word], value: Value) -> Flow {
        let mut change = Change::Replace(&value);
        if let Value::Word(new) = value
            && route.iter().any(|index| index.node().is_some())
        {
            let old = self.read_at(place, route)?.word();
            if let Some(increment) = self.graph.increment(new, old)
                && 2 * self.graph.bounds(increment).width() <= self.graph.bounds(new).width() + 1
            {
                change = Change::Add(increment, self.graph.bounds(new));
            }
        }
        if let Base::Variable(slot) = place.base
            && let Some(variable) = self.frame.variables.item_mut(slot)
        {
            write(&mut self.graph, variable, route, Word::TRUE, &change)?;
        }
        Ok(self.unit.clone())
    }
}

/// The positions that a checked index can stand for.
fn positions(graph: &Graph<'_>, index: Word) -> std::ops::RangeInclusive<u32> {
    let Bounds { least, most } = graph.bounds(index);
    least.as_u32()..=most.as_u32()
}

fn for_positions<'b>(
    graph: &mut Graph<'b>,
    index: Word,
    mut visit: impl FnMut(&mut Graph<'b>, u32) -> Result<(), Diagnostic>,
) -> Result<(), Diagnostic> {
    let positions = positions(graph, index);
    let (first, count) = (*positions.start(), positions.size_hint().0);
    graph.fold(count, (), |graph, (), offset| visit(graph, first + offset as u32))
}

fn read(graph: &mut Graph<'_>, value: &Value, route: &[Word]) -> Result<Value, Diagnostic> {
    let Some((&index, rest)) = route.split_first() else { return Ok(value.clone()) };
    let positions = positions(graph, index);
    if index.node().is_none() {
        return read(graph, value.item(*positions.start()), rest);
    }
    let (first, count) = (*positions.start(), positions.size_hint().0);
    let Some(kept) = graph.thinned(count) else {
        return look_up(graph, value, (index, positions), rest);
    };
    let kept: Vec<_> = kept.map(|offset| first + offset as u32).collect();
    let index = graph.narrow(index, Bounds::at_most((first + kept.len() as u32 - 1).into()));
    let sizes = [kept.len() as u64, count as u64];
    graph.scaled(sizes, |graph| look_up(graph, value, (index, kept.into_iter()), rest))
}

fn look_up(
    graph: &mut Graph<'_>,
    value: &Value,
    (index, positions): (Word, impl Iterator<Item = u32>),
    rest: &[Word],
) -> Result<Value, Diagnostic> {
    graph.budget.spend(4 * positions.size_hint().0)?;
    let items = positions.map(|position| read(graph, value.item(position), rest));
    let items = items.collect::<Result<Vec<_>, _>>()?;
    graph.lookup_value(index, &items.iter().collect::<Vec<_>>())
}

/// Makes the change on the runs on which `applies` is true.
fn write(
    graph: &mut Graph<'_>,
    value: &mut Value,
    route: &[Word],
    applies: Word,
    change: &Change<'_>,
) -> Result<(), Diagnostic> {
    let Some((&index, rest)) = route.split_first() else {
        *value = match *change {
            Change::Replace(new) => graph.select_value(applies, new, value)?,
            Change::Add(..) if value.is_absent() => return Ok(()),
            Change::Add(increment, bounds) => {
                let (old, term) = (value.word(), graph.select(applies, increment, Word::ZERO));
                let sum = graph.add(old, term);
                graph.narrow(sum, bounds.union(graph.bounds(old))).into()
            }
        };
        return Ok(());
    };
    for_positions(graph, index, |graph, position| {
        graph.budget.spend(1)?;
        let is_this = graph.equal(index, Word::small(position));
        let applies = graph.and(applies, is_this);
        value.item_mut(position).map_or(Ok(()), |item| write(graph, item, rest, applies, change))
    })
}
