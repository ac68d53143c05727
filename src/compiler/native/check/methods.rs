//! The types of the built-in methods.

use super::advice;
use super::checker::{Checker, Misuse, Obligation};
use super::expressions::Typed;
use super::loops::is_adapter;
use super::operators::ungrouped;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Operator};
use crate::compiler::native::typed::{Expr, Kind, Method, OnOverflow};
use crate::support::text::quoted;
use crate::value::IntType;

type MethodTable = &'static [(&'static str, Method)];

const OF_EVERY_TYPE: MethodTable =
    &[("min", Method::Min), ("max", Method::Max), ("clamp", Method::Clamp)];

const OF_INTEGERS: MethodTable = &[
    ("abs", Method::Abs),
    ("abs_diff", Method::AbsDiff),
    ("pow", Method::Pow),
    ("count_ones", Method::CountOnes),
    ("leading_zeros", Method::LeadingZeros),
    ("trailing_zeros", Method::TrailingZeros),
    ("rotate_left", Method::Rotate { is_left: true }),
    ("rotate_right", Method::Rotate { is_left: false }),
    ("to_be_bytes", Method::ToBytes { is_big_endian: true }),
    ("to_le_bytes", Method::ToBytes { is_big_endian: false }),
    ("wrapping_add", Method::Arithmetic(Operator::Add, OnOverflow::Wrap)),
    ("wrapping_sub", Method::Arithmetic(Operator::Subtract, OnOverflow::Wrap)),
    ("wrapping_mul", Method::Arithmetic(Operator::Multiply, OnOverflow::Wrap)),
    ("saturating_add", Method::Arithmetic(Operator::Add, OnOverflow::Saturate)),
    ("saturating_sub", Method::Arithmetic(Operator::Subtract, OnOverflow::Saturate)),
    ("saturating_mul", Method::Arithmetic(Operator::Multiply, OnOverflow::Saturate)),
    ("checked_add", Method::Arithmetic(Operator::Add, OnOverflow::GiveNone)),
    ("checked_sub", Method::Arithmetic(Operator::Subtract, OnOverflow::GiveNone)),
    ("checked_mul", Method::Arithmetic(Operator::Multiply, OnOverflow::GiveNone)),
];

const OF_FLOATS: MethodTable = &[
    ("abs", Method::Abs),
    ("sqrt", Method::Sqrt),
    ("is_nan", Method::IsNan),
    ("is_infinite", Method::IsInfinite),
    ("is_finite", Method::IsFinite),
];

/// The methods of arrays, which lists and sets have too.
const OF_ARRAYS: MethodTable =
    &[("len", Method::Len), ("is_empty", Method::IsEmpty), ("contains", Method::Contains)];

const OF_OPTIONS: MethodTable = &[
    ("is_some", Method::IsSome),
    ("is_none", Method::IsNone),
    ("unwrap", Method::Unwrap),
    ("unwrap_or", Method::UnwrapOr),
];

impl<'t> Checker<'t, '_> {
    pub(super) fn method(
        &mut self,
        receiver: &'t tree::Expr<'t>,
        name: Name<'t>,
        arguments: &'t [tree::Expr<'t>],
    ) -> Typed {
        let span = name.span;
        if let (ExprKind::Range { start, end, is_inclusive }, "contains") =
            (&ungrouped(receiver).kind, name.text)
        {
            let (start, ty) = self.infer(start);
            self.demand_unsealed(ty, Misuse::Compared, span);
            let mut all = vec![start, self.expect(end, ty)];
            all.extend(self.arguments(name, arguments, &[ty]));
            let method = Method::InRange { is_inclusive: *is_inclusive };
            return (Expr { kind: Kind::Method(method, self.record(ty), all), span }, Ty::BOOL);
        }

        if let Some(ty) = self.refuse_iterator(receiver, name) {
            return (Expr::unit(span), ty);
        }
        let (place, self_ty) = self.place(receiver);
        let form = self.types.form(self_ty);
        if let (Form::Array(..), "sort") = (&form, name.text) {
            self.demand_mutable(receiver);
            self.arguments(name, arguments, &[]);
            self.defer(Obligation::Ordered(name.text), self_ty, span);
            return (Expr { kind: Kind::Sort(place), span }, Ty::UNIT);
        }
        if let (Form::List(item, _), "push") = (&form, name.text) {
            self.demand_mutable(receiver);
            return self.push((place, *item), name, arguments);
        }
        let receiver = Expr { kind: Kind::Read(place), span: receiver.span };
        if form.is_sealed() {
            return self.sealed_method((receiver, self_ty), name, arguments);
        }
        if let (Form::Set(item, capacity), "intersection") = (&form, name.text) {
            return self.intersection((receiver, *item, *capacity), name, arguments);
        }
        if let (Form::Array(..) | Form::List(..) | Form::Set(..), "min" | "max", []) =
            (&form, name.text, arguments)
        {
            let message =
                format!("`{}` compares two values, and does not search an array", name.text);
            return self
                .wrong(Diagnostic::new(span, message).help(advice::for_consumer(name.text)));
        }
        let Some(method) = self.find_method(self_ty, &form, name) else {
            arguments.iter().for_each(|argument| drop(self.expect(argument, Ty::ERROR)));
            return (Expr::unit(span), self.left_out(span));
        };
        let (parameters, result) = self.method_types(method, self_ty, &form, name);
        let mut all = vec![receiver];
        all.extend(self.arguments(name, arguments, &parameters));
        if let Method::Min | Method::Max | Method::Clamp = method {
            self.demand_order(self_ty, name.text, span);
        }
        (Expr { kind: Kind::Method(method, self.record(self_ty), all), span }, result)
    }

    fn find_method(&mut self, self_ty: Ty, form: &Form, name: Name<'_>) -> Option<Method> {
        let table = match form {
            Form::Int(_) | Form::Unknown(Constraint::Integer) => OF_INTEGERS,
            Form::Float(_) | Form::Unknown(Constraint::Float) => OF_FLOATS,
            Form::Array(..) | Form::List(..) | Form::Set(..) => OF_ARRAYS,
            Form::Option(_) => OF_OPTIONS,
            _ => &[],
        };
        let known = || table.iter().chain(OF_EVERY_TYPE);
        let found = known().find(|(known, _)| *known == name.text).map(|(_, method)| *method);
        let help = match (found, form) {
            (_, Form::Error | Form::Unknown(Constraint::None | Constraint::Never)) => None,
            (Some(_), Form::Unknown(Constraint::Float)) => {
                let message =
                    format!("{} has to know if this is `f32` or `f64`", quoted(name.text));
                let help = "give the number a suffix, as in `2.0f64`, or its variable a type";
                self.error(Diagnostic::new(name.span, message).help(help));
                return None;
            }
            (Some(Method::Min | Method::Max | Method::Clamp), _) => return found,
            (Some(_), Form::Unknown(_)) => {
                let message =
                    format!("{} has to know which integer type this is", quoted(name.text));
                let help = "give the number a suffix, as in `2u32`, or its variable a type";
                self.error(Diagnostic::new(name.span, message).help(help));
                return None;
            }
            (Some(Method::Abs), Form::Int(ty)) if !ty.is_signed() => {
                Some("it is never negative; for a distance, write `a.abs_diff(b)`".into())
            }
            (Some(_), _) => return found,
            (None, _) if self.items.contains_key(name.text) => {
                Some(format!("call the function as {}", quoted(&format!("{}(…)", name.text))))
            }
            (None, Form::Array(..) | Form::List(..) | Form::Set(..)) if is_adapter(name.text) => {
                let message = format!("{} works only after `for … in`", quoted(name.text));
                let help = "an iterator is no value here; write the loop in its place";
                self.error(Diagnostic::new(name.span, message).help(help));
                return None;
            }
            (None, _) => advice::for_method(name.text, form).map(String::from).or_else(|| {
                let special = match form {
                    Form::Array(..) => Some("sort"),
                    Form::List(..) => Some("push"),
                    Form::Set(..) => Some("intersection"),
                    _ => None,
                };
                let names: Vec<_> = known().map(|(known, _)| *known).chain(special).collect();
                // A name that is further off, or starts otherwise, most likely does something else.
                let is_typo = |known: &&&str| {
                    strsim::osa_distance(known, name.text) == 1
                        && name.text.starts_with(&known[..1])
                };
                Some(match names.iter().find(is_typo) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => format!("it has {}", names.join(", ")),
                })
            }),
        };
        self.lacking(self_ty, name.span, &format!("has no method {}", quoted(name.text)), help);
        None
    }

    /// The types of the arguments and of the result.
    fn method_types(
        &mut self,
        method: Method,
        self_ty: Ty,
        form: &Form,
        name: Name<'_>,
    ) -> (Vec<Ty>, Ty) {
        let (count, inner) = (Ty::int(IntType::U32), form.parts().next().unwrap_or(self_ty));
        let integer = if let Form::Int(ty) = form { *ty } else { IntType::I32 };
        match method {
            Method::Arithmetic(_, OnOverflow::GiveNone) => {
                (vec![self_ty], self.compose(Form::Option(self_ty), name.span))
            }
            Method::Arithmetic(..) | Method::Min | Method::Max | Method::Intersection => {
                (vec![self_ty], self_ty)
            }
            Method::Clamp => (vec![self_ty, self_ty], self_ty),
            Method::Abs | Method::Sqrt => (Vec::new(), self_ty),
            Method::AbsDiff => {
                let unsigned = IntType::from_name(&integer.name().replacen('i', "u", 1));
                (vec![self_ty], unsigned.map_or(self_ty, Ty::int))
            }
            Method::Pow | Method::Rotate { .. } => (vec![count], self_ty),
            Method::CountOnes | Method::LeadingZeros | Method::TrailingZeros => (Vec::new(), count),
            Method::ToBytes { .. } | Method::FromBytes { .. } => {
                (Vec::new(), self.types.array(Ty::int(IntType::U8), integer.bits() as usize / 8))
            }
            Method::Len => (Vec::new(), Ty::int(IntType::Usize)),
            Method::IsEmpty | Method::IsSome | Method::IsNone => (Vec::new(), Ty::BOOL),
            Method::IsNan | Method::IsInfinite | Method::IsFinite => (Vec::new(), Ty::BOOL),
            Method::Contains | Method::InRange { .. } => (vec![inner], Ty::BOOL),
            Method::Unwrap => (Vec::new(), inner),
            Method::UnwrapOr => (vec![inner], inner),
        }
    }
}
