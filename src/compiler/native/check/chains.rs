//! A chain of adapters, from its first `map` or `filter` on, as the statements of a loop's body.
//!
//! ```text
//! for y in a.iter().filter(p).map(f) { … }    =>    for x in a { if p(x) { let y = f(x); … } }
//! ```
//!
//! So the closures run in Rust's order, and cost what the loop would.

use super::calls::Arguments;
use super::checker::{Checker, EnclosingLoop};
use super::expressions::Typed;
use super::iterators::{is_iterator, wrong_arguments};
use super::operators::ungrouped;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Operator};
use crate::compiler::native::typed::{
    Adapter, Base, Expr, Items, Kind, Link, Loop, Pattern, Place, Slot, Step,
};
use crate::value::IntType;

enum Stage {
    Statement(Expr),
    /// The rest runs only if this holds. No slot from this one on outlives that.
    Condition(Expr, Slot),
}

/// A loop that still lacks the end of its body.
pub(super) struct Chain {
    items: Items,
    pattern: Pattern,
    /// The variable that holds the item after the stages so far, and its type.
    pub(super) item: (Slot, Ty),
    /// Variables that outlive a round, and that are not in use yet.
    spare: std::ops::Range<Slot>,
    /// The next variable for the number of a round. These come before every closure's variables, since
    /// a branch in a closure forgets all from its own on.
    next_round_number: Slot,
    setup: Vec<Expr>,
    stages: Vec<Stage>,
    /// The position of an item is the number of its round, which costs no gate to count.
    has_every_round: bool,
    has_counter: bool,
    span: Span,
}

/// The iterator before the first closure, and the adapters from there on.
fn split<'t>(whole: &'t tree::Expr<'t>) -> (&'t tree::Expr<'t>, Vec<(Name<'t>, Arguments<'t>)>) {
    let (mut rest, mut adapters, mut found) = (whole, Vec::new(), (whole, 0));
    while let ExprKind::Method(receiver, name, arguments) = &ungrouped(rest).kind
        && is_iterator(rest)
    {
        adapters.push((*name, &arguments[..]));
        rest = receiver;
        if ["map", "filter"].contains(&name.text) {
            found = (rest, adapters.len());
        }
    }
    (found.0, adapters.into_iter().take(found.1).rev().collect())
}

pub(super) fn has_closure<'t>(items: &'t tree::Expr<'t>) -> bool {
    !split(items).1.is_empty()
}

pub(super) fn variable(slot: Slot, span: Span) -> Expr {
    Expr::variable(slot, Vec::new(), span)
}

pub(super) fn bind(pattern: Pattern, value: Expr) -> Expr {
    Expr { span: value.span, kind: Kind::Let(Box::new(pattern), Box::new(value)) }
}

pub(super) fn assign(slot: Slot, steps: Vec<Step>, value: Expr) -> Expr {
    let place = Place { base: Base::Variable(slot), steps };
    Expr { span: value.span, kind: Kind::Assign(place, Box::new(value)) }
}

/// `if condition { statements }`.
pub(super) fn only_if(
    condition: Expr,
    mut statements: Vec<Expr>,
    first_slot: Slot,
    span: Span,
) -> Expr {
    statements.push(Expr::unit(span));
    let then = (condition, Expr { kind: Kind::Block(statements), span });
    let arms = vec![then, (Expr::number(true, span), Expr::unit(span))];
    Expr { kind: Kind::If { arms, first_slot }, span }
}

impl Chain {
    /// A variable that has this value before the first round.
    pub(super) fn state(&mut self, start: Expr) -> Slot {
        let slot = self.spare.start;
        self.spare.start += 1;
        self.setup.push(bind(Pattern::variable(slot), start));
        slot
    }

    /// The levels that its filters put around whatever comes next. The text does not nest them, so
    /// the parser has not counted them.
    pub(super) fn depth(&self) -> usize {
        2 * self.stages.iter().filter(|stage| matches!(stage, Stage::Condition(..))).count()
    }

    fn wrap_items(&mut self, wrap: impl FnOnce(Box<Items>) -> Items) {
        let items = std::mem::replace(&mut self.items, Items::Array(Expr::unit(self.span)));
        self.items = wrap(Box::new(items));
    }

    pub(super) fn into_loop(self, last: Expr, may_end_early: bool) -> Expr {
        let Self { items, pattern, spare, setup, stages, span, .. } = self;
        let mut reversed = vec![last];
        for stage in stages.into_iter().rev() {
            match stage {
                Stage::Statement(statement) => reversed.push(statement),
                Stage::Condition(condition, first_slot) => {
                    let (at, rest) = (condition.span, reversed.into_iter().rev().collect());
                    reversed = vec![only_if(condition, rest, first_slot, at)];
                }
            }
        }
        let body = Expr { kind: Kind::Block(reversed.into_iter().rev().collect()), span };
        let each = Loop { pattern, items, setup, body, first_slot: spare.end, may_end_early };
        Expr { kind: Kind::For(Box::new(each)), span }
    }
}

impl<'t> Checker<'t, '_> {
    pub(super) fn chain_of(&mut self, whole: &'t tree::Expr<'t>) -> Box<Chain> {
        let (source, adapters) = split(whole);
        let items = self.items(source);
        let mut chain = self.start_chain(items, adapters.len(), whole.span);
        for (name, arguments) in adapters {
            self.deeper(chain.depth(), |this| this.adapt(&mut chain, name, arguments));
        }
        chain
    }

    /// Each of the `adapters` may need a counter, and what ends the chain a counter and a result.
    pub(super) fn start_chain(
        &mut self,
        (items, ty): (Items, Ty),
        adapters: usize,
        span: Span,
    ) -> Box<Chain> {
        let spare = self.body.slots..self.body.slots + adapters as Slot + 2;
        self.body.slots = spare.end + adapters as Slot + 1;
        let item = self.new_slot();
        Box::new(Chain {
            has_every_round: !matches!(items, Items::Reverse(_)),
            items,
            pattern: Pattern::variable(item),
            item: (item, ty),
            next_round_number: spare.end,
            spare,
            setup: Vec::new(),
            stages: Vec::new(),
            has_counter: false,
            span,
        })
    }

    /// Checks a closure that runs within the chain's loop.
    pub(super) fn closure_in_loop(
        &mut self,
        method: Name<'t>,
        arguments: Arguments<'t>,
        given: &[(Slot, Ty)],
        result: Option<Ty>,
    ) -> Typed {
        self.body.loops.push(EnclosingLoop::default());
        let applied = self.closure(method, arguments, given, result);
        self.body.loops.pop();
        applied
    }

    fn adapt(&mut self, chain: &mut Chain, name: Name<'t>, arguments: Arguments<'t>) {
        let (span, first_slot) = (name.span, self.body.slots);
        let (value, ty) = match (name.text, arguments) {
            ("iter" | "into_iter" | "copied" | "cloned", []) => return,
            ("map", _) => self.closure_in_loop(name, arguments, &[chain.item], None),
            ("filter", _) => {
                let (keeps, _) =
                    self.closure_in_loop(name, arguments, &[chain.item], Some(Ty::BOOL));
                chain.stages.push(Stage::Condition(keeps, first_slot));
                chain.has_every_round = false;
                return;
            }
            ("enumerate", []) => {
                let parts =
                    [self.position(chain, span), chain.item.0].map(|slot| variable(slot, span));
                let pair = Form::Tuple([Ty::int(IntType::Usize), chain.item.1].into());
                (Expr { kind: Kind::List(parts.into()), span }, self.compose(pair, span))
            }
            ("rev", []) if !chain.has_counter => {
                chain.wrap_items(Items::Reverse);
                chain.has_every_round = false;
                return;
            }
            ("rev", []) => {
                let message = "`rev` cannot follow an `enumerate` that follows a closure";
                let help =
                    "`push` the items to a `List`, and write `list.iter().enumerate().rev()`";
                self.wrong(Diagnostic::new(span, message).help(help))
            }
            ("zip" | "step_by" | "skip" | "take", _) => {
                let message = format!("`{}` cannot follow `map` or `filter`", name.text);
                let help = "put it before a `map`; after a `filter`, count in a `for` loop";
                self.wrong(Diagnostic::new(span, message).help(help))
            }
            _ => self.wrong(wrong_arguments(name)),
        };
        chain.item = (self.new_slot(), ty);
        chain.stages.push(Stage::Statement(bind(Pattern::variable(chain.item.0), value)));
    }

    /// A variable that holds the position of the item among those that get this far.
    pub(super) fn position(&mut self, chain: &mut Chain, span: Span) -> Slot {
        if chain.has_every_round {
            let position = chain.next_round_number;
            chain.next_round_number += 1;
            chain.wrap_items(|items| Items::Counting(items, Box::new(Adapter::Enumerate), span));
            let item = std::mem::replace(&mut chain.pattern, Pattern::Any);
            chain.pattern = Pattern::List(vec![(0, Pattern::variable(position)), (1, item)]);
            position
        } else {
            let (position, counter) = (self.new_slot(), chain.state(Expr::number(0, span)));
            let count = self.increment(counter, span);
            let statements = [bind(Pattern::variable(position), variable(counter, span)), count];
            chain.stages.extend(statements.map(Stage::Statement));
            chain.has_counter = true;
            position
        }
    }

    pub(super) fn increment(&mut self, counter: Slot, span: Span) -> Expr {
        self.update((counter, Ty::int(IntType::Usize)), Operator::Add, Expr::number(1, span))
    }

    /// `variable += operand` or the like.
    pub(super) fn update(
        &mut self,
        (slot, ty): (Slot, Ty),
        operator: Operator,
        operand: Expr,
    ) -> Expr {
        let (place, span) = (Place { base: Base::Variable(slot), steps: Vec::new() }, operand.span);
        let link = Link { operator, ty: self.record(ty), at: span, operand };
        Expr { kind: Kind::Update(place, Box::new(link)), span }
    }
}
