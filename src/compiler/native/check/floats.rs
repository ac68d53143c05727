//! Decimals, and the constants of `f32` and `f64`.

use super::checker::{Checker, Obligation};
use super::expressions::Typed;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::syntax::tree::{self, FloatLiteral, Path};
use crate::compiler::native::typed::{Expr, FloatMethod, Kind, Method};
use crate::value::{FloatType, IntType};

const CONSTANTS: [(&str, FloatLiteral); 7] = [
    ("MIN", FloatLiteral(f32::MIN, f64::MIN)),
    ("MAX", FloatLiteral(f32::MAX, f64::MAX)),
    ("MIN_POSITIVE", FloatLiteral(f32::MIN_POSITIVE, f64::MIN_POSITIVE)),
    ("EPSILON", FloatLiteral(f32::EPSILON, f64::EPSILON)),
    ("INFINITY", FloatLiteral(f32::INFINITY, f64::INFINITY)),
    ("NEG_INFINITY", FloatLiteral(f32::NEG_INFINITY, f64::NEG_INFINITY)),
    ("NAN", FloatLiteral(f32::NAN, f64::NAN)),
];

/// What `to_bits` gives.
pub(super) fn bits_of(ty: FloatType) -> Ty {
    Ty::int(if ty == FloatType::F32 { IntType::U32 } else { IntType::U64 })
}

impl<'t> Checker<'t, '_> {
    /// `f32::from_bits(…)`, unless that is not what this is.
    pub(super) fn float_from_bits(
        &mut self,
        path: &'t Path<'t>,
        arguments: &'t [tree::Expr<'t>],
        span: Span,
    ) -> Option<Typed> {
        let owner = self.named_type(path.owner?, &path.generics, true);
        let Form::Float(ty) = self.types.form(owner) else { return None };
        let arguments = self.arguments(path.name, arguments, &[bits_of(ty)]);
        let method = Method::Float(FloatMethod::FromBits(ty));
        Some((Expr { kind: Kind::Method(method, self.record(owner), arguments), span }, owner))
    }

    pub(super) fn decimal(
        &mut self,
        literal: FloatLiteral,
        suffix: Option<FloatType>,
        span: Span,
    ) -> Typed {
        let ty = match suffix {
            Some(ty) => self.types.add(Form::Float(ty)),
            None => self.unknown_number(Constraint::Float),
        };
        if literal.0.is_infinite() {
            self.defer(Obligation::NeedsF64, ty, span);
        }
        (Expr { kind: Kind::Float(literal, self.record(ty)), span }, ty)
    }

    /// `f32::MAX` and the like.
    pub(super) fn float_constant(&mut self, path: &'t Path<'t>, span: Span) -> Option<Typed> {
        let (_, literal) = CONSTANTS.into_iter().find(|(name, _)| *name == path.name.text)?;
        let ty = self.named_type(path.owner?, &path.generics, true);
        let is_float = self.types.is_float(ty);
        is_float.then(|| (Expr { kind: Kind::Float(literal, self.record(ty)), span }, ty))
    }
}
