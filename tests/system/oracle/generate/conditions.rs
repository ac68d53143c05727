//! Expressions that give a `bool`.

use super::Dialect::{Garble01, Rust, Whole};
use super::expressions::{Goal, Typing};
use super::syntax::{Expr, Level};
use super::{Generator, Rule};
use crate::oracle::spelling::either;
use crate::oracle::types::Type;

pub const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

const FORMS: &[Rule<Goal, Expr>] = &[
    (26, Garble01, Generator::number_comparison),
    (10, Garble01, |generator, _| generator.guard().map(|guard| guard.condition)),
    (7, Garble01, Generator::any_comparison),
    (18, Garble01, Generator::connective),
    (4, Garble01, |generator, goal| Some(generator.condition(goal.depth).prefixed("!"))),
    (4, Rust, Generator::pattern_test),
    (3, Rust, Generator::option_test),
    (3, Rust, Generator::array_test),
    (2, Rust, Generator::range_test),
    (3, Whole, Generator::lowest_bit),
];

impl Generator {
    pub fn condition(&mut self, depth: usize) -> Expr {
        self.expr(&Type::Bool, Typing::Known, depth)
    }

    pub fn computed_bool(&mut self, goal: &Goal) -> Expr {
        self.apply(FORMS, goal)
    }

    pub fn simple_condition(&mut self) -> Expr {
        match self.random.percent(94).then(|| self.simple_guard()).flatten() {
            Some(guard) => guard.condition,
            None => Expr::atom(self.random.pick(&["true", "false"])),
        }
    }

    fn number_comparison(&mut self, goal: &Goal) -> Option<Expr> {
        let int = self.int();
        let typing = Typing::unaided(&Type::Int(int));
        let left = self.number(int, typing, goal.depth);
        let right = if self.random.percent(40) {
            let value = self.value_in(left.span);
            self.threshold(value, int)
        } else {
            let depth = self.up_to(goal.depth);
            self.number(int, Typing::Inferred, depth)
        };
        Some(left.binary(self.random.pick(&COMPARISONS), &right))
    }

    /// Two values of one type, which Rust compares by reference.
    pub fn comparands(&mut self, depth: usize) -> Option<(Expr, Expr)> {
        let place = self.place(|local, place| local.known && place.ty.as_int().is_none())?;
        self.note_comparison(&place.ty);
        let left = self.read_place(&place, 0);
        let right = self.borrowing(&left, |this| this.expr(&place.ty, Typing::Inferred, depth));
        Some((left, right))
    }

    pub fn note_comparison(&mut self, ty: &Type) {
        self.compares_items |= ty.contains(&|ty| matches!(ty, Type::Struct(_) | Type::Enum(_)));
    }

    fn any_comparison(&mut self, goal: &Goal) -> Option<Expr> {
        let (left, right) = self.comparands(goal.depth.max(1))?;
        let operators = if self.has(Rust) { &COMPARISONS[..] } else { &COMPARISONS[4..] };
        Some(left.binary(self.random.pick(operators), &right))
    }

    fn connective(&mut self, goal: &Goal) -> Option<Expr> {
        let left = self.condition(goal.depth);
        let right = self.condition(goal.depth.max(1));
        Some(
            left.binary(
                self.random.pick(&["&&", "&&", "&&", "||", "||", "||", "&", "|", "^"]),
                &right,
            ),
        )
    }

    fn pattern_test(&mut self, goal: &Goal) -> Option<Expr> {
        let (ty, subject) = self.subject(goal.depth);
        let pattern = self.refutable(&ty, subject.span);
        let guard = self.scoped(pattern.bindings, |this| this.arm_guard(&subject, 35));
        // No macro takes a pattern that starts with `..`.
        let text = if pattern.text.starts_with("..") {
            format!("({})", pattern.text)
        } else {
            pattern.text
        };
        Some(Expr::atom(format!("matches!({subject}, {text}{guard})")))
    }

    fn option_test(&mut self, goal: &Goal) -> Option<Expr> {
        let ty = Type::option(Type::Int(self.int()));
        let option = self.expr(&ty, Typing::Known, goal.depth);
        Some(option.method(self.random.pick(&["is_some", "is_none"]), &[]))
    }

    fn array_test(&mut self, goal: &Goal) -> Option<Expr> {
        let place =
            self.place(|local, place| local.known && matches!(place.ty, Type::Array(..)))?;
        let array = self.read_place(&place, 0);
        if self.random.percent(10) {
            return Some(array.method("is_empty", &[]));
        }
        self.note_comparison(&place.ty);
        let element = &place.ty.parts()[0];
        let sought =
            self.borrowing(&array, |this| this.expr(element, Typing::Inferred, goal.depth));
        Some(array.method("contains", &[&sought.prefixed("&")]))
    }

    fn range_test(&mut self, goal: &Goal) -> Option<Expr> {
        let int = self.int();
        let low = self.number(int, Typing::Known, 0);
        let high = self.number(int, Typing::Inferred, 0);
        let sought = self.number(int, Typing::Inferred, goal.depth).prefixed("&");
        let dots = self.random.pick(&["..", "..="]);
        Some(Expr::atom(format!("({low}{dots}{high}).contains({sought})")))
    }

    fn lowest_bit(&mut self, goal: &Goal) -> Option<Expr> {
        let int = self.int();
        let number = self.number(int, Typing::Known, goal.depth).at_least(Level::Cast);
        let text = format!("({number} {})", either("as bool", "& 1 == 1"));
        Some(Expr::atom(text))
    }
}
