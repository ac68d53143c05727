//! `if`, `match`, `&&` and `||`.
//!
//! A branch is a [`fork`](Machine::fork), an [`arm`](Machine::arm) for each case, and a
//! [`join`](Machine::join). Every arm starts from the same variables, and runs with its condition added to
//! the path. The join then selects among the arms' variables, wherever they differ:
//!
//! ```text
//! if c { x = 1; } else { y = 2; }        x = select(c, 1, x);  y = select(c, y, 2)
//! ```

use super::machine::{Flow, Machine, Stop, unless_diverged};
use super::patterns::{Taken, ways};
use super::value::Value;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::typed::{Arm, Expr, Kind, Slot};
use crate::compiler::native::words::Word;

/// The state at the end of an arm that does not diverge.
struct End {
    /// Whether no earlier arm was taken.
    reached: Word,
    condition: Word,
    path: Word,
    variables: Value,
    value: Value,
}

pub(super) struct Fork {
    ends: Vec<End>,
    /// Whether no arm so far was taken.
    rest: Word,
    path_before: Word,
    exits_before: usize,
    facts_before: usize,
    /// The variables from this slot on go out of scope with their arm.
    first_slot: Option<Slot>,
    span: Span,
}

impl Machine<'_> {
    pub(super) fn fork(&self, first_slot: Option<Slot>, span: Span) -> Fork {
        Fork {
            ends: Vec::new(),
            rest: Word::TRUE,
            path_before: self.frame.path,
            exits_before: self.frame.open_exits,
            facts_before: self.facts.mark(),
            first_slot,
            span,
        }
    }

    /// Runs `body` where `condition` holds, and then goes on where it does not. It gives false if
    /// no run is left for that.
    ///
    /// A condition that `is_exclusive` is valid on all runs, and false if an earlier arm is taken.
    pub(super) fn arm(
        &mut self,
        fork: &mut Fork,
        condition: Word,
        is_exclusive: bool,
        body: impl FnOnce(&mut Self) -> Flow,
    ) -> Result<bool, Diagnostic> {
        if condition == Word::FALSE {
            return Ok(true);
        }
        let is_last = condition == Word::TRUE;
        let (path, mark) = (self.frame.path, self.facts.mark());
        let variables = (!is_last).then(|| self.frame.variables.clone());
        self.set_origin(fork.span);
        let taken =
            if is_exclusive && !is_last { condition } else { self.graph.and(fork.rest, condition) };
        let arm_path = if fork.path_before == Word::TRUE && path == fork.rest {
            taken
        } else {
            self.graph.and(path, condition)
        };
        self.frame.path = arm_path;
        self.facts.assume(&self.graph, condition, true);

        if let Some(value) = unless_diverged(body(self))? {
            fork.first_slot.into_iter().for_each(|first| self.frame.clear_from(first));
            let (path, variables) = (self.frame.path, std::mem::take(&mut self.frame.variables));
            fork.ends.push(End { reached: fork.rest, condition, path, variables, value });
        } else if is_last {
            self.facts.forget_since(mark);
        }
        let Some(variables) = variables else { return Ok(false) };
        self.frame.variables = variables;
        self.frame.path = self.graph.xor(path, arm_path);
        fork.rest = self.graph.xor(fork.rest, taken);
        self.facts.forget_since(mark);
        self.facts.assume(&self.graph, condition, false);
        Ok(true)
    }

    pub(super) fn join(&mut self, fork: Fork) -> Flow {
        let Fork { mut ends, .. } = fork;
        self.frame.path = if self.frame.open_exits == fork.exits_before {
            fork.path_before
        } else {
            ends.iter().fold(Word::FALSE, |path, end| self.graph.xor(path, end.path))
        };
        if ends.len() > 1 {
            self.facts.forget_since(fork.facts_before);
            self.set_origin(fork.span);
            let variables = ends.iter().map(|end| (end.reached, &end.variables));
            self.frame.variables = self.graph.merge_values(variables)?;
            return Ok(self
                .graph
                .merge_values(ends.iter().map(|end| (end.reached, &end.value)))?);
        }
        // Only one arm reaches the join, so its condition holds afterwards. If it is the final `else`,
        // its facts are still in place.
        let only = ends.pop().ok_or(Stop::Diverged)?;
        if only.condition != Word::TRUE {
            self.facts.forget_since(fork.facts_before);
            self.facts.assume(&self.graph, only.condition, true);
        }
        self.frame.variables = only.variables;
        Ok(only.value)
    }

    /// Runs `body` where `condition` holds. Its value is valid there, and absent if no run has one.
    pub(super) fn only_if(
        &mut self,
        condition: Word,
        at: Span,
        body: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        let mut fork = self.fork(None, at);
        if self.arm(&mut fork, condition, false, body)? {
            self.arm(&mut fork, Word::TRUE, false, |_| Ok(Value::Absent))?;
        }
        self.join(fork)
    }

    /// Tells a sample of an arm's condition. Built-in functions are left out: their branches only pad
    /// a hash's input, which no estimate depends on.
    fn note_test(&mut self, at: Span, arm: usize, condition: Word) {
        if self.call_site.is_none() {
            let known = condition.node().is_none().then_some(condition == Word::TRUE);
            self.graph.note_test((at.start, arm), known);
        }
    }

    pub(super) fn conditional(
        &mut self,
        arms: &[(Expr, Expr)],
        first_slot: Slot,
        at: Span,
    ) -> Flow {
        let mut fork = self.fork(Some(first_slot), at);
        for (index, (condition, body)) in arms.iter().enumerate() {
            let is_fixed = matches!(condition.kind, Kind::Number(_) | Kind::Constant(_));
            let Some(condition) = unless_diverged(self.word(condition))? else { break };
            if !is_fixed {
                self.note_test(at, index, condition);
            }
            if index == 0 {
                // Every run has passed the checks in the first condition.
                fork.facts_before = self.facts.mark();
            }
            if !self.arm(&mut fork, condition, false, |machine| machine.evaluate(body))? {
                break;
            }
        }
        self.join(fork)
    }

    pub(super) fn choose(
        &mut self,
        value: &Expr,
        arms: &[Arm],
        last_unguarded: usize,
        first_slot: Slot,
        at: Span,
    ) -> Flow {
        let value = self.evaluate(value)?;
        let (mut fork, mut taken) = (self.fork(Some(first_slot), at), Taken::default());
        for (index, arm) in arms.iter().enumerate() {
            self.set_origin(at);
            let Some(mut condition) = unless_diverged(self.test(arm, &value, at))? else { break };
            // The patterns without guards cover every value, so the last of them needs no test.
            if index == last_unguarded && condition != Word::FALSE {
                condition = Word::TRUE;
            } else {
                self.note_test(at, index, condition);
            }
            let is_exclusive = taken.add(&arm.pattern) && arm.guard.is_none();
            if !self
                .arm(&mut fork, condition, is_exclusive, |machine| machine.evaluate(&arm.body))?
            {
                break;
            }
        }
        self.join(fork)
    }

    /// Binds an arm's variables, and tells whether it is taken.
    fn test(&mut self, arm: &Arm, value: &Value, at: Span) -> Flow<Word> {
        let Some(guard) = &arm.guard else { return self.bind(&arm.pattern, value) };
        let mut ways = ways(&mut self.graph, &arm.pattern, value, arm.repeats_guard)?.into_iter();
        self.logic(false, ways.len(), at, |machine, _| {
            let matches = ways.next().map_or(Word::FALSE, |way| machine.take_way(way));
            machine.logic(true, 2, at, |machine, index| match index {
                0 => Ok(matches),
                _ => machine.word(guard),
            })
        })
    }

    pub(super) fn short_circuit(
        &mut self,
        is_and: bool,
        operands: &[Expr],
        at: Span,
    ) -> Flow<Word> {
        self.logic(is_and, operands.len(), at, |machine, index| machine.word(&operands[index]))
    }

    /// `a && b && c` runs as `if !a {} else if !b {} else { c; }`, so that `b` and `c` have their effects only
    /// on the runs that evaluate them.
    fn logic(
        &mut self,
        is_and: bool,
        count: usize,
        at: Span,
        mut operand: impl FnMut(&mut Self, usize) -> Flow<Word>,
    ) -> Flow<Word> {
        let (mut fork, mut goes_on) = (self.fork(None, at), Word::TRUE);
        for index in 0..count {
            let Some(word) = unless_diverged(operand(self, index))? else {
                // This operand diverges, so only the runs that short-circuited earlier go on.
                goes_on = Word::FALSE;
                break;
            };
            self.set_origin(at);
            let passes = if is_and { word } else { self.graph.not(word) };
            goes_on = self.graph.and(goes_on, passes);
            if index == 0 {
                fork.facts_before = self.facts.mark();
            }
            let ends = if index + 1 == count { Word::TRUE } else { self.graph.not(passes) };
            if !self.arm(&mut fork, ends, false, |_| Ok(Value::Absent))? {
                break;
            }
        }
        if count > 0 {
            self.join(fork)?;
        }
        Ok(if is_and { goes_on } else { self.graph.not(goes_on) })
    }
}
