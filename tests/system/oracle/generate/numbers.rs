//! Expressions that give an integer.

use super::Dialect::{Garble01, Garble06, Rust};
use super::expressions::{Goal, Typing};
use super::places::{generic_length, indexed, length_of};
use super::span::Span;
use super::syntax::Expr;
use super::{Generator, Rule};
use crate::oracle::types::{Int, Length, Type, list};

const FORMS: &[Rule<Goal, Expr>] = &[
    (22, Garble01, Generator::sum_or_product),
    (7, Garble01, Generator::chain),
    (7, Garble01, Generator::quotient),
    (6, Garble01, Generator::shift),
    (9, Garble01, Generator::bitwise),
    (4, Garble01, Generator::unary),
    (10, Garble01, Generator::conversion),
    (2, Garble06, Generator::conversion_of_open_type),
    (5, Garble01, Generator::guarded_operation),
    (2, Garble01, Generator::table_lookup),
    (8, Rust, Generator::total_operation),
    (4, Rust, Generator::extremum),
    (3, Rust, Generator::distance),
    (2, Rust, Generator::power),
    (3, Rust, Generator::bit_count),
    (2, Rust, Generator::rotation),
    (1, Rust, Generator::joined_bytes),
    (1, Rust, Generator::length),
];

impl Generator {
    pub fn computed_number(&mut self, goal: &Goal) -> Expr {
        self.apply(FORMS, goal)
    }

    /// A receiver of the goal's type, and an argument of `argument`.
    fn operands(&mut self, goal: &Goal, argument: Int) -> (Expr, Expr) {
        let depth = self.up_to(goal.depth);
        let receiver = self.number(goal.int(), Typing::Known, goal.depth);
        (receiver, self.number(argument, Typing::Inferred, depth))
    }

    fn bitwise(&mut self, goal: &Goal) -> Option<Expr> {
        let depth = self.up_to(goal.depth);
        let left = self.number(goal.int(), Typing::Inferred, depth);
        let right = self.number(goal.int(), goal.typing.beside(&left), goal.depth);
        Some(left.operate(self.random.pick(&["&", "|", "^", "^"]), &right, goal.int()))
    }

    fn unary(&mut self, goal: &Goal) -> Option<Expr> {
        let int = goal.int();
        let operand = self.number(int, goal.typing, goal.depth);
        let Span { low, high } = operand.span;
        // rustc takes a negated `-128` for a literal out of range.
        if int.signed && high > int.min() && self.random.percent(60) {
            let span = Span::new(high.saturating_neg(), low.saturating_neg());
            return Some(operand.prefixed("-").spanning(span));
        }
        let ones = if int.signed { -1 } else { int.max() };
        Some(operand.prefixed("!").spanning(Span::new(ones - high, ones - low)))
    }

    fn conversion(&mut self, goal: &Goal) -> Option<Expr> {
        let is_fieldless = |ty: &&Type| {
            matches!(ty, Type::Enum(_))
                && ty.variants().iter().all(|(_, payload)| payload.is_empty())
        };
        let fieldless = self.items.declared.iter().find(is_fieldless).cloned();
        let (source, span) = match fieldless {
            Some(ty) if self.sometimes(40, Rust) => (ty.clone(), Span::below(ty.variants().len())),
            _ if self.random.percent(15) => (Type::Bool, Span::below(2)),
            _ => (Type::Int(self.int()), Span::ANY),
        };
        let operand = self.expr(&source, Typing::Known, goal.depth);
        let target = self.written(&goal.ty);
        Some(operand.cast_as(&target).spanning(operand.span.clamped(span).wrapped(goal.int())))
    }

    /// A cast gives its type to a literal, but not to an operator's operands or an `if`'s arms.
    fn conversion_of_open_type(&mut self, goal: &Goal) -> Option<Expr> {
        let source = Type::Int(self.int());
        let open = Goal { typing: Typing::unaided(&source), ty: source, depth: goal.depth };
        let operand = match self.random.below(5) {
            0 => self.any_literal(goal.int(), Typing::Inferred),
            1 => self.if_expression(&open)?,
            2 => self.shift(&open)?,
            _ => self.sum_or_product(&open)?,
        };
        Some(operand.cast(goal.int()))
    }

    fn table_lookup(&mut self, goal: &Goal) -> Option<Expr> {
        let length = self.random.between(2, 9);
        let table = self.table(goal.int(), length, goal.typing);
        let index = self.index(Length::Fixed(length), goal.depth.max(1));
        Some(indexed(&table, &index).spanning(table.span))
    }

    pub fn table(&mut self, int: Int, length: usize, typing: Typing) -> Expr {
        let bounds = if self.random.percent(50) { Span::of(int) } else { Span::below(20) };
        let entries: Vec<_> = (0..length)
            .map(|index| {
                let value = self.value_in(bounds);
                self.literal(value, int, if index == 0 { typing } else { Typing::Inferred })
            })
            .collect();
        let span = entries.iter().map(|entry| entry.span).reduce(Span::hull).unwrap();
        Expr::atom(format!("[{}]", list(&entries))).known_if(entries[0].known).spanning(span)
    }

    fn total_operation(&mut self, goal: &Goal) -> Option<Expr> {
        let (left, right) = self.operands(goal, goal.int());
        let manner = self.random.pick(&["wrapping", "saturating"]);
        let (name, operator) = self.random.pick(&[("add", "+"), ("sub", "-"), ("mul", "*")]);
        let span = left.operate(operator, &right, goal.int()).span;
        Some(left.method(&format!("{manner}_{name}"), &[&right]).spanning(span))
    }

    /// These come from `Ord`, so their receiver's type may still be open.
    fn extremum(&mut self, goal: &Goal) -> Option<Expr> {
        let int = goal.int();
        let receiver = self.number(int, Typing::Inferred, goal.depth);
        let first = self.number(int, goal.typing.beside(&receiver), 0);
        let known = receiver.known || first.known;
        let expr = match self.random.pick(&["min", "max", "clamp"]) {
            "clamp" => {
                let high = if self.random.percent(15 + self.risk) {
                    self.number(int, Typing::Inferred, 0)
                } else {
                    self.literal(first.span.high, int, Typing::Inferred)
                };
                receiver.method("clamp", &[&first, &high]).spanning(first.span.hull(high.span))
            }
            name => {
                let pick = if name == "min" { i128::min } else { i128::max };
                let (left, right) = (receiver.span, first.span);
                let span = Span::new(pick(left.low, right.low), pick(left.high, right.high));
                receiver.method(name, &[&first]).spanning(span)
            }
        };
        Some(expr.known_if(known))
    }

    fn distance(&mut self, goal: &Goal) -> Option<Expr> {
        let int = goal.int();
        if int.signed && self.random.percent(60) {
            let receiver = self.number(int, Typing::Known, goal.depth);
            return Some(
                receiver.method("abs", &[]).spanning(Span::new(0, receiver.span.magnitude())),
            );
        }
        let source = self.int();
        let (left, right) = self.operands(&Goal { ty: Type::Int(source), ..goal.clone() }, source);
        let distance = left.method("abs_diff", &[&right]).spanning(Span::of(source.unsigned()));
        Some(if source.unsigned() == int { distance } else { distance.cast(int) })
    }

    fn power(&mut self, goal: &Goal) -> Option<Expr> {
        let int = goal.int();
        let most = self.random.pick(&[2, 2, 3, 5, 7]);
        let root = 1 << ((int.bits - 1) / most);
        let base = self.within(
            int,
            Span::new(-root, root).clamped(Span::of(int)),
            Typing::Known,
            goal.depth,
        );
        let exponent = self.within(Int::U32, Span::new(0, most.into()), Typing::Inferred, 0);
        Some(base.method("pow", &[&exponent]))
    }

    fn bit_count(&mut self, goal: &Goal) -> Option<Expr> {
        let source = self.int();
        let name = self.random.pick(&["count_ones", "leading_zeros", "trailing_zeros"]);
        let count = self.number(source, Typing::Known, goal.depth).method(name, &[]);
        let count = count.spanning(Span::new(0, source.bits.into()));
        Some(if goal.int() == Int::U32 { count } else { count.cast(goal.int()) })
    }

    fn rotation(&mut self, goal: &Goal) -> Option<Expr> {
        let (receiver, amount) = self.operands(goal, Int::U32);
        Some(receiver.method(self.random.pick(&["rotate_left", "rotate_right"]), &[&amount]))
    }

    fn joined_bytes(&mut self, goal: &Goal) -> Option<Expr> {
        let int = Some(goal.int()).filter(|int| *int != Int::USIZE)?;
        let ty = Type::array(Type::Int(Int::U8), int.bits as usize / 8);
        let bytes = self.expr(&ty, Typing::Inferred, goal.depth);
        Some(Expr::atom(format!("{int}::from_{}_bytes({bytes})", self.random.pick(&["be", "le"]))))
    }

    fn length(&mut self, goal: &Goal) -> Option<Expr> {
        let place = self.place(|_, place| matches!(place.ty, Type::Array(..)))?;
        let Type::Array(_, length) = place.ty else { return None };
        let length = if self.scope.is_generic && self.random.percent(50) {
            generic_length()
        } else {
            length_of(&self.written_place(&place, goal.depth), length)
        };
        Some(if goal.int() == Int::USIZE { length } else { length.cast(goal.int()) })
    }
}
