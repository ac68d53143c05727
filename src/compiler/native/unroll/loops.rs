//! `for`, with `break` and `continue`.

use std::iter::zip;
use std::rc::Rc;

use super::collections::Item;
use super::frame::{Exit, OpenLoop};
use super::machine::{Flow, Machine, Stop, unless_diverged};
use super::value::Value;
use crate::compiler::native::budget::Lease;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::typed::{Expr, Items, Loop};
use crate::compiler::native::words::Word;

const LEAST_STEPS_OF_ROUND: u64 = 3;
/// A loop that is far too long gets this many rounds in which to end by a known `break`.
const GRACE_ROUNDS: u64 = 1 << 16;
/// A sample skips nothing within one block of a hash, whose rounds depend on each other.
const STEPS_OF_HASHED_BLOCK: u64 = 1 << 19;

/// The rounds of a loop, any of which can be made on its own.
struct Rounds {
    count: Number,
    source: Source,
}

enum Source {
    Numbers(Number),
    Array(Value),
    Reverse(Box<Rounds>),
    Enumerate(Box<Rounds>),
    StepBy(Box<Rounds>, Number),
    Zip(Box<Rounds>, Box<Rounds>),
    /// A range from a known start up to a secret end.
    Below(Number, Word),
    /// Only the items that are used have a round.
    Sparse {
        items: Vec<Item>,
        _memory: Lease,
    },
}

impl Machine<'_> {
    fn known_number(&mut self, expr: &Expr, help: &str) -> Flow<Number> {
        let word = self.word(expr)?;
        let message =
            "the number of rounds must be known when compiling, but this depends on an input";
        Ok(self.graph.known(word).ok_or_else(|| Diagnostic::new(expr.span, message).help(help))?)
    }

    fn sparse(&self, items: Vec<Item>) -> (Number, Source) {
        let _memory = self.graph.budget.lease(items.capacity() * size_of::<Item>());
        (Number::from(items.len() as u64), Source::Sparse { items, _memory })
    }

    fn rounds(&mut self, items: &Items, at: Span) -> Flow<Rounds> {
        let mut inner = |items| self.deeper(at, |machine| machine.rounds(items, at).map(Box::new));
        let (count, source) = match items {
            Items::Range { start, end, is_inclusive } => {
                let help =
                    "loop over all that it can be: `for i in 0..100 { if i >= n { break; } … }`";
                let (start, end) = (self.known_number(start, help)?, self.known_number(end, help)?);
                (
                    (end + Number::from(*is_inclusive) - start).max(Number::ZERO),
                    Source::Numbers(start),
                )
            }
            Items::Indices { start, len } => {
                let start = self.known_number(start, "start at 0, and skip with `continue`")?;
                let len = self.word(len)?;
                ((self.graph.bounds(len).most - start).max(Number::ZERO), Source::Below(start, len))
            }
            Items::Counted(list) => {
                let list = self.evaluate(list)?;
                self.set_origin(at);
                let items = self.graph.trusted_items(&list)?;
                self.sparse(items)
            }
            Items::Array(array) => {
                let array = self.evaluate(array)?;
                (array.len().into(), Source::Array(array))
            }
            Items::Reverse(items) => inner(items).map(|all| (all.count, Source::Reverse(all)))?,
            Items::Enumerate(items) => {
                inner(items).map(|all| (all.count, Source::Enumerate(all)))?
            }
            Items::Zip(first, second) => {
                let (first, second) = (inner(first)?, inner(second)?);
                (first.count.min(second.count), Source::Zip(first, second))
            }
            Items::StepBy(items, by) => {
                let all = inner(items)?;
                let step =
                    self.known_number(by, "loop over every item, and skip some with `continue`")?;
                if step == 0 {
                    return Err(Diagnostic::new(by.span, "a step of 0 never ends")
                        .help("use 1 or more")
                        .into());
                }
                ((all.count + step - 1) / step, Source::StepBy(all, step))
            }
            Items::Join(first, second) => {
                let tables = [self.evaluate(first)?, self.evaluate(second)?];
                let pairs = self.pairs(tables.each_ref(), at)?;
                self.sparse(pairs)
            }
        };
        Ok(Rounds { count, source })
    }

    fn item(&mut self, rounds: &Rounds, index: Number) -> Result<Value, Diagnostic> {
        let budget = self.graph.budget;
        budget.spend(1)?;
        Ok(match &rounds.source {
            Source::Numbers(start) | Source::Below(start, _) => {
                self.graph.constant(start + index).into()
            }
            Source::Array(array) => array.item(index.as_u32()).clone(),
            Source::Sparse { items, .. } => items[index.as_usize()].value.clone(),
            Source::Reverse(all) => self.item(all, all.count - 1 - index)?,
            Source::StepBy(all, step) => self.item(all, index * step)?,
            Source::Enumerate(all) => {
                // Only a reversed range of wide numbers can count past a `usize`.
                let position = self.graph.constant(index.as_u32().into());
                Value::list(vec![position.into(), self.item(all, index)?], budget)?
            }
            Source::Zip(a, b) => {
                Value::list(vec![self.item(a, index)?, self.item(b, index)?], budget)?
            }
        })
    }

    /// Whether a run does this round. `None` if every run does every round.
    fn happens(&mut self, rounds: &Rounds, index: Number) -> Option<Word> {
        match &rounds.source {
            Source::Numbers(_) | Source::Array(_) => None,
            Source::Below(start, end) => {
                let number = self.graph.constant(start + index);
                Some(self.graph.less(number, *end))
            }
            Source::Sparse { items, .. } => Some(items[index.as_usize()].is_used),
            Source::Reverse(all) => self.happens(all, all.count - 1 - index),
            Source::StepBy(all, step) => self.happens(all, index * step),
            Source::Enumerate(all) => self.happens(all, index),
            Source::Zip(a, b) => match (self.happens(a, index), self.happens(b, index)) {
                (Some(a), Some(b)) => Some(self.graph.and(a, b)),
                (a, b) => a.or(b),
            },
        }
    }

    pub(super) fn repeat(&mut self, each: &Loop, at: Span) -> Flow {
        let rounds = self.rounds(&each.items, at)?;
        let before = (self.frame.path, self.frame.open_exits, self.facts.mark());
        self.frame.loops.push(OpenLoop { first_slot: each.first_slot, ..OpenLoop::default() });
        let weight = self.graph.sample.as_ref().map(|sample| sample.weight);
        let flow = self.each_round(each, &rounds, at);
        if let Some((sample, weight)) = self.graph.sample.as_mut().zip(weight) {
            // After a `break`, the sample still has the weight of the round that was left.
            sample.weight = weight;
        }
        let breaks = self.frame.loops.pop().map(|open| open.breaks).unwrap_or_default();
        self.rejoin(breaks, flow, before, at)?;
        Ok(self.unit.clone())
    }

    fn each_round(&mut self, each: &Loop, rounds: &Rounds, at: Span) -> Flow<()> {
        let count = u64::try_from(rounds.count).unwrap_or(u64::MAX);
        let least_steps = if self.call_site.is_some() { STEPS_OF_HASHED_BLOCK } else { 0 };
        let (mut indices, mut done) = (self.graph.indices(0..count).in_full_for(least_steps), 0);
        let may_be_short = each.may_end_early || self.graph.sample.is_some();
        while let Some(index) = indices.next(&mut self.graph) {
            if done == if may_be_short { GRACE_ROUNDS } else { 0 } {
                self.graph.budget.expect((count - index).saturating_mul(LEAST_STEPS_OF_ROUND))?;
            }
            done += 1;
            let before = indices.is_weighted().then(|| self.frame.variables.clone());
            self.round_at(each, rounds, index.into(), at)?;
            if before.is_some_and(|before| self.changes_known(&before, &self.frame.variables)) {
                indices.note_known_state();
            }
        }
        Ok(())
    }

    /// Whether some part is known both before and after, and differs.
    fn changes_known(&self, before: &Value, after: &Value) -> bool {
        match (before, after) {
            (Value::Word(before), Value::Word(after)) => {
                let known = self.graph.known(*before).zip(self.graph.known(*after));
                known.is_some_and(|(before, after)| before != after)
            }
            (Value::List(before), Value::List(after)) if !Rc::ptr_eq(before, after) => {
                self.graph.budget.record(after.parts.len());
                zip(&before.parts, &after.parts).any(|(a, b)| self.changes_known(a, b))
            }
            (Value::Variant(before), Value::Variant(after)) if !Rc::ptr_eq(before, after) => {
                self.changes_known(&before.tag.into(), &after.tag.into())
                    || zip(&before.payloads, &after.payloads)
                        .any(|((_, a), (_, b))| self.changes_known(a, b))
            }
            _ => false,
        }
    }

    fn round_at(&mut self, each: &Loop, rounds: &Rounds, index: Number, at: Span) -> Flow<()> {
        let item = self.item(rounds, index)?;
        let Some(happens) = self.happens(rounds, index) else { return self.round(each, &item, at) };
        let mut fork = self.fork(None, at);
        let round = |machine: &mut Self| machine.round(each, &item, at).map(|()| Value::Absent);
        if self.arm(&mut fork, happens, false, round)? {
            self.arm(&mut fork, Word::TRUE, false, |_| Ok(Value::Absent))?;
        }
        self.join(fork)?;
        Ok(())
    }

    fn round(&mut self, each: &Loop, item: &Value, at: Span) -> Flow<()> {
        let before = (self.frame.path, self.frame.open_exits, self.facts.mark());
        self.bind(&each.pattern, item)?;
        let flow = self.evaluate(&each.body).map(|_| self.frame.clear_from(each.first_slot));
        let continues = self.frame.loops.last_mut().map(|open| std::mem::take(&mut open.continues));
        self.rejoin(continues.unwrap_or_default(), flow, before, at)
    }

    /// Merges the runs that took one of the `exits` with those that reached the end normally.
    fn rejoin(
        &mut self,
        mut exits: Vec<Exit>,
        flow: Flow<()>,
        (path_before, exits_before, facts_before): (Word, usize, usize),
        at: Span,
    ) -> Flow<()> {
        if exits.is_empty() {
            return flow;
        }
        self.frame.open_exits -= exits.len();
        if unless_diverged(flow)?.is_some() {
            exits.push(Exit { path: self.frame.path, value: self.frame.variables.clone() });
        }
        self.facts.forget_since(facts_before);
        self.set_origin(at);
        let Exit { path, value } = self.merge_exits(&exits)?;
        self.frame.variables = value;
        self.frame.path = if self.frame.open_exits == exits_before { path_before } else { path };
        Ok(())
    }

    pub(super) fn leave_round(&mut self, target: usize, ends_loop: bool) -> Flow {
        self.frame.clear_from(self.frame.loops[target].first_slot);
        let exit = Exit { path: self.frame.path, value: self.frame.variables.clone() };
        let OpenLoop { breaks, continues, .. } = &mut self.frame.loops[target];
        if ends_loop { breaks } else { continues }.push(exit);
        self.frame.open_exits += 1;
        Err(Stop::Diverged)
    }
}
