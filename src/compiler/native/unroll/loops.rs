//! `for`, with `break` and `continue`.

use std::iter::zip;
use std::rc::Rc;

use super::frame::{Exit, OpenLoop};
use super::machine::{Flow, Machine, Stop, unless_diverged};
use super::rounds::Rounds;
use super::value::Value;
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::number::Number;
use crate::compiler::native::typed::Loop;
use crate::compiler::native::words::Word;

const LEAST_STEPS_OF_ROUND: u64 = 3;
/// A loop that is far too long gets this many rounds in which to end by a known `break`.
const GRACE_ROUNDS: u64 = 1 << 16;
/// A sample skips nothing within one block of a hash, whose rounds depend on each other.
const STEPS_OF_HASHED_BLOCK: u64 = 1 << 19;

impl Machine<'_> {
    pub(super) fn repeat(&mut self, each: &Loop, at: Span) -> Flow {
        let rounds = self.rounds(&each.items, at)?;
        self.evaluate_all(&each.setup)?;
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
        let round = |machine: &mut Self| machine.round(each, &item, at).map(|()| Value::Absent);
        self.only_if(happens, at, round).map(drop)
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
