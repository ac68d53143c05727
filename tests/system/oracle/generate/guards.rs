//! Conditions that tell a compiler something about a number, and operations that rely on it.

use super::conditions::COMPARISONS;
use super::expressions::{Goal, Typing};
use super::places::indexed;
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::types::{Int, Length, Type};

pub struct Guard {
    pub condition: Expr,
    /// The number that the condition is about.
    subject: Expr,
    int: Int,
    when_true: Span,
    when_false: Span,
}

impl Guard {
    pub fn negated(self) -> Self {
        let condition = self.condition.prefixed("!");
        Self { condition, when_true: self.when_false, when_false: self.when_true, ..self }
    }
}

impl Generator {
    fn guarded_number(&mut self) -> Option<(Expr, Int)> {
        let place = self.place(|local, place| {
            place.ty.as_int().is_some()
                && local.span.low < local.span.high
                && (local.known || Typing::unaided(&place.ty) == Typing::Inferred)
        })?;
        Some((self.read_place(&place, 0), place.ty.as_int()?))
    }

    fn compared(&mut self, subject: &Expr, int: Int, operator: &str, value: i128) -> Guard {
        let Span { low, high } = subject.span;
        let up_to = |end| Span::new(low, end).clamped(subject.span);
        let from = |start| Span::new(start, high).clamped(subject.span);
        let (before, after) = (value.saturating_sub(1), value.saturating_add(1));
        let others = if value == low {
            from(after)
        } else {
            up_to(if value == high { before } else { high })
        };
        let (mirrored, when_true, when_false) = match operator {
            "<" => (">", up_to(before), from(value)),
            "<=" => (">=", up_to(value), from(after)),
            ">" => ("<", from(after), up_to(value)),
            ">=" => ("<=", from(value), up_to(before)),
            "==" => ("==", Span::exactly(value), others),
            _ => ("!=", others, Span::exactly(value)),
        };
        let bound = self.threshold(value, int);
        let condition = if self.random.percent(25) {
            bound.binary(mirrored, subject)
        } else {
            subject.binary(operator, &bound)
        };
        Guard { condition, subject: subject.clone(), int, when_true, when_false }
    }

    /// One comparison with a constant.
    pub fn simple_guard(&mut self) -> Option<Guard> {
        let (subject, int) = self.guarded_number()?;
        let (operator, value) = (self.random.pick(&COMPARISONS), self.value_in(subject.span));
        Some(self.compared(&subject, int, operator, value))
    }

    /// One that holds for few values if `holds` is false, and for all but a few if it is true.
    pub fn lopsided_guard(&mut self, holds: bool) -> Option<Guard> {
        let (subject, int) = self.guarded_number()?;
        let Span { low, high } = subject.span;
        let margin = (high / 16 - low / 16).min(self.random.below(40) as i128);
        let (operators, value) = match self.random.below(4) {
            0 => (["<", ">="], low + margin + 1),
            1 => ([">", "<="], high - margin - 1),
            2 => ([">=", "<"], high - margin),
            _ => (["==", "!="], self.value_in(subject.span)),
        };
        Some(self.compared(&subject, int, operators[usize::from(holds)], value))
    }

    pub fn guard(&mut self) -> Option<Guard> {
        let guard = self.simple_guard()?;
        let (subject, int) = (guard.subject.clone(), guard.int);
        let (whole, first) = (subject.span, guard.condition.clone());
        Some(match self.random.below(12) {
            0 => guard.negated(),
            1 => Guard {
                condition: first.binary("&&", &self.condition(1)),
                when_false: whole,
                ..guard
            },
            2 => Guard {
                condition: first.binary("||", &self.condition(1)),
                when_true: whole,
                ..guard
            },
            3 => {
                let (operator, value) =
                    (self.random.pick(&COMPARISONS), self.value_in(guard.when_true));
                let second =
                    self.compared(&subject.spanning(guard.when_true), int, operator, value);
                let condition = first.binary(self.random.pick(&["&&", "&"]), &second.condition);
                Guard { condition, when_true: second.when_true, when_false: whole, ..guard }
            }
            4 if self.has(Dialect::Rust) => {
                let low = self.value_in(whole);
                let high = self.value_in(Span::new(low, whole.high));
                let range = format!("{}..={}", self.threshold(low, int), self.threshold(high, int));
                let condition = Expr::atom(if self.random.percent(50) {
                    format!("({range}).contains(&{subject})")
                } else {
                    format!("matches!({subject}, {range})")
                });
                Guard { condition, when_true: Span::new(low, high), when_false: whole, ..guard }
            }
            5 if subject.known => {
                // A comparison with another secret implies only what that secret's bounds do.
                let value = self.value_in(whole);
                let bounds = Span::new(value.min(0), value.max(1)).clamped(Span::of(int));
                let other = self.within(int, bounds, Typing::Inferred, 0);
                let operator = self.random.pick(&COMPARISONS[..4]);
                let [low, high] = [other.span.low, other.span.high]
                    .map(|end| self.compared(&subject, int, operator, end));
                Guard {
                    condition: subject.binary(operator, &other),
                    when_true: low.when_true.hull(high.when_true),
                    when_false: low.when_false.hull(high.when_false),
                    ..guard
                }
            }
            6 if subject.known => {
                // What holds for the cast holds for the number only if the cast loses nothing.
                let other = self.int();
                let cast = subject.cast(other);
                let (operator, value) = (self.random.pick(&COMPARISONS), self.value_in(cast.span));
                let seen = self.compared(&cast, other, operator, value);
                let [when_true, when_false] =
                    [seen.when_true, seen.when_false].map(|span| span.clamped(whole));
                Guard { condition: seen.condition, when_true, when_false, ..guard }
            }
            _ => guard,
        })
    }

    /// A statement that panics for a few values, and what getting past it shows.
    pub fn telling_check(&mut self) -> Option<(String, Guard)> {
        let (subject, int) = self.guarded_number()?;
        let margin = self.random.between(1, 20) as i128;
        let amount = self.literal(margin, int, Typing::Known);
        let (operation, operator, bound) = match self.random.below(5) {
            0 | 1 => (subject.operate("+", &amount, int), "<=", int.max() - margin),
            2 | 3 => (subject.operate("-", &amount, int), ">=", int.min() + margin),
            _ => (amount.operate("/", &subject, int), "!=", 0),
        };
        Some((self.mix_in(&operation, int)?, self.compared(&subject, int, operator, bound)))
    }

    /// An operation at the very edge of panicking, on one side or the other, where the guard is `outcome`.
    pub fn relying_on(&mut self, guard: &Guard, outcome: bool) -> (Expr, Int) {
        let span = if outcome { guard.when_true } else { guard.when_false };
        let subject = guard.subject.clone().spanning(span);
        (self.at_the_edge(&subject, guard.int), guard.int)
    }

    pub fn at_the_edge(&mut self, subject: &Expr, int: Int) -> Expr {
        let span = subject.span;
        let excess = i128::from(span.low < span.high && self.random.percent(30));
        let typing = Typing::Known.beside(subject);
        self.thresholds.extend([span.low, span.high]);
        let expr = match self.random.below(9) {
            0 | 1 if span.low >= 0 && span.high < 9 => {
                let table = self.table(int, (span.high + 1 - excess) as usize, Typing::Known);
                indexed(&table, &subject.cast(Int::USIZE)).spanning(table.span)
            }
            2 if Span::new(0, int.bits.into()).covers(span) && self.has(Dialect::Rust) => {
                self.any_literal(int, Typing::Known).operate("<<", subject, int)
            }
            3 if !span.holds(0) || span.low == 0 => {
                let operator = self.random.pick(&["/", "%"]);
                self.any_literal(int, typing).operate(operator, subject, int)
            }
            4 if span.low >= 0 => {
                self.literal(span.high - excess, int, typing).operate("-", subject, int)
            }
            5 => {
                // Exact only if the compiler has kept enough bits.
                let other = self.int();
                subject.cast(other).cast(int)
            }
            _ => {
                let has_room = |operator: &&str| {
                    let room = span.room(operator, int);
                    room.magnitude() > i128::from(*operator == "*")
                };
                let roomy: Vec<_> = ["+", "-", "*"].into_iter().filter(has_room).collect();
                let operator = self.random.pick_any(&roomy).unwrap_or("+");
                let room = span.room(operator, int);
                let value = if room.low < 0 && (room.high == 0 || self.random.percent(50)) {
                    room.low.saturating_sub(excess)
                } else {
                    room.high.saturating_add(excess)
                };
                subject.operate(operator, &self.literal(value, int, typing), int)
            }
        };
        if !expr.text.contains(['{', '?']) {
            self.scope.repeatable.push((Type::Int(int), expr.clone()));
        }
        expr
    }

    /// `if x > y { x - y } else { … }` and its kin.
    pub fn guarded_operation(&mut self, goal: &Goal) -> Option<Expr> {
        let int = goal.int();
        let (condition, guarded) = match self.random.percent(45).then(|| self.guard()).flatten() {
            Some(guard) => {
                let (guarded, guarded_int) = self.relying_on(&guard, true);
                (guard.condition, if guarded_int == int { guarded } else { guarded.cast(int) })
            }
            None => self.related_operands(int, goal.depth.min(1)),
        };
        let other = self.number(int, Typing::Inferred, 0).as_tail();
        let guarded = guarded.as_tail();
        let text = if self.random.percent(75) {
            format!("if {} {{ {guarded} }} else {{ {other} }}", condition.as_head())
        } else {
            format!("if {} {{ {other} }} else {{ {guarded} }}", condition.prefixed("!").as_head())
        };
        Some(self.operand_block(&text).spanning(guarded.span.hull(other.span)))
    }

    /// A condition on two secrets, and an operation that it guards.
    fn related_operands(&mut self, int: Int, depth: usize) -> (Expr, Expr) {
        let depth = self.up_to(depth);
        let (x, y) =
            (self.number(int, Typing::Known, depth), self.number(int, Typing::Inferred, 0));
        let array = self.place(|local, place| {
            let Type::Array(element, Length::Fixed(_)) = &place.ty else { return false };
            local.known && element.as_int() == Some(int)
        });
        let [zero, most] = [0, int.max()].map(|value| self.literal(value, int, Typing::Inferred));
        match (self.random.below(7), array) {
            (0, _) => {
                (y.binary("!=", &zero.cast(int)), x.operate(self.random.pick(&["/", "%"]), &y, int))
            }
            (1, _) => (x.binary("<=", &most.binary("-", &y)), x.operate("+", &y, int)),
            (2, _) => {
                (x.binary("<", &y), x.operate("+", &self.literal(1, int, Typing::Inferred), int))
            }
            (3 | 4, Some(place)) => {
                let (array, index) = (self.read_place(&place, 0), x.cast(Int::USIZE));
                let length = self.threshold(place.ty.parts().len() as i128, Int::USIZE);
                let operator = self.random.pick(&["<", "<", "<="]);
                (index.binary(operator, &length), indexed(&array, &index).spanning(Span::of(int)))
            }
            _ => (x.binary(self.random.pick(&[">", ">="]), &y), x.operate("-", &y, int)),
        }
    }
}
