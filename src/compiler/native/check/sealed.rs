//! `SealedSet` and `SealedMap`: their types and their methods.

use super::advice;
use super::checker::{Checker, Misuse, Obligation};
use super::definitions::Counts;
use super::expressions::Typed;
use super::types::{Form, Ty};
use super::uses::Node;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, Name, TypeKind};
use crate::compiler::native::typed::{Expr, Kind, Lookup};
use crate::support::text::quoted;
use crate::value::{SealedField, SealedType, Type};

/// Their descriptions have to fit into one refusal.
const MAX_COLLECTIONS: usize = 100;

const OF_SETS: &[(&str, Lookup)] =
    &[("contains", Lookup::Contains), ("intersection", Lookup::Intersection)];

pub(super) const OF_MAPS: &[(&str, Lookup)] =
    &[("contains_key", Lookup::Contains), ("get", Lookup::Get), ("get_all", Lookup::GetAll)];

/// Checks those of the server's parameter. Only there is a value's size known, as no length is generic.
pub(super) fn checked_sealed_fields(
    parameter: &Type,
    at: Span,
) -> Result<Vec<SealedField>, Diagnostic> {
    if parameter.count_parts(|part| matches!(part, Type::Sealed(_))) > MAX_COLLECTIONS {
        let message =
            format!("this has more than the limit of {MAX_COLLECTIONS} sealed collections");
        return Err(Diagnostic::limit(message, "merge some, or split the function up").at(at));
    }
    let (fields, most) = (parameter.sealed_fields(), SealedType::MAX_VALUE_BITS);
    let Some(SealedField { ty, .. }) = fields.iter().find(|field| field.ty.value_bits() > most)
    else {
        return Ok(fields);
    };
    let message =
        format!("a value of {} has more than the limit of {most} bits", quoted(&ty.to_string()));
    Err(Diagnostic::limit(message, "keep less in each row, or use several maps").at(at))
}

fn wrong_arguments(name: Name<'_>, is_in_path: bool) -> Diagnostic {
    let (message, help) = match name.text {
        _ if is_in_path => ("a sealed collection cannot be made", advice::SEALED_FROM_INPUT),
        "SealedMap" => (
            "`SealedMap` takes the types of a key and of a value, and a capacity",
            "write `SealedMap<Id, u32, 1000>` for one of up to 1000 rows",
        ),
        _ => (
            "`SealedSet` takes the type of a key, and a capacity",
            "write `SealedSet<Id, 1000>` for one of up to 1000 keys",
        ),
    };
    Diagnostic::new(name.span, message).help(help)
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
        let form = match (name.text, arguments) {
            ("SealedSet", [key, capacity]) => {
                Form::SealedSet(self.sealed_key(key), self.sealed_capacity(capacity))
            }
            ("SealedMap", [key, value, capacity]) => Form::SealedMap(
                self.sealed_key(key),
                self.sealed_value(value),
                self.sealed_capacity(capacity),
            ),
            _ => return self.error(wrong_arguments(name, is_in_path)),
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

    fn sealed_value(&mut self, written: &'t tree::Type<'t>) -> Ty {
        self.uses.enter(Node::Value(written.span));
        let value = self.resolve(written);
        self.uses.leave();
        self.demand_ordinary(value, Misuse::Stored, written.span)
    }

    fn sealed_capacity(&mut self, written: &'t tree::Type<'t>) -> Ty {
        if let TypeKind::Inferred = written.kind {
            return self.placeholder(written.span);
        }
        self.uses.enter(Node::Capacity(written.span));
        let capacity = self.generic_argument(written, Counts::SealedRows);
        self.uses.leave();
        capacity
    }

    /// A method of a sealed collection, or one that a `Map` shares with those.
    #[inline(never)]
    pub(super) fn lookup(
        &mut self,
        (receiver, self_ty): (Expr, Ty),
        name: Name<'t>,
        arguments: &'t [tree::Expr<'t>],
    ) -> Typed {
        let span = name.span;
        let Some((method, parameter, result)) = self.find_lookup(self_ty, name) else {
            arguments.iter().for_each(|argument| drop(self.expect(argument, Ty::ERROR)));
            return (Expr::unit(span), self.left_out(span));
        };
        let mut all = vec![receiver];
        all.extend(self.arguments(name, arguments, &[parameter]));
        (Expr { kind: Kind::Lookup(method, all), span }, result)
    }

    /// The method, and the types of its argument and its result.
    #[inline(never)]
    fn find_lookup(&mut self, self_ty: Ty, name: Name<'t>) -> Option<(Lookup, Ty, Ty)> {
        let (methods, key, value) = match self.types.form(self_ty) {
            Form::SealedSet(key, _) => (OF_SETS, key, Ty::UNIT),
            Form::Map(key, value, _) | Form::SealedMap(key, value, _) => (OF_MAPS, key, value),
            _ => return None,
        };
        let at = name.span;
        let Some(&(_, method)) = methods.iter().find(|(known, _)| *known == name.text) else {
            let help = advice::for_sealed_method(name.text, methods == OF_MAPS).into();
            self.lacking(self_ty, at, &format!("has no method {}", quoted(name.text)), Some(help));
            return None;
        };
        let (parameter, result) = match method {
            Lookup::Contains => (key, Ty::BOOL),
            Lookup::Get => (key, self.compose(Form::Option(value), at)),
            Lookup::Intersection | Lookup::GetAll => {
                let capacity = self.unknown(at, "give the set of keys its type");
                let keys = self.types.add(Form::Set(key, capacity));
                if method == Lookup::Intersection {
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
