//! The rounds of a loop: how many there are, each one's item, and whether a run does it.

use super::collections::Item;
use super::machine::{Flow, Machine};
use super::value::Value;
use crate::compiler::native::budget::Lease;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::typed::{Adapter, Expr, Items};
use crate::compiler::native::words::Word;

/// A range with a secret end may have this many rounds, or twice the greatest length in the text.
/// Any more are most likely the bound of a type, which nobody meant to unroll.
const ROUNDS_FOR_ANY_END: u32 = 1024;

/// The rounds of a loop, any of which can be made on its own.
pub(super) struct Rounds {
    pub(super) count: Number,
    source: Source,
    /// It depends on an input how many of them a run does.
    is_secret: bool,
}

enum Source {
    Numbers(Number),
    Array(Value),
    Reverse(Box<Rounds>),
    Enumerate(Box<Rounds>),
    StepBy(Box<Rounds>, Number),
    Skip(Box<Rounds>, Number),
    Zip(Box<Rounds>, Box<Rounds>),
    /// A range from a known start up to a secret end.
    Below(Number, Word),
    /// Only the items that are used have a round.
    Sparse {
        items: Vec<Item>,
        _memory: Lease,
    },
}

impl Rounds {
    /// For an adapter that counts from the first item, which has to be that of the first round.
    fn counted(self, adapter: Span) -> Result<Box<Self>, Diagnostic> {
        if self.is_secret && matches!(self.source, Source::Reverse(_)) {
            let diagnostic = Diagnostic::new(adapter, "this cannot count from a secret end");
            let help = "loop over `0..a.len()`, and read `a[a.len() - 1 - i]`";
            return Err(diagnostic.help(help));
        }
        Ok(Box::new(self))
    }
}

impl Machine<'_> {
    fn known_number(&mut self, expr: &Expr, help: &str) -> Flow<Number> {
        let word = self.word(expr)?;
        let message = "this must be known when compiling, but depends on an input";
        Ok(self.graph.known(word).ok_or_else(|| Diagnostic::new(expr.span, message).help(help))?)
    }

    fn sparse(&self, items: Vec<Item>) -> Rounds {
        let _memory = self.graph.budget.lease(items.capacity() * size_of::<Item>());
        let is_secret = items.iter().any(|item| item.is_used != Word::TRUE);
        Rounds {
            count: (items.len() as u64).into(),
            source: Source::Sparse { items, _memory },
            is_secret,
        }
    }

    fn below(&self, start: Number, end: Word) -> Rounds {
        let count = (self.graph.bounds(end).most - start).max(Number::ZERO);
        Rounds { count, source: Source::Below(start, end), is_secret: end.node().is_some() }
    }

    pub(super) fn rounds(&mut self, items: &Items, at: Span) -> Flow<Rounds> {
        let start_early = "start at the least that it can be, and skip with `continue`";
        Ok(match items {
            Items::Range { start, end, is_inclusive } => {
                let (start, end_at) = (self.known_number(start, start_early)?, end.span);
                let end = self.word(end)?;
                self.range(start, end, *is_inclusive, end_at)?
            }
            Items::Indices { start, len } => {
                let (start, len) = (self.known_number(start, start_early)?, self.word(len)?);
                self.below(start, len)
            }
            Items::Counted(list) => {
                let list = self.evaluate(list)?;
                self.set_origin(at);
                let items = self.graph.trusted_items(&list)?;
                self.sparse(items)
            }
            Items::Array(array) => {
                let array = self.evaluate(array)?;
                Rounds { count: array.len().into(), source: Source::Array(array), is_secret: false }
            }
            Items::Reverse(items) => {
                let all = self.deeper(at, |machine| machine.rounds(items, at))?;
                Rounds {
                    count: all.count,
                    is_secret: all.is_secret,
                    source: Source::Reverse(all.into()),
                }
            }
            Items::Counting(items, adapter, name) => {
                let all = self.deeper(at, |machine| machine.rounds(items, at))?.counted(*name)?;
                self.adapted(all, adapter, *name, at)?
            }
            Items::Join(first, second) => {
                let tables = [self.evaluate(first)?, self.evaluate(second)?];
                let pairs = self.pairs(tables.each_ref(), at)?;
                self.sparse(pairs)
            }
        })
    }

    #[inline(never)]
    fn range(
        &mut self,
        start: Number,
        end: Word,
        is_inclusive: bool,
        at: Span,
    ) -> Result<Rounds, Diagnostic> {
        if let Some(end) = self.graph.known(end) {
            let count = (end + Number::from(is_inclusive) - start).max(Number::ZERO);
            return Ok(Rounds { count, source: Source::Numbers(start), is_secret: false });
        }
        self.set_origin(at);
        let past_end = self.graph.plus(end, is_inclusive.into());
        let rounds = self.below(start, past_end);
        if rounds.count <= Number::from(ROUNDS_FOR_ANY_END.max(2 * self.greatest_length)) {
            return Ok(rounds);
        }
        let most = self.graph.bounds(end).most;
        Err(Diagnostic::new(
            at,
            format!("this end depends on an input, and can be as great as {most}"),
        )
        .help("every round is unrolled, so bound it first, as in `assert!(n <= 100);`"))
    }

    #[inline(never)]
    fn adapted(
        &mut self,
        all: Box<Rounds>,
        adapter: &Adapter,
        name: Span,
        at: Span,
    ) -> Flow<Rounds> {
        let (help, mut is_secret) =
            ("loop over every item, and skip some with `continue`", all.is_secret);
        let (count, source) = match adapter {
            Adapter::Enumerate => (all.count, Source::Enumerate(all)),
            Adapter::Zip(second) => {
                let second =
                    self.deeper(at, |machine| machine.rounds(second, at))?.counted(name)?;
                is_secret |= second.is_secret;
                (all.count.min(second.count), Source::Zip(all, second))
            }
            Adapter::StepBy(by) => {
                let step = self.known_number(by, help)?;
                if step == 0 {
                    return Err(Diagnostic::new(by.span, "a step of 0 never ends")
                        .help("use 1 or more")
                        .into());
                }
                ((all.count + step - 1) / step, Source::StepBy(all, step))
            }
            Adapter::Skip(skipped) => {
                let skipped = self.known_number(skipped, help)?.min(all.count);
                (all.count - skipped, Source::Skip(all, skipped))
            }
            Adapter::Take(taken) => (self.known_number(taken, help)?.min(all.count), all.source),
        };
        Ok(Rounds { count, source, is_secret })
    }

    pub(super) fn item(&mut self, rounds: &Rounds, index: Number) -> Result<Value, Diagnostic> {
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
            Source::Skip(all, skipped) => self.item(all, index + skipped)?,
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
    pub(super) fn happens(&mut self, rounds: &Rounds, index: Number) -> Option<Word> {
        match &rounds.source {
            Source::Numbers(_) | Source::Array(_) => None,
            Source::Below(start, end) => {
                let number = self.graph.constant(start + index);
                Some(self.graph.less(number, *end))
            }
            Source::Sparse { items, .. } => Some(items[index.as_usize()].is_used),
            Source::Reverse(all) => self.happens(all, all.count - 1 - index),
            Source::StepBy(all, step) => self.happens(all, index * step),
            Source::Skip(all, skipped) => self.happens(all, index + skipped),
            Source::Enumerate(all) => self.happens(all, index),
            Source::Zip(a, b) => match (self.happens(a, index), self.happens(b, index)) {
                (Some(a), Some(b)) => Some(self.graph.and(a, b)),
                (a, b) => a.or(b),
            },
        }
    }
}
