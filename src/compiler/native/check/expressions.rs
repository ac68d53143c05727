//! Expressions: the dispatch, literals and names.

use super::checker::{Checker, Item, Obligation};
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::panics::Reason;
use crate::compiler::native::syntax::tree::{self, ExprKind, Path};
use crate::compiler::native::typed::{Expr, Kind};
use crate::value::IntType;

/// What the surroundings want of an expression.
#[derive(Clone, Copy, Default)]
pub(super) struct Expect {
    pub(super) ty: Option<Ty>,
    /// Its value is the function's, so a `;` after it is forgiven.
    pub(super) is_result: bool,
}

pub(super) type Typed = (Expr, Ty);

impl<'t> Checker<'t, '_> {
    pub(super) fn infer(&mut self, expr: &'t tree::Expr<'t>) -> Typed {
        self.check(expr, Expect::default())
    }

    pub(super) fn expect(&mut self, expr: &'t tree::Expr<'t>, ty: Ty) -> Expr {
        self.check(expr, Expect { ty: Some(ty), is_result: false }).0
    }

    pub(super) fn check(&mut self, expr: &'t tree::Expr<'t>, expect: Expect) -> Typed {
        let written = Expect { ty: expect.ty.map(|ty| self.as_written(ty)), ..expect };
        let diverged = std::mem::take(&mut self.body.diverges);
        let checked = self.descend(expr.span, |this| this.check_kind(expr, written));
        let (checked, ty) = checked.unwrap_or_else(|| (Expr::unit(expr.span), Ty::ERROR));
        self.body.diverges |= diverged;
        if let Some(expected) = written.ty {
            self.demand(expected, ty, expr.span);
        }
        (checked, expect.ty.unwrap_or(ty))
    }

    fn check_kind(&mut self, expr: &'t tree::Expr<'t>, expect: Expect) -> Typed {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Bool(value) => (Expr::number(*value, span), Ty::BOOL),
            ExprKind::Number(number, suffix) => self.literal((*number).into(), *suffix, span),
            ExprKind::Float(literal, suffix) => self.decimal(*literal, *suffix, span),
            ExprKind::Bytes(bytes) => self.bytes(bytes, span),
            ExprKind::Text(text) => self.text(text, expect.ty, span),
            ExprKind::Path(path) => self.path(path, span, expect.ty),
            ExprKind::Group(inner) | ExprKind::Borrow(inner) => self.check(inner, expect),
            ExprKind::Typed(inner, ty) => {
                let ty = self.resolve(ty);
                (self.expect(inner, ty), ty)
            }
            ExprKind::Closure(..) => self.misplaced_closure(expect.ty, span),
            ExprKind::Tuple(parts) => self.tuple(parts, expect.ty, span),
            ExprKind::Array(items) => self.array(items, expect.ty, span),
            ExprKind::Repeat(item, len) => self.repeat(item, len, expect.ty, span),
            ExprKind::Struct { name, fields, base } => {
                self.structure(*name, fields, base.as_deref(), span)
            }
            ExprKind::Range { start, end, is_inclusive } => {
                self.sequence([start, end], *is_inclusive, span)
            }
            ExprKind::Negate(operand) => self.negation(operand, span),
            ExprKind::Not(operand) => self.inversion(operand, span),
            ExprKind::Chain(first, links) => self.chain(first, links, span),
            ExprKind::Logic { is_and, operands } => (
                self.logic(*is_and, operands, span, |this, operand| this.expect(operand, Ty::BOOL)),
                Ty::BOOL,
            ),
            ExprKind::Cast(operand, ty) => self.cast(operand, ty, span),
            ExprKind::Assign { target, operator, at, value } => {
                (self.assignment(target, *operator, *at, value), Ty::UNIT)
            }
            ExprKind::Field(..) | ExprKind::Index(..) => {
                let (place, ty) = self.place(expr);
                (Expr { kind: Kind::Read(place), span }, ty)
            }
            ExprKind::Call(path, arguments) => {
                self.deeper(1, |this| this.call(path, arguments, span, expect.ty))
            }
            ExprKind::Method(receiver, name, arguments) => {
                self.deeper(1, |this| this.method(receiver, *name, arguments, expect.ty))
            }
            ExprKind::Try(operand, at) => self.question_mark(operand, *at),
            ExprKind::Block(statements, tail) => {
                self.block(statements, tail.as_deref(), expect, span)
            }
            ExprKind::If(arms, otherwise) => {
                self.conditional(arms, otherwise.as_deref(), expect, span)
            }
            ExprKind::Match(value, arms) => self.choice(value, arms, expect, span),
            ExprKind::For(each) => (self.for_loop(each, span), Ty::UNIT),
            ExprKind::Break(label) => self.leave_round(*label, true, span),
            ExprKind::Continue(label) => self.leave_round(*label, false, span),
            ExprKind::Return(value) => self.early_return(value.as_deref(), span),
            ExprKind::Assert(condition) => {
                let condition = Box::new(self.expect(condition, Ty::BOOL));
                self.note_compared(&condition, span);
                (Expr { kind: Kind::Require(condition, Reason::Assertion), span }, Ty::UNIT)
            }
            ExprKind::Panic => self.diverge(
                Kind::Require(Box::new(Expr::number(false, span)), Reason::Explicit),
                span,
            ),
            ExprKind::Blank => {
                self.wrong(Diagnostic::new(span, "`_` has no value").help("name the variable"))
            }
            ExprKind::Let(..) => {
                let help =
                    "it can be the condition of an `if` or a guard, or be joined to one by `&&`";
                self.wrong(Diagnostic::new(span, "`let` is not an expression").help(help))
            }
        }
    }

    /// An expression after which no run goes on, and which therefore fits any type.
    pub(super) fn diverge(&mut self, kind: Kind, span: Span) -> Typed {
        self.body.diverges = true;
        (Expr { kind, span }, self.types.unknown(Constraint::Never))
    }

    pub(super) fn literal(&mut self, number: Number, suffix: Option<IntType>, at: Span) -> Typed {
        let ty = suffix.map_or_else(|| self.unknown_integer(), Ty::int);
        if number > i128::from(i8::MAX) || number < i128::from(i8::MIN) {
            self.defer(Obligation::Fits(number), ty, at);
        }
        (Expr::number(number, at), ty)
    }

    pub(super) fn path(&mut self, path: &'t Path<'t>, span: Span, expected: Option<Ty>) -> Typed {
        let name = path.name;
        if path.owner.is_none() && path.generics.is_empty() {
            if let Some(variable) = self.variable(name.text) {
                return (Expr::variable(variable.slot, Vec::new(), span), variable.ty);
            }
            if let Some(generic) = self.generic(name.text) {
                return (
                    Expr { kind: Kind::Length(self.record(generic)), span },
                    Ty::int(IntType::Usize),
                );
            }
            if let Some(Item::Constant(index)) = self.item(name.text) {
                let (ty, constant) = self.constant(index, span);
                return (
                    Expr { kind: constant.map_or(Kind::List(Vec::new()), Kind::Constant), span },
                    ty,
                );
            }
        }
        if let Some(constant) =
            self.party_constant(path, span).or_else(|| self.float_constant(path, span))
        {
            return constant;
        }
        if let Some((number, ty)) = self.integer_constant(path) {
            return (Expr::number(number, span), ty);
        }
        self.construct(path, None, span, expected)
    }

    /// `u8::MAX` and the like.
    pub(super) fn integer_constant(&mut self, path: &'t Path<'t>) -> Option<(Number, Ty)> {
        let owner = path.owner.filter(|_| ["MIN", "MAX", "BITS"].contains(&path.name.text))?;
        let owner = self.named_type(owner, &path.generics, true);
        let Form::Int(ty) = self.types.form(owner) else { return None };
        self.is_beyond_0_1 = true;
        Some(match path.name.text {
            "MIN" => (Bounds::of(ty).least, owner),
            "MAX" => (Bounds::of(ty).most, owner),
            _ => (ty.bits().into(), Ty::int(IntType::U32)),
        })
    }
}
