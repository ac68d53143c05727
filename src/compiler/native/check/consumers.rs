//! The methods that end a chain of adapters. Each is a loop that changes one variable, its result.

use super::calls::Arguments;
use super::chains::{Chain, assign, bind, only_if, variable};
use super::checker::{Checker, Obligation};
use super::expressions::{Expect, Typed};
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::syntax::tree::{self, FloatLiteral, Name, Operator};
use crate::compiler::native::typed::{Arm, Expr, Items, Kind, Link, Pattern, Slot, Step};
use crate::value::IntType;

/// With an argument, `min` and `max` compare two values.
pub(super) fn is_consumer(name: &str, arguments: &[tree::Expr<'_>]) -> bool {
    match name {
        "min" | "max" => arguments.is_empty(),
        _ => ["sum", "product", "count", "fold", "any", "all", "position", "find"].contains(&name),
    }
}

/// The variable for the result, its type, and what each item does to it.
struct Reduction {
    result: Slot,
    ty: Ty,
    step: Expr,
}

fn some(slot: Slot, span: Span) -> Expr {
    Expr { kind: Kind::Variant(1, vec![variable(slot, span)]), span }
}

fn none(span: Span) -> Expr {
    Expr { kind: Kind::Variant(0, Vec::new()), span }
}

impl Reduction {
    fn finish(self, chain: Chain, may_end_early: bool, span: Span) -> Typed {
        let statements =
            vec![chain.into_loop(self.step, may_end_early), variable(self.result, span)];
        (Expr { kind: Kind::Block(statements), span }, self.ty)
    }
}

impl<'t> Checker<'t, '_> {
    #[inline(never)]
    pub(super) fn consumer(
        &mut self,
        receiver: &'t tree::Expr<'t>,
        name: Name<'t>,
        arguments: Arguments<'t>,
        expected: Option<Ty>,
    ) -> Typed {
        let mut chain = self.chain_of(receiver);
        let is_search = ["any", "all", "position", "find"].contains(&name.text);
        let reduction = self.deeper(chain.depth(), |this| match name.text {
            _ if is_search => this.search_items(&mut chain, name, arguments),
            "fold" => this.fold(&mut chain, name, arguments, expected),
            _ => {
                this.arguments(name, arguments, &[]);
                match name.text {
                    "count" => this.count(&mut chain, name.span),
                    "min" | "max" => this.best(&mut chain, name),
                    _ => this.total(&mut chain, name),
                }
            }
        });
        reduction.finish(*chain, is_search, name.span)
    }

    fn count(&mut self, chain: &mut Chain, span: Span) -> Reduction {
        let result = chain.state(Expr::number(0, span));
        Reduction { result, ty: Ty::int(IntType::Usize), step: self.increment(result, span) }
    }

    /// `sum` or `product`.
    #[inline(never)]
    fn total(&mut self, chain: &mut Chain, Name { text, span }: Name<'t>) -> Reduction {
        // Rust starts a sum of floats from -0, which is the zero that changes no number.
        let (operator, start) =
            if text == "sum" { (Operator::Add, -0.0) } else { (Operator::Multiply, 1.0) };
        let ty = self.demand_operand(chain.item.1, operator, span);
        let result = chain.state(if self.types.is_float(ty) {
            Expr { kind: Kind::Float(FloatLiteral(start, start.into()), self.record(ty)), span }
        } else {
            Expr::number(start as u8, span)
        });
        Reduction {
            result,
            ty,
            step: self.update((result, ty), operator, variable(chain.item.0, span)),
        }
    }

    /// `min` or `max`.
    #[inline(never)]
    fn best(&mut self, chain: &mut Chain, Name { text, span }: Name<'t>) -> Reduction {
        let ((item, ty), result, so_far) = (chain.item, chain.state(none(span)), self.new_slot());
        self.defer(Obligation::Ordered(text), ty, span);
        let operator = if text == "min" { Operator::Less } else { Operator::Greater };
        let is_better = self.compared((item, ty), operator, variable(so_far, span));
        let arm = |pattern, body| Arm { pattern, guard: None, repeats_guard: false, body };
        let arms = vec![
            arm(Pattern::Variant(1, vec![(0, Pattern::variable(so_far))]), is_better),
            arm(Pattern::Any, Expr::number(true, span)),
        ];
        let replaces = Expr::choice(variable(result, span), arms, so_far, span);
        let step =
            only_if(replaces, vec![assign(result, Vec::new(), some(item, span))], so_far, span);
        Reduction { result, ty: self.compose(Form::Option(ty), span), step }
    }

    fn compared(&mut self, (slot, ty): (Slot, Ty), operator: Operator, operand: Expr) -> Expr {
        let span = operand.span;
        let link = Link { operator, ty: self.record(ty), at: span, operand };
        Expr { kind: Kind::Chain(Box::new(variable(slot, span)), vec![link]), span }
    }

    #[inline(never)]
    fn fold(
        &mut self,
        chain: &mut Chain,
        name: Name<'t>,
        arguments: Arguments<'t>,
        expected: Option<Ty>,
    ) -> Reduction {
        let (start, ty) = match arguments {
            [start, _] => self.check(start, Expect { ty: expected, is_result: false }),
            _ => (Expr::unit(name.span), Ty::ERROR),
        };
        let (result, closure) = (chain.state(start), arguments.get(1..).unwrap_or_default());
        let (next, _) = self.closure_in_loop(name, closure, &[(result, ty), chain.item], Some(ty));
        Reduction { result, ty, step: assign(result, Vec::new(), next) }
    }

    /// `any`, `all`, `position` or `find`, which stop at the first item that decides them.
    #[inline(never)]
    fn search_items(
        &mut self,
        chain: &mut Chain,
        name: Name<'t>,
        arguments: Arguments<'t>,
    ) -> Reduction {
        let span = name.span;
        let (start, found, ty) = match name.text {
            "position" => {
                let ty = self.compose(Form::Option(Ty::int(IntType::Usize)), span);
                (none(span), some(self.position(chain, span), span), ty)
            }
            "find" => (
                none(span),
                some(chain.item.0, span),
                self.compose(Form::Option(chain.item.1), span),
            ),
            name => {
                (Expr::number(name == "all", span), Expr::number(name == "any", span), Ty::BOOL)
            }
        };
        let (result, first_slot) = (chain.state(start), self.body.slots);
        let (mut decides, _) = self.closure_in_loop(name, arguments, &[chain.item], Some(Ty::BOOL));
        if name.text == "all" {
            decides = Expr { kind: Kind::Not(Box::new(decides), self.record(Ty::BOOL)), span };
        }
        let stop = Expr { kind: Kind::Break(self.body.loops.len()), span };
        let step =
            only_if(decides, vec![assign(result, Vec::new(), found), stop], first_slot, span);
        Reduction { result, ty, step }
    }

    /// `map` on an array, which gives an array.
    #[inline(never)]
    pub(super) fn map_array(
        &mut self,
        (array, item, len): (Expr, Ty, Ty),
        name: Name<'t>,
        arguments: Arguments<'t>,
    ) -> Typed {
        let (span, length) = (name.span, self.record(len));
        let repeated = |item| Expr { kind: Kind::Repeat(Box::new(item), length), span };
        let mut chain = self.start_chain((Items::Array(array), item), 0, span);
        let (result, position) =
            (chain.state(repeated(Expr::unit(span))), self.position(&mut chain, span));
        let (value, ty) = self.closure_in_loop(name, arguments, &[chain.item], None);
        // The first item fills the whole array, so that an estimate that skips rounds leaves no gap.
        let mapped = self.new_slot();
        let is_first = self.compared(
            (position, Ty::int(IntType::Usize)),
            Operator::Equal,
            Expr::number(0, span),
        );
        let fill = assign(result, Vec::new(), repeated(variable(mapped, span)));
        let index = Step::Index(variable(position, span), length, span);
        let statements = vec![
            bind(Pattern::variable(mapped), value),
            only_if(is_first, vec![fill], self.body.slots, span),
            assign(result, vec![index], variable(mapped, span)),
        ];
        let (ty, step) = (
            self.compose(Form::Array(ty, len), span),
            Expr { kind: Kind::Block(statements), span },
        );
        Reduction { result, ty, step }.finish(*chain, false, span)
    }
}
