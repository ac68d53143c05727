//! Unary and binary operators, and casts.

use super::advice;
use super::checker::{Checker, Misuse, Obligation};
use super::expressions::Typed;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::syntax::tree::{self, ExprKind, Operator};
use crate::compiler::native::typed::{Expr, Kind, Link};
use crate::value::IntType;

pub(super) fn ungrouped<'t>(mut expr: &'t tree::Expr<'t>) -> &'t tree::Expr<'t> {
    while let ExprKind::Group(inner) = &expr.kind {
        expr = inner;
    }
    expr
}

/// In `5_000_000_000 as u64` the literal takes the cast's type. In `(1 << 40) as u64` none does.
fn is_bare_number(expr: &tree::Expr<'_>) -> bool {
    match &expr.kind {
        ExprKind::Number(_, suffix) => suffix.is_none(),
        ExprKind::Float(_, suffix) => suffix.is_none(),
        ExprKind::Group(inner)
        | ExprKind::Negate(inner)
        | ExprKind::Not(inner)
        | ExprKind::Block(_, Some(inner)) => is_bare_number(inner),
        _ => false,
    }
}

impl<'t> Checker<'t, '_> {
    /// Reports it unless `ty` is an integer, or a `bool` where that will do.
    pub(super) fn demand_integer(&mut self, ty: Ty, takes_bool: bool, at: Span) -> Ty {
        let help = match self.types.form(ty) {
            Form::Int(_) | Form::Error | Form::Unknown(Constraint::Integer) => return ty,
            Form::Bool if takes_bool => return ty,
            Form::Float(_) | Form::Unknown(Constraint::Float) => {
                "floats have `+`, `-`, `*` and `/`; `x as i64` drops the fraction"
            }
            Form::Id(_) => "an id is a hash, which can only be compared",
            Form::Unknown(_) => {
                let integer = self.unknown_integer();
                self.types.unify(ty, integer);
                return ty;
            }
            Form::Bool => "convert it first, as in `flag as u32`",
            Form::Option(_) => "take the value out with `match` or `.unwrap_or(…)`",
            Form::Committed(_) => advice::TAKE_VALUE,
            _ => "apply it to each part on its own",
        };
        let message = format!("this takes integers, but is given {}", self.describe(ty));
        self.error(Diagnostic::new(at, message).help(help))
    }

    pub(super) fn demand_operand(&mut self, ty: Ty, operator: Operator, at: Span) -> Ty {
        use Operator::{Add, And, Divide, Multiply, Or, Subtract, Xor};
        match operator {
            Add | Subtract | Multiply | Divide if self.types.is_float(ty) => ty,
            _ => self.demand_integer(ty, matches!(operator, And | Or | Xor), at),
        }
    }

    /// For `min` and the like, which take a float, but nothing else that holds one.
    pub(super) fn demand_order(&mut self, ty: Ty, what: &'t str, at: Span) {
        if !self.types.is_float(ty) && !matches!(self.types.form(ty), Form::Int(_)) {
            self.defer(Obligation::Ordered(what), ty, at);
            self.demand_ordinary(ty, Misuse::Compared, at);
        }
    }

    pub(super) fn negation(&mut self, operand: &'t tree::Expr<'t>, span: Span) -> Typed {
        let (mut signs, mut inner) = (vec![span], ungrouped(operand));
        while let ExprKind::Negate(next) = &inner.kind {
            signs.push(inner.span);
            inner = ungrouped(next);
        }
        let (mut expr, ty) = match inner.kind {
            // `-128i8` is one number, but as in Rust, `--128i8` is out of range.
            ExprKind::Number(number, suffix) => {
                let (is_even, sign) = (signs.len().is_multiple_of(2), signs.pop().unwrap_or(span));
                let (expr, ty) = self.literal(-Number::from(number), suffix, sign);
                if is_even {
                    self.defer(Obligation::Fits(number.into()), ty, inner.span);
                }
                (expr, ty)
            }
            _ => self.infer(inner),
        };
        let ty = self.demand_operand(ty, Operator::Subtract, span);
        self.defer(Obligation::HasSign, ty, span);
        for sign in signs.into_iter().rev() {
            let kind = Kind::Negate(Box::new(expr), self.record(ty));
            expr = Expr { kind, span: Span { end: sign.start + 1, ..sign } };
        }
        (expr, ty)
    }

    pub(super) fn inversion(&mut self, operand: &'t tree::Expr<'t>, span: Span) -> Typed {
        let (operand, mut ty) = self.infer(operand);
        // `!return` may be a `bool` as well as a number.
        match self.types.form(ty) {
            Form::Unknown(Constraint::Never) => self.defer(Obligation::Invertible, ty, span),
            Form::Unknown(Constraint::None) if self.is_within_constant() => {
                self.defer(Obligation::Invertible, ty, span)
            }
            _ => ty = self.demand_integer(ty, true, span),
        }
        (Expr { kind: Kind::Not(Box::new(operand), self.record(ty)), span }, ty)
    }

    pub(super) fn chain(
        &mut self,
        first: &'t tree::Expr<'t>,
        links: &'t [tree::Link<'t>],
        span: Span,
    ) -> Typed {
        let (first, mut ty) = self.infer(first);
        let link = |link: &'t tree::Link<'t>| {
            let checked;
            (checked, ty) = self.link(ty, link.operator, link.at, &link.operand);
            checked
        };
        let links = links.iter().map(link).collect();
        (Expr { kind: Kind::Chain(Box::new(first), links), span }, ty)
    }

    /// Gives the type of the result too.
    pub(super) fn link(
        &mut self,
        mut left: Ty,
        operator: Operator,
        at: Span,
        right: &'t tree::Expr<'t>,
    ) -> (Link, Ty) {
        let operand = if matches!(operator, Operator::ShiftLeft | Operator::ShiftRight) {
            let (operand, ty) = self.infer(right);
            self.demand_integer(ty, false, right.span);
            self.is_beyond_0_1 |= !matches!(self.types.form(ty), Form::Int(IntType::U8));
            operand
        } else {
            if !operator.is_comparison() && !matches!(self.types.form(left), Form::Unknown(_)) {
                left = self.demand_operand(left, operator, at);
            }
            match self.types.form(left) {
                // Slices of any lengths compare.
                Form::Slice(item, _) => {
                    let capacity = self.types.unknown(Constraint::None);
                    let slice = self.types.add(Form::Slice(item, capacity));
                    self.argument(right, slice)
                }
                // A mismatch with the right side would mislead.
                Form::Committed(_) => {
                    left = self.demand_ordinary(left, Misuse::Compared, at);
                    self.expect(right, left)
                }
                _ => self.expect(right, left),
            }
        };
        self.is_beyond_0_1 |=
            operator.is_ordering() && !matches!(self.types.form(left), Form::Int(_));
        let result = if operator.is_comparison() {
            self.demand_ordinary(left, Misuse::Compared, at);
            Ty::BOOL
        } else {
            self.demand_operand(left, operator, at)
        };
        (Link { operator, ty: self.record(left), at, operand }, result)
    }

    /// Only the first operand is sure to run.
    pub(super) fn logic(
        &mut self,
        is_and: bool,
        operands: &'t [tree::Expr<'t>],
        span: Span,
        check: impl Fn(&mut Self, &'t tree::Expr<'t>) -> Expr,
    ) -> Expr {
        let mut diverges = None;
        let operand = |operand| {
            let operand = check(self, operand);
            self.body.diverges = *diverges.get_or_insert(self.body.diverges);
            operand
        };
        Expr {
            kind: Kind::Logic { is_and, operands: operands.iter().map(operand).collect() },
            span,
        }
    }

    pub(super) fn cast(
        &mut self,
        operand: &'t tree::Expr<'t>,
        to: &'t tree::Type<'t>,
        span: Span,
    ) -> Typed {
        let target = self.resolve(to);
        let form = self.types.form(target);
        let (checked, ty) = self.infer(operand);
        let kind = match form {
            Form::Int(ty) => Kind::Cast(Box::new(checked), Some(ty)),
            Form::Bool => Kind::Cast(Box::new(checked), None),
            Form::Float(ty) => Kind::CastToFloat(Box::new(checked), ty),
            _ => {
                if matches!(form, Form::Unknown(_)) || !self.types.unify(ty, target) {
                    let message = format!("nothing can be cast to {}", self.describe(target));
                    let help = "`as` gives a number or a `bool`; for an enum, write a `match`";
                    return self.wrong(Diagnostic::new(to.span, message).help(help));
                }
                self.is_beyond_0_1 = true;
                return (checked, target);
            }
        };
        if is_bare_number(operand) {
            self.types.unify(ty, target);
        }
        self.defer(Obligation::Castable(target), ty, operand.span);
        (Expr { kind, span }, target)
    }

    /// The target is a number or a `bool`.
    pub(super) fn check_cast(&mut self, ty: Ty, target: Ty, at: Span) -> Result<(), Diagnostic> {
        let is_numbered = self.members_of(ty).is_some_and(|members| {
            self.budget.record(members.types.len());
            members.is_enum && members.types.iter().flatten().all(|types| types.is_empty())
        });
        self.is_beyond_0_1 |= is_numbered;
        let help = match (self.types.form(ty), self.types.form(target)) {
            (Form::Int(_) | Form::Unknown(Constraint::Never), _)
            | (Form::Bool, Form::Int(_) | Form::Bool)
            | (Form::Float(_), Form::Int(_) | Form::Float(_)) => return Ok(()),
            (_, Form::Int(_)) if is_numbered => return Ok(()),
            (Form::Float(_), _) => "compare it, as in `x != 0.0`",
            (form, Form::Float(_)) if is_numbered || matches!(form, Form::Bool) => {
                "go through an integer, as in `x as u8 as f32`"
            }
            (Form::Id(_), _) => "an id is a hash, which can only be compared",
            (Form::Committed(_), _) => advice::TAKE_VALUE,
            _ => "`as` takes a number, a `bool`, or an enum without fields to an integer",
        };
        let message = format!("{} cannot be cast to {}", self.describe(ty), self.describe(target));
        Err(Diagnostic::new(at, message).help(help))
    }
}
