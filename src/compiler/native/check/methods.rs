//! The types of the built-in methods.

use super::advice;
use super::checker::{Checker, Misuse};
use super::collections::CHANGING;
use super::consumers::is_consumer;
use super::expressions::Typed;
use super::floats::bits_of;
use super::iterators::{is_adapter, is_iterator, iterator_as_value};
use super::operators::ungrouped;
use super::sealed::OF_MAPS;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Operator};
use crate::compiler::native::typed::{Expr, FloatMethod, Kind, Method, OnOverflow, Rounding};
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
    ("abs", Method::Float(FloatMethod::Abs)),
    ("sqrt", Method::Float(FloatMethod::Sqrt)),
    ("floor", Method::Float(FloatMethod::Whole(Rounding::Floor))),
    ("ceil", Method::Float(FloatMethod::Whole(Rounding::Ceil))),
    ("round", Method::Float(FloatMethod::Whole(Rounding::Round))),
    ("trunc", Method::Float(FloatMethod::Whole(Rounding::Trunc))),
    ("powi", Method::Float(FloatMethod::Powi)),
    ("exp", Method::Float(FloatMethod::Exp)),
    ("ln", Method::Float(FloatMethod::Ln)),
    ("tanh", Method::Float(FloatMethod::Tanh)),
    ("to_bits", Method::Float(FloatMethod::ToBits)),
    ("is_nan", Method::Float(FloatMethod::IsNan)),
    ("is_infinite", Method::Float(FloatMethod::IsInfinite)),
    ("is_finite", Method::Float(FloatMethod::IsFinite)),
];

/// The methods of arrays, which lists, slices and sets have too. A map has all but the last.
const OF_ARRAYS: MethodTable =
    &[("len", Method::Len), ("is_empty", Method::IsEmpty), ("contains", Method::Contains)];

const OF_OPTIONS: MethodTable = &[
    ("is_some", Method::IsSome),
    ("is_none", Method::IsNone),
    ("unwrap", Method::Unwrap),
    ("unwrap_or", Method::UnwrapOr),
    ("copied", Method::Copied),
    ("cloned", Method::Copied),
];

pub(super) fn is_float_method(name: &str) -> bool {
    OF_FLOATS.iter().any(|(known, _)| *known == name)
}

fn has_items(form: &Form) -> bool {
    matches!(form, Form::Array(..)) || form.is_counted()
}

fn changing(form: &Form) -> &'static [&'static str] {
    match form {
        Form::Array(..) => &CHANGING[1..],
        Form::List(..) => &CHANGING,
        _ => &[],
    }
}

impl<'t> Checker<'t, '_> {
    pub(super) fn method(
        &mut self,
        receiver: &'t tree::Expr<'t>,
        name: Name<'t>,
        arguments: &'t [tree::Expr<'t>],
        expected: Option<Ty>,
    ) -> Typed {
        let span = name.span;
        if let (ExprKind::Range { start, end, is_inclusive }, "contains") =
            (&ungrouped(receiver).kind, name.text)
        {
            let (start, ty) = self.infer(start);
            let ty = self.demand_ordinary(ty, Misuse::Compared, span);
            let mut all = vec![start, self.expect(end, ty)];
            all.extend(self.arguments(name, arguments, &[ty]));
            let method = Method::InRange { is_inclusive: *is_inclusive };
            return (Expr { kind: Kind::Method(method, self.record(ty), all), span }, Ty::BOOL);
        }

        if is_iterator(receiver) {
            if is_consumer(name.text, arguments) {
                return self.deeper(2, |this| this.consumer(receiver, name, arguments, expected));
            }
            if let Some(ty) = self.refuse_iterator(receiver, name) {
                return (Expr::unit(span), ty);
            }
        }
        let (place, self_ty) = self.place(receiver);
        let form = self.types.form(self_ty);
        if let Form::Array(item, _) | Form::List(item, _) = form
            && changing(&form).contains(&name.text)
        {
            self.demand_mutable(receiver);
            return (self.change((place, item), name, arguments), Ty::UNIT);
        }
        let receiver = Expr { kind: Kind::Read(place), span: receiver.span };
        if let Form::Committed(value) = form {
            return self.committed_method((receiver, self_ty), value, name, arguments);
        }
        let is_lookup = |(known, _): &(&str, _)| *known == name.text;
        if form.is_sealed() || (matches!(form, Form::Map(..)) && OF_MAPS.iter().any(is_lookup)) {
            return self.lookup((receiver, self_ty), name, arguments);
        }
        if let (Form::Array(item, len), "map") = (&form, name.text) {
            return self.deeper(2, |this| this.map_array((receiver, *item, *len), name, arguments));
        }
        if let (Form::Set(item, capacity), "intersection") = (&form, name.text) {
            return self.intersection((receiver, *item, *capacity), name, arguments);
        }
        if has_items(&form)
            && (is_consumer(name.text, arguments) || ["map", "filter"].contains(&name.text))
        {
            let message = format!("`{}` needs an iterator", name.text);
            let help = format!("put `.iter()` before `.{}`", name.text);
            return self.wrong(Diagnostic::new(span, message).help(help));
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
            Form::Map(..) => &OF_ARRAYS[..2],
            _ if has_items(form) => OF_ARRAYS,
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
            (None, _) if has_items(form) && is_adapter(name.text) => {
                self.error(iterator_as_value(name));
                return None;
            }
            (None, _) => advice::for_method(name.text, form).map(String::from).or_else(|| {
                let mut names: Vec<_> = known().map(|(known, _)| *known).collect();
                names.extend(changing(form));
                match form {
                    Form::Set(..) => names.push("intersection"),
                    Form::Map(..) => names.extend(OF_MAPS.iter().map(|(name, _)| name)),
                    _ => {}
                }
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
            Method::Float(FloatMethod::Powi) => (vec![Ty::int(IntType::I32)], self_ty),
            Method::Float(FloatMethod::ToBits) if let Form::Float(ty) = form => {
                (Vec::new(), bits_of(*ty))
            }
            Method::Float(FloatMethod::IsNan | FloatMethod::IsInfinite | FloatMethod::IsFinite) => {
                (Vec::new(), Ty::BOOL)
            }
            Method::Abs | Method::Float(_) | Method::AsSlice | Method::Copied => {
                (Vec::new(), self_ty)
            }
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
            Method::Contains | Method::InRange { .. } => (vec![inner], Ty::BOOL),
            Method::Unwrap => (Vec::new(), inner),
            Method::UnwrapOr => (vec![inner], inner),
        }
    }
}
