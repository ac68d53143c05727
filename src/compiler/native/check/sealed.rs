//! `SealedSet` and `SealedMap`: their types, their methods, and where they may stand.

use super::advice;
use super::checker::{Checker, Misuse, Obligation};
use super::expressions::Typed;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, PatternKind};
use crate::compiler::native::typed::{Expr, Kind, SealedMethod};
use crate::support::text::quoted;
use crate::value::{SealedField, SealedType};

const OF_SETS: &[(&str, SealedMethod)] =
    &[("contains", SealedMethod::Contains), ("intersection", SealedMethod::Intersection)];

const OF_MAPS: &[(&str, SealedMethod)] = &[
    ("contains_key", SealedMethod::Contains),
    ("get", SealedMethod::Get),
    ("get_all", SealedMethod::GetAll),
];

/// Whether a function whose first parameter is sealed is a *match*: its whole body is one method of
/// that parameter, called on the second. Brackets and `&` make no difference.
pub(super) fn is_match(function: &tree::Function<'_>) -> bool {
    fn bare<'e, 't>(mut expr: &'e tree::Expr<'t>) -> &'e ExprKind<'t> {
        while let ExprKind::Group(inner) | ExprKind::Borrow(inner) = &expr.kind {
            expr = inner;
        }
        &expr.kind
    }
    let is_parameter = |expr, position: usize| {
        matches!((bare(expr), &function.parameters[position].0.kind),
            (ExprKind::Path(path), PatternKind::Name { name, .. })
                if path.owner.is_none() && path.name.text == name.text)
    };
    let Some(ExprKind::Block(statements, Some(tail))) = function.body.as_ref().map(bare) else {
        return false;
    };
    statements.is_empty()
        && matches!(bare(tail), ExprKind::Method(receiver, _, arguments)
            if is_parameter(receiver, 0) && matches!(&arguments[..], [key] if is_parameter(key, 1)))
}

pub(super) fn unsupported_match(at: Span) -> Diagnostic {
    let help = "return a struct or a tuple, as in `-> (bool,) { (rows.contains(&key),) }`, and the \
                lookup runs in a circuit";
    Diagnostic::new(at, "a function that is nothing but one lookup is not supported yet").help(help)
}

/// A value's size is known only in the server's parameter, where no length is generic.
pub(super) fn check_values(fields: &[SealedField], at: Span) -> Result<(), Diagnostic> {
    let most = SealedType::MAX_VALUE_BITS;
    let Some(SealedField { ty, .. }) = fields.iter().find(|field| field.ty.value_bits() > most)
    else {
        return Ok(());
    };
    let message =
        format!("a value of {} has more than the limit of {most} bits", quoted(&ty.to_string()));
    Err(Diagnostic::limit(message, "keep less in each row, or use several maps").at(at))
}

impl<'t> Checker<'t, '_> {
    /// The name is `SealedSet` or `SealedMap`. It `is_in_path` in `SealedSet::new()`.
    #[inline(never)]
    pub(super) fn sealed_type(
        &mut self,
        name: Name<'t>,
        arguments: &'t [tree::Type<'t>],
        is_in_path: bool,
    ) -> Ty {
        self.is_beyond_0_1 = true;
        let form = match (name.text == "SealedMap", arguments) {
            (false, [key, capacity]) => {
                Form::SealedSet(self.sealed_key(key), self.sealed_capacity(capacity))
            }
            (true, [key, value, capacity]) => {
                let (key, held) = (self.sealed_key(key), self.resolve(value));
                let held = self.demand_unsealed(held, Misuse::Stored, value.span);
                Form::SealedMap(key, held, self.sealed_capacity(capacity))
            }
            (is_map, _) => {
                let (message, help) = match is_map {
                    _ if is_in_path => {
                        ("a sealed collection cannot be made", advice::SEALED_FROM_INPUT)
                    }
                    true => (
                        "`SealedMap` takes the types of a key and of a value, and a capacity",
                        "write `SealedMap<Id, u32, 1000>` for one of up to 1000 rows",
                    ),
                    false => (
                        "`SealedSet` takes the type of a key, and a capacity",
                        "write `SealedSet<Id, 1000>` for one of up to 1000 keys",
                    ),
                };
                return self.error(Diagnostic::new(name.span, message).help(help));
            }
        };
        let ty = self.types.add(form);
        self.defer(Obligation::Shallow, ty, name.span);
        ty
    }

    fn sealed_key(&mut self, written: &'t tree::Type<'t>) -> Ty {
        let key = self.resolve(written);
        match self.types.form(key) {
            Form::Int(ty) if ty.bits() <= 64 => key,
            // A `_` gets its type from a collection that has been checked.
            Form::Id(_) | Form::Unknown(_) | Form::Error => key,
            _ => {
                let message = format!("{} cannot be a sealed collection's key", self.describe(key));
                let help = "use `Id`, `CaselessId`, or an integer of at most 64 bits";
                self.error(Diagnostic::new(written.span, message).help(help))
            }
        }
    }

    /// Gives the type, unless it holds a sealed collection. It looks again once the type is known.
    pub(super) fn demand_unsealed(&mut self, ty: Ty, misuse: Misuse, at: Span) -> Ty {
        if let Err(diagnostic) = self.check_unsealed(ty, misuse, at) {
            return self.error(diagnostic);
        }
        if self.types.has_sealed {
            self.defer(Obligation::Unsealed(misuse), ty, at);
        }
        ty
    }

    pub(super) fn check_unsealed(
        &mut self,
        ty: Ty,
        misuse: Misuse,
        at: Span,
    ) -> Result<(), Diagnostic> {
        let (what, help) = match misuse {
            _ if !self.types.holds_sealed(ty) => return Ok(()),
            Misuse::Stored => (
                "be held by anything but a struct or a tuple",
                "give each one a field of its own in the server's input",
            ),
            Misuse::Compared => ("be compared", "compare what a lookup in it gives"),
            Misuse::Returned => ("be returned", "return what a lookup in it gives"),
            Misuse::ClientInput => (
                "be in the client's input",
                "the server's parameter comes first; for the client's items, use a `Set`",
            ),
        };
        Err(Diagnostic::new(at, format!("a sealed collection cannot {what}")).help(help))
    }

    #[inline(never)]
    pub(super) fn sealed_method(
        &mut self,
        (receiver, self_ty): (Expr, Ty),
        name: Name<'t>,
        arguments: &'t [tree::Expr<'t>],
    ) -> Typed {
        let span = name.span;
        let Some((method, parameter, result)) = self.find_sealed_method(self_ty, name) else {
            arguments.iter().for_each(|argument| drop(self.expect(argument, Ty::ERROR)));
            return (Expr::unit(span), self.left_out(span));
        };
        let mut all = vec![receiver];
        all.extend(self.arguments(name, arguments, &[parameter]));
        (Expr { kind: Kind::Sealed(method, all), span }, result)
    }

    /// The method, and the types of its argument and its result.
    #[inline(never)]
    fn find_sealed_method(
        &mut self,
        self_ty: Ty,
        name: Name<'t>,
    ) -> Option<(SealedMethod, Ty, Ty)> {
        let (methods, key, value) = match self.types.form(self_ty) {
            Form::SealedSet(key, _) => (OF_SETS, key, Ty::UNIT),
            Form::SealedMap(key, value, _) => (OF_MAPS, key, value),
            _ => return None,
        };
        let at = name.span;
        let Some(&(_, method)) = methods.iter().find(|(known, _)| *known == name.text) else {
            let help = advice::for_sealed_method(name.text, methods == OF_MAPS).into();
            self.lacking(self_ty, at, &format!("has no method {}", quoted(name.text)), Some(help));
            return None;
        };
        let (parameter, result) = match method {
            SealedMethod::Contains => (key, Ty::BOOL),
            SealedMethod::Get => (key, self.compose(Form::Option(value), at)),
            SealedMethod::Intersection | SealedMethod::GetAll => {
                let capacity = self.unknown(at, "give the set of keys its type");
                let keys = self.types.add(Form::Set(key, capacity));
                if method == SealedMethod::Intersection {
                    (keys, keys)
                } else {
                    let row = self.types.add(Form::Tuple([key, value].into()));
                    (keys, self.compose(Form::List(row, capacity), at))
                }
            }
        };
        Some((method, parameter, result))
    }
}
