//! An expression of any type, and the forms that all types share.

use super::Dialect::{Garble01, Rust};
use super::span::Span;
use super::syntax::Expr;
use super::{Generator, Rule};
use crate::oracle::types::{Int, Type};

#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    /// The expression must show its type, as a method's receiver must.
    Known,
    /// The context will settle the type, so numbers need no suffix.
    Inferred,
}

impl Typing {
    /// For a place that settles nothing. There, only what is valid as an `i32` may stay open.
    pub fn unaided(ty: &Type) -> Self {
        let needs_settling = |inner: &Type| match inner {
            Type::Int(int) => int.max() > i128::from(i32::MAX),
            other => matches!(other, Type::Option(_)),
        };
        if ty.contains(&needs_settling) { Self::Known } else { Self::Inferred }
    }

    /// For an operand that shares its type with `other`.
    pub fn beside(self, other: &Expr) -> Self {
        if other.known { Self::Inferred } else { self }
    }
}

#[derive(Clone)]
pub struct Goal {
    pub ty: Type,
    pub typing: Typing,
    /// How deep the operands may be.
    pub depth: usize,
}

impl Goal {
    pub fn int(&self) -> Int {
        self.ty.as_int().expect("only the rules for numbers ask")
    }
}

const FORMS: &[Rule<Goal, Expr>] = &[
    (60, Garble01, |generator, goal| Some(generator.of_its_type(goal))),
    (14, Garble01, Generator::read),
    (7, Garble01, Generator::repeat),
    (5, Garble01, Generator::if_expression),
    (2, Garble01, Generator::match_expression),
    (5, Garble01, Generator::block_with_effect),
    (14, Garble01, Generator::call),
    (3, Rust, Generator::payload),
];

impl Generator {
    pub fn expr(&mut self, ty: &Type, typing: Typing, depth: usize) -> Expr {
        let goal = Goal { ty: ty.clone(), typing, depth: depth.saturating_sub(1) };
        let mut expr = if depth == 0 { self.leaf(&goal) } else { self.apply(FORMS, &goal) };
        assert!(expr.known || typing == Typing::Inferred, "`{expr}` does not show its type");
        if let Type::Int(int) = ty {
            expr.span = expr.span.clamped(Span::of(*int));
        }
        // A block or a `?` may depend on more of its surroundings than their names.
        if depth > 0 && expr.text.contains(' ') && !expr.text.contains(['{', '?']) {
            self.scope.repeatable.push((ty.clone(), expr.clone()));
        }
        if self.random.percent(2) { expr.bracketed() } else { expr }
    }

    pub fn number(&mut self, int: Int, typing: Typing, depth: usize) -> Expr {
        self.expr(&Type::Int(int), typing, depth)
    }

    /// `depth` or less, since a tree that is full everywhere is mostly bulk.
    pub fn up_to(&mut self, depth: usize) -> usize {
        self.random.between(0, depth)
    }

    fn leaf(&mut self, goal: &Goal) -> Expr {
        if self.random.percent(88)
            && let Some(read) = self.read(goal)
        {
            return read;
        }
        match goal.ty {
            Type::Int(int) => {
                let converted = self.random.percent(75).then(|| self.converted_place(int));
                converted.flatten().unwrap_or_else(|| self.any_literal(int, goal.typing))
            }
            Type::Bool => self.simple_condition(),
            _ => self.composite(goal),
        }
    }

    fn of_its_type(&mut self, goal: &Goal) -> Expr {
        match goal.ty {
            Type::Int(_) => self.computed_number(goal),
            Type::Bool => self.computed_bool(goal),
            _ => self.composite(goal),
        }
    }

    fn repeat(&mut self, goal: &Goal) -> Option<Expr> {
        let fitting =
            self.scope.repeatable.iter().filter(|(ty, expr)| {
                *ty == goal.ty && (expr.known || goal.typing == Typing::Inferred)
            });
        self.random.pick_any(&fitting.collect::<Vec<_>>()).map(|(_, expr)| expr.clone())
    }

    fn block_with_effect(&mut self, goal: &Goal) -> Option<Expr> {
        (self.scope.nesting < 4).then_some(())?;
        let (text, tail) = self.scoped(Vec::new(), |this| {
            let effect = this.effect(goal.depth.min(1));
            let tail = this.expr(&goal.ty, goal.typing, goal.depth).as_tail();
            let settled = this.settle_types().join(" ");
            (format!("{{ {effect} {settled}{tail} }}"), tail)
        });
        Some(self.operand_block(&text).known_if(tail.known).spanning(tail.span))
    }

    /// The old parsers take a block as an operand only in brackets.
    pub fn operand_block(&mut self, text: &str) -> Expr {
        let block = Expr::block(text);
        if self.sometimes(70, Rust) { block } else { block.bracketed() }
    }

    fn payload(&mut self, goal: &Goal) -> Option<Expr> {
        let option = self.expr(&Type::option(goal.ty.clone()), Typing::Known, goal.depth.min(1));
        let returns_option = matches!(self.scope.result, Some(Type::Option(_)));
        Some(if returns_option && self.random.percent(60) {
            option.followed_by("?")
        } else if self.takes_risk() || self.random.percent(5) {
            option.method("unwrap", &[])
        } else {
            let depth = self.up_to(goal.depth);
            option.method("unwrap_or", &[&self.expr(&goal.ty, Typing::Inferred, depth)])
        })
    }
}
