//! Slices, which only a helper's parameters can be. Calls are inlined, so each call knows its capacity.

use super::checker::Checker;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, TypeKind};
use crate::compiler::native::typed::{Expr, Kind, Method};

pub(super) fn misplaced_slice(at: Span) -> Diagnostic {
    Diagnostic::new(at, "only a parameter of a helper function can be a slice")
        .help("give the length, as in `[u8; 16]`, or the most items, as in `List<u8, 16>`")
}

/// The parameters that are slices.
pub(super) fn slices<'t>(function: &'t tree::Function<'t>) -> impl Iterator<Item = Span> {
    let types = function.parameters.iter().map(|(_, ty)| ty);
    types.filter(|ty| matches!(ty.kind, TypeKind::Slice(_))).map(|ty| ty.span)
}

impl<'t> Checker<'t, '_> {
    pub(super) fn parameter_types(&mut self, function: &'t tree::Function<'t>) -> Vec<Ty> {
        let mut next_generic = function.generics.len() as u32;
        let resolve = |(_, written): &'t (_, tree::Type<'t>)| {
            let TypeKind::Slice(item) = &written.kind else {
                return self.resolve_finished(written);
            };
            let capacity = self.types.add(Form::Generic(next_generic));
            next_generic += 1;
            let item = self.resolve_finished(item);
            self.compose(Form::Slice(item, capacity), written.span)
        };
        function.parameters.iter().map(resolve).collect()
    }

    /// Like [`Checker::expect`], but an array or a list will do for a slice.
    pub(super) fn argument(&mut self, given: &'t tree::Expr<'t>, ty: Ty) -> Expr {
        if !matches!(self.types.form(ty), Form::Slice(..)) {
            return self.expect(given, ty);
        }
        let ((value, mut found), span) = (self.infer(given), given.span);
        if let Form::Array(item, len) | Form::List(item, len) = self.types.form(found) {
            found = self.types.add(Form::Slice(item, len));
        }
        self.demand(ty, found, span);
        Expr { kind: Kind::Method(Method::AsSlice, self.record(ty), vec![value]), span }
    }
}
