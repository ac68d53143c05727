//! Statements that change a variable.

use super::expressions::Typing;
use super::places::{Place, Step};
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::spelling::by_width;
use crate::oracle::types::{Int, Type};

impl Generator {
    pub fn assignment(&mut self, depth: &usize) -> Option<String> {
        if self.random.percent(70) {
            return self.update(depth);
        }
        let place = self.changeable_place(|_| true)?;
        let target = self.written_place(&place, *depth);
        let value = self.expr(&place.ty, Typing::Inferred, (*depth).max(1));
        self.widen(&place, value.span);
        Some(format!("{target} = {value};"))
    }

    fn widen(&mut self, place: &Place, span: Span) {
        let local = &mut self.scope.locals[place.root];
        local.span = local.span.hull(span);
    }

    fn compound(&mut self, target: &Expr, operator: &str, value: &Expr) -> String {
        if self.sometimes(80, Dialect::Garble06) {
            format!("{target} {operator}= {value};")
        } else {
            format!("{target} = {};", target.binary(operator, value))
        }
    }

    fn update(&mut self, depth: &usize) -> Option<String> {
        let place = self.changeable_place(|place| place.ty.is_scalar())?;
        let target = self.written_place(&place, *depth);
        let Type::Int(int) = place.ty else {
            let (operator, value) = (self.random.pick(&["&", "|", "^"]), self.condition(*depth));
            return Some(self.compound(&target, operator, &value));
        };
        let operator = self
            .random
            .pick(&["+", "+", "+", "+", "-", "-", "*", "/", "%", "<<", ">>", "&", "|", "^", "^"]);
        let room = self.room_for_each_round(&target, operator, int);
        let (operator, value) = match operator {
            "+" | "-" | "*" if room.high > i128::from(operator == "*") || self.takes_risk() => {
                let room = room.hull(Span::below(2));
                (operator, self.within(int, room, Typing::Inferred, *depth))
            }
            "/" | "%" => (operator, self.divisor(int, Typing::Inferred, *depth)),
            "<<" | ">>" => (operator, self.shift_amount(int, *depth)),
            "&" | "|" => (operator, self.number(int, Typing::Inferred, *depth)),
            "+" | "-" | "*" if target.known && self.sometimes(60, Dialect::Rust) => {
                let name = self.random.pick(&[
                    "wrapping_add",
                    "wrapping_sub",
                    "wrapping_mul",
                    "saturating_add",
                ]);
                let value = self.number(int, Typing::Inferred, *depth);
                self.widen(&place, Span::of(int));
                return Some(format!("{target} = {};", target.method(name, &[&value])));
            }
            _ => ("^", self.number(int, Typing::Inferred, *depth)),
        };
        Some(self.applied(&place, &target, operator, &value))
    }

    fn room_for_each_round(&self, target: &Expr, operator: &str, int: Int) -> Span {
        let (room, rounds) = (target.span.room(operator, int), self.scope.rounds() as i128);
        match operator {
            "*" if rounds > 1 => Span::new(0, room.high.min(2)),
            _ => Span::new(room.low / rounds, room.high / rounds),
        }
    }

    fn applied(&mut self, place: &Place, target: &Expr, operator: &str, value: &Expr) -> String {
        let int = place.ty.as_int().expect("only numbers have spans");
        let mut result = target.clone();
        for _ in 0..self.scope.rounds() {
            result.span = result.span.after(operator, value.span, int).unwrap_or(Span::of(int));
            self.widen(place, result.span);
        }
        self.compound(target, operator, value)
    }

    /// Adds to a total, often under a condition or at a secret index.
    pub fn accumulation(&mut self, depth: &usize) -> Option<String> {
        let spans: Vec<_> = self.scope.locals.iter().map(|local| local.span).collect();
        let has_room =
            |place: &Place| place.ty.as_int().is_some_and(|int| spans[place.root].high < int.max());
        let place = self.changeable_place(has_room)?;
        let int = place.ty.as_int()?;
        let is_item = matches!(place.steps.last(), Some(Step::Index(_)));
        let target = self.written_place(&place, if is_item { 1 } else { 0 });
        let subtracts = (int.signed || target.span.low > 0) && self.random.percent(30);
        let operator = if subtracts { "-" } else { "+" };
        let is_conditional = self.random.percent(55);
        let value = if is_conditional && self.random.percent(55) {
            self.literal(1, int, Typing::Inferred)
        } else {
            let (term, room) = (self.term(int), self.room_for_each_round(&target, operator, int));
            self.confine(term, int, room.hull(Span::below(2)))
        };
        let addition = self.applied(&place, &target, operator, &value);
        if !is_conditional {
            return Some(addition);
        }
        let condition = self.condition((*depth).min(1)).as_head();
        Some(match self.random.percent(20).then(|| self.update(&0)).flatten() {
            Some(other) => format!("if {condition} {{ {addition} }} else {{ {other} }}"),
            None => format!("if {condition} {{ {addition} }}"),
        })
    }

    pub fn sort(&mut self, _: &usize) -> Option<String> {
        let place = self.changeable_place(|place| matches!(place.ty, Type::Array(..)))?;
        self.scope.locals[place.root].known.then_some(())?;
        self.note_comparison(&place.ty);
        Some(format!("{}.{}();", self.written_place(&place, 1), by_width("sort", "sort_simply")))
    }

    /// Makes some variable depend on `value`, an `int` that shows its type.
    pub fn mix_in(&mut self, value: &Expr, int: Int) -> Option<String> {
        let place = self.changeable_place(|place| place.ty.as_int().is_some())?;
        let place_int = place.ty.as_int()?;
        let value = if place_int == int { value.clone() } else { value.cast(place_int) };
        Some(self.mix_into(&place, &value))
    }

    pub fn mix_into(&mut self, place: &Place, value: &Expr) -> String {
        let target = self.written_place(place, 0);
        self.applied(place, &target, "^", value)
    }
}
