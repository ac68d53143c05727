//! Operators that can panic, with operands that mostly keep them from it, though only just.

use super::expressions::{Goal, Typing};
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::types::{Int, Type};

impl Generator {
    /// Brings `expr` into `bounds`, which hold zero.
    pub fn confine(&mut self, expr: Expr, int: Int, bounds: Span) -> Expr {
        if bounds.covers(expr.span) || self.takes_risk() {
            return expr;
        }
        // One too many makes a check that fails for a single value.
        let high = bounds.high.saturating_add(self.random.percent(3).into()).min(int.max() - 1);
        let natural = expr.span.low >= 0;
        let (operator, operand) = match self.random.below(6) {
            0 if self.has(Dialect::Rust) => {
                let [low, high] =
                    [bounds.low, high].map(|end| self.literal(end, int, Typing::Inferred));
                let span = expr.span.clamped(low.span.hull(high.span));
                let confined = if natural {
                    expr.method("min", &[&high])
                } else {
                    expr.method("clamp", &[&low, &high])
                };
                return confined.spanning(span);
            }
            1 if natural && high > 0 => {
                (">>", ((expr.span.high / (high + 1)).max(1).ilog2() + 1).into())
            }
            2 if natural && high > 0 => ("/", expr.span.high / (high + 1) + 1),
            3 | 4 if natural || bounds.low <= -high => ("%", high + 1),
            _ => ("&", (1 << (high + 1).ilog2()) - 1),
        };
        let operand_type = if operator == ">>" { Int::U8 } else { int };
        let operand = self.literal(operand, operand_type, Typing::Inferred);
        expr.operate(operator, &operand, int)
    }

    /// A number in `bounds`, which hold zero.
    pub fn within(&mut self, int: Int, bounds: Span, typing: Typing, depth: usize) -> Expr {
        if self.random.percent(22) {
            let inside = self.value_in(bounds);
            let value = self.random.pick(&[bounds.high, bounds.high, inside, inside, inside]);
            let value =
                if value == 0 && self.random.percent(70) { bounds.high.min(2) } else { value };
            return self.literal(value, int, typing);
        }
        let expr = self.number(int, typing, depth);
        self.confine(expr, int, bounds)
    }

    /// `left` with a right operand that suits `+`, `-` or `*`.
    fn extend(&mut self, left: Expr, operator: &str, goal: &Goal) -> Expr {
        let int = goal.int();
        let left = self.leave_room(left, operator, int);
        let depth = self.up_to(goal.depth);
        let right =
            self.within(int, left.span.room(operator, int), goal.typing.beside(&left), depth);
        if operator != "-" && self.random.percent(30) {
            right.operate(operator, &left, int)
        } else {
            left.operate(operator, &right, int)
        }
    }

    fn leave_room(&mut self, left: Expr, operator: &str, int: Int) -> Expr {
        if left.span.room(operator, int).high >= 3 || self.takes_risk() {
            return left;
        }
        if operator == "-" && !int.signed {
            let floor = int.max() / self.random.pick(&[2, 4, 16]) + 1;
            return left.operate("|", &self.literal(floor, int, Typing::Inferred), int);
        }
        let high = if operator == "*" { int.max().isqrt() } else { int.max() / 2 };
        self.confine(left, int, Span::new(-high - 1, high).clamped(Span::of(int)))
    }

    pub fn sum_or_product(&mut self, goal: &Goal) -> Option<Expr> {
        let operator = self.random.pick(&["+", "+", "+", "-", "-", "*", "*"]);
        let left = self.number(goal.int(), Typing::Inferred, goal.depth);
        Some(self.extend(left, operator, goal))
    }

    /// What a compiler may gather into one heap of bits.
    pub fn chain(&mut self, goal: &Goal) -> Option<Expr> {
        let int = goal.int();
        let mut chain = self.term(int);
        for _ in 0..self.random.between(1, 3) {
            let term = self.term(int);
            let subtracts = int.signed || chain.span.low >= term.span.high || self.takes_risk();
            let operator = if subtracts && self.random.percent(35) { "-" } else { "+" };
            chain = self.leave_room(chain, operator, int);
            let term = self.confine(term, int, chain.span.room(operator, int));
            chain = chain.operate(operator, &term, int);
        }
        if !chain.known || self.random.percent(25) {
            let operator = self.random.pick(&["+", "-", "*"]);
            chain = self.extend(chain, operator, &Goal { depth: 0, ..goal.clone() });
        }
        Some(chain)
    }

    /// A small number, a condition as a number, or a product of widened numbers.
    pub fn term(&mut self, int: Int) -> Expr {
        let first = self.widened(int);
        match self.random.below(8) {
            0 => self.simple_condition().spanning(Span::below(2)).cast(int),
            1..=4 => {
                let first = self.leave_room(first, "*", int);
                let second = match self.random.below(5) {
                    0 => first.clone(),
                    1 => self.within(int, Span::below(12), Typing::Inferred, 0),
                    _ => self.widened(int),
                };
                let second = self.confine(second, int, first.span.room("*", int));
                first.operate("*", &second, int)
            }
            _ => first,
        }
    }

    fn widened(&mut self, int: Int) -> Expr {
        let narrower = |other: Int| other.bits < int.bits && (int.signed || !other.signed);
        match self.place(|_, place| place.ty.as_int().is_some_and(narrower)) {
            Some(place) => self.read_place(&place, 0).cast(int),
            None => self.number(int, Typing::Inferred, 0),
        }
    }

    pub fn divisor(&mut self, int: Int, typing: Typing, depth: usize) -> Expr {
        if self.random.percent(45) {
            let value = self.value_in(Span::of(int));
            let value = if value == 0 && !self.takes_risk() { 3 } else { value };
            return self.literal(value, int, typing);
        }
        let divisor = self.number(int, typing, depth);
        if !divisor.span.holds(0) || self.random.percent(15 + self.risk) {
            return divisor;
        }
        let one = self.literal(1, int, Typing::Inferred);
        if self.sometimes(40, Dialect::Rust) {
            divisor.method("max", &[&one]).spanning(Span::new(1, divisor.span.high.max(1)))
        } else {
            divisor.operate("|", &one, int)
        }
    }

    pub fn quotient(&mut self, goal: &Goal) -> Option<Expr> {
        let left = self.number(goal.int(), Typing::Inferred, goal.depth);
        let depth = self.up_to(goal.depth);
        let right = self.divisor(goal.int(), goal.typing.beside(&left), depth);
        Some(left.operate(self.random.pick(&["/", "%"]), &right, goal.int()))
    }

    pub fn shift_amount(&mut self, shifted: Int, depth: usize) -> Expr {
        let int = if self.has(Dialect::Rust) { self.int() } else { Int::U8 };
        let valid = Span::below(shifted.bits as usize);
        self.within(int, valid, Typing::unaided(&Type::Int(int)), depth)
    }

    pub fn shift(&mut self, goal: &Goal) -> Option<Expr> {
        let left = self.number(goal.int(), goal.typing, goal.depth);
        let depth = self.up_to(goal.depth);
        let amount = self.shift_amount(goal.int(), depth);
        Some(left.operate(self.random.pick(&["<<", ">>"]), &amount, goal.int()))
    }
}
