//! Patterns that are numbers, constants or ranges.

use super::checker::{Checker, Item, Obligation};
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name};
use crate::compiler::native::typed::Pattern;

impl<'t> Checker<'t, '_> {
    pub(super) fn named_pattern_number(&mut self, name: Name<'t>, ty: Ty) -> Option<Number> {
        let pattern_ty = match self.item(name.text) {
            Some(Item::Constant(index)) => self.constant(index, name.span).0,
            _ => Ty::ERROR,
        };
        let message = match self.types.form(pattern_ty) {
            _ if self.is_generic(name.text) => "a generic constant cannot be a pattern",
            Form::Int(_) | Form::Bool | Form::Error => return self.named_number(name, ty),
            _ => "only a constant that is an integer or a `bool` can be a pattern",
        };
        self.error(
            Diagnostic::new(name.span, message).help("write a guard, as in `x if x == LIMIT`"),
        );
        None
    }

    pub(super) fn pattern_number(&mut self, value: &'t tree::Expr<'t>, ty: Ty) -> Option<Number> {
        let at = value.span;
        let (literal, is_negative) = match &value.kind {
            ExprKind::Negate(inner) => (&inner.kind, true),
            kind => (kind, false),
        };
        let (number, pattern_ty) = match literal {
            ExprKind::Number(number, suffix) => {
                let number =
                    if is_negative { -Number::from(*number) } else { Number::from(*number) };
                let mut pattern_ty = suffix.map_or_else(|| self.unknown_integer(), Ty::int);
                self.defer(Obligation::Fits(number), pattern_ty, at);
                if let (Some(suffix), Form::Int(actual)) = (suffix, self.types.form(ty))
                    && *suffix != actual
                {
                    let message = format!(
                        "this is a `{suffix}` where the value is `{actual}`, and Rust would refuse it"
                    );
                    self.warnings.add(Diagnostic::new(at, message).help("leave the suffix out"));
                    self.is_beyond_0_1 |= suffix.is_signed() && !actual.is_signed();
                    pattern_ty = ty;
                    self.defer(Obligation::Fits(number), pattern_ty, at);
                }
                if is_negative {
                    self.defer(Obligation::HasSign, pattern_ty, at);
                }
                (number, pattern_ty)
            }
            ExprKind::Bool(value) => (Number::from(*value), Ty::BOOL),
            ExprKind::Path(path) if path.owner.is_none() => {
                return self.named_pattern_number(path.name, ty);
            }
            ExprKind::Path(path) if let Some(constant) = self.integer_constant(path) => constant,
            _ if self.types.is_float(ty) || matches!(literal, ExprKind::Float(..)) => {
                let diagnostic = Diagnostic::new(at, "a float cannot be a pattern");
                (Number::ZERO, self.error(diagnostic.help("write a guard, as in `x if x < 1.5`")))
            }
            _ => (
                Number::ZERO,
                self.error(Diagnostic::new(at, "a range's end has to be an integer")),
            ),
        };
        self.agrees(ty, pattern_ty, at).then_some(number)
    }

    pub(super) fn range_pattern(
        &mut self,
        ends: [Option<&'t tree::Expr<'t>>; 2],
        is_inclusive: bool,
        ty: Ty,
        at: Span,
    ) -> Option<Pattern> {
        self.body.excluded_ends.extend(ends[1].filter(|_| !is_inclusive).map(|end| end.span));
        let [start, end] = ends.map(|end| end.map(|end| self.pattern_number(end, ty)));
        let least = start.unwrap_or(Some(Number::MIN))?;
        let most = end.map_or(Some(Number::MAX), |end| Some(end? - Number::from(!is_inclusive)))?;
        self.demand_integer(ty, false, at);
        let lowest =
            if let Form::Int(ty) = self.types.form(ty) { Bounds::of(ty).least } else { least };
        if most < least || (start.is_none() && most < lowest) {
            let help = "the lower end comes first, and `..` leaves the upper one out";
            self.error(Diagnostic::new(at, "this range is empty").help(help));
            return None;
        }
        Some(Pattern::Range(Box::new(Bounds { least, most })))
    }
}
