//! Calls of functions, and variants.

use std::rc::Rc;

use super::checker::{Checker, Item};
use super::definitions::Counts;
use super::expressions::Typed;
use super::methods::is_float_method;
use super::slices::slices;
use super::types::{Constraint, Form, Ty};
use super::{advice, library};
use crate::compiler::native::diagnostic::{Diagnostic, Span, counted};
use crate::compiler::native::syntax::tree::{self, Path, TypeKind};
use crate::compiler::native::typed::{Expr, Kind, Method};
use crate::support::text::quoted;
use crate::value::IntType;

pub(super) type Arguments<'t> = &'t [tree::Expr<'t>];

pub(super) struct Variant {
    pub(super) owner: Ty,
    pub(super) tag: u32,
    /// `None` if it is written without brackets.
    pub(super) fields: Option<Rc<[Ty]>>,
}

impl<'t> Checker<'t, '_> {
    pub(super) fn call(
        &mut self,
        path: &'t Path<'t>,
        arguments: Arguments<'t>,
        span: Span,
        expected: Option<Ty>,
    ) -> Typed {
        let name = path.name;
        let (message, help) = match (path.owner, self.items.get(name.text).copied(), name.text) {
            (Some(owner), _, "from_be_bytes" | "from_le_bytes") => {
                let owner = self.named_type(owner, &path.generics, true);
                let Form::Int(ty) = self.types.form(owner) else {
                    return self.construct(path, Some(arguments), span, expected);
                };
                self.is_beyond_0_1 = true;
                let bytes = self.types.array(Ty::int(IntType::U8), ty.bits() as usize / 8);
                let arguments = self.arguments(name, arguments, &[bytes]);
                let method = Method::FromBytes { is_big_endian: name.text == "from_be_bytes" };
                return (
                    Expr { kind: Kind::Method(method, self.record(owner), arguments), span },
                    owner,
                );
            }
            (Some(_), _, "from_bits")
                if let Some(float) = self.float_from_bits(path, arguments, span) =>
            {
                return float;
            }
            (Some(_), _, "from")
                if let Some(all) = self.collected(path, arguments, span, expected) =>
            {
                return all;
            }
            (Some(_), _, "new") if let Some(empty) = self.empty(path, arguments, span) => {
                return empty;
            }
            (None, item, _)
                if self.is_variable(name.text)
                    || self.is_generic(name.text)
                    || matches!(item, Some(Item::Constant(_))) =>
            {
                let hides_one = matches!(item, Some(Item::Function(_)));
                (
                    format!("{} is a value, not a function", quoted(name.text)),
                    if hides_one { "rename one of the two" } else { "only a `fn` can be called" },
                )
            }
            (None, Some(Item::Function(index)), _) => {
                return self.call_function(index, path, arguments, span);
            }
            (None, None, "min" | "max") if self.body.is_const && !arguments.is_empty() => {
                return self.extreme(name.text == "max", arguments, span);
            }
            (None, None, "min" | "max") => (
                format!("`{}(…)` is only for constants", name.text),
                "write `a.min(b)` or `a.max(b)`",
            ),
            (None, None, "join") => return self.join(name, arguments, span),
            (None, None, "join_iter") => (
                "`join_iter` gives no value".into(),
                "loop over it, as in `for (left, right) in join_iter(a, b) { … }`, or use `join`",
            ),
            (None, None, name)
                if let Some(index) =
                    library::FUNCTIONS.iter().position(|(built_in, _)| *built_in == name) =>
            {
                return self.call_built_in(index, path, arguments, span);
            }
            (None, None, "Ok" | "Err") => (
                "`Result` is not part of this language".into(),
                "use `Option`, or an enum of your own",
            ),
            _ => return self.construct(path, Some(arguments), span, expected),
        };
        self.wrong(Diagnostic::new(name.span, message).help(help))
    }

    pub(super) fn arguments(
        &mut self,
        name: tree::Name<'_>,
        given: Arguments<'t>,
        types: &[Ty],
    ) -> Vec<Expr> {
        if given.len() != types.len() {
            let wanted: Vec<_> = types.iter().take(8).map(|ty| self.describe(*ty)).collect();
            let (name, at, count) =
                (quoted(name.text), name.span, counted(types.len(), "argument"));
            let help = if types.is_empty() {
                "give it none".into()
            } else {
                format!("give it {}", wanted.join(", "))
            };
            self.error(
                Diagnostic::new(at, format!("{name} takes {count}, but is given {}", given.len()))
                    .help(help),
            );
            return given.iter().map(|argument| self.expect(argument, Ty::ERROR)).collect();
        }
        given.iter().zip(types).map(|(argument, ty)| self.argument(argument, *ty)).collect()
    }

    fn call_function(
        &mut self,
        index: usize,
        path: &'t Path<'t>,
        arguments: Arguments<'t>,
        span: Span,
    ) -> Typed {
        let (function, name) = (&self.program.functions[index], path.name);
        let Some(header) = self.header(index, span) else {
            return (Expr::unit(span), self.left_out(span));
        };
        if self.body.is_const && !function.is_const {
            let message = format!("a constant cannot call {}", quoted(name.text));
            return self.wrong(Diagnostic::new(name.span, message).help("make it a `const fn`"));
        }
        let mut lengths: Vec<_> = match (path.generics.len(), function.generics.len()) {
            (0, count) => {
                (0..count).map(|_| self.unknown(name.span, "give it, as in `f::<4>(…)`")).collect()
            }
            (given, count) if given == count => {
                let takes_sealed = header.parameters.iter().any(|ty| self.types.holds_sealed(*ty));
                let counts = if takes_sealed { Counts::SealedRows } else { Counts::Items };
                path.generics.iter().map(|len| self.generic_argument(len, counts)).collect()
            }
            (given, count) => {
                let count = counted(count, "generic constant");
                let message = format!("{} has {count}, but is given {given}", quoted(name.text));
                return self.wrong(Diagnostic::new(name.span, message));
            }
        };
        lengths.extend(slices(function).map(|_| self.types.unknown(Constraint::None)));
        self.body.callees.push((index, name.span));
        let types: Vec<_> =
            header.parameters.iter().map(|ty| self.types.substitute(*ty, &lengths)).collect();
        let (arguments, result) = (
            self.arguments(name, arguments, &types),
            self.types.substitute(header.result, &lengths),
        );
        let generics = lengths.into_iter().map(|len| self.record(len)).collect();
        (Expr { kind: Kind::Call { function: index, generics, arguments }, span }, result)
    }

    pub(super) fn generic_argument(&mut self, len: &'t tree::Type<'t>, counts: Counts) -> Ty {
        match &len.kind {
            TypeKind::Value(value) => self.length(value, counts),
            TypeKind::Named(name, none) if none.is_empty() => self.named_length(*name, counts),
            TypeKind::Inferred => self.unknown(len.span, "write the length"),
            _ => self.error(Diagnostic::new(len.span, "expected a length, found a type")),
        }
    }

    /// Garble's `min` and `max`, of any number of constants.
    fn extreme(&mut self, wants_greatest: bool, arguments: Arguments<'t>, span: Span) -> Typed {
        let ty = self.unknown(span, "give a number its type, as in `1u32`");
        let arguments = arguments.iter().map(|argument| self.expect(argument, ty)).collect();
        self.demand_order(ty, if wants_greatest { "max" } else { "min" }, span);
        let method = if wants_greatest { Method::Max } else { Method::Min };
        (Expr { kind: Kind::Method(method, self.record(ty), arguments), span }, ty)
    }

    /// It reports a path that names none.
    pub(super) fn variant(&mut self, path: &'t Path<'t>) -> Option<Variant> {
        let name = path.name;
        let owner = match path.owner {
            Some(owner) => self.named_type(owner, &path.generics, true),
            None if ["Some", "None"].contains(&name.text)
                && !self.items.contains_key(name.text) =>
            {
                self.option(name.span, &path.generics, true)
            }
            None => {
                let diagnostic = self.unknown_name(name);
                self.error(diagnostic)
            }
        };
        if let Some(members) = self.members_of(owner).filter(|members| members.is_enum) {
            let tag = self.member(owner, &members, name)?;
            return Some(Variant { owner, tag, fields: members.types[tag as usize].clone() });
        }
        let help = match (self.types.form(owner), name.text) {
            (Form::Option(_), "None") => return Some(Variant { owner, tag: 0, fields: None }),
            (Form::Option(inner), "Some") => {
                return Some(Variant { owner, tag: 1, fields: Some(Rc::new([inner])) });
            }
            (Form::Option(_), _) => "it has `Some` and `None`",
            (Form::Int(_), "from" | "try_from") => advice::CONVERT,
            (Form::Float(_), "from") => "convert with `as`",
            (Form::Float(_), name) if is_float_method(name) => {
                "call it on a value, as in `x.exp()`"
            }
            (Form::Float(_), _) => {
                "it has `MIN`, `MAX`, `MIN_POSITIVE`, `EPSILON`, `INFINITY`, `NEG_INFINITY`, \
                 `NAN` and `from_bits`"
            }
            (form, _) if form.is_counted() => {
                "`new()` gives an empty one, and only a test has `from`"
            }
            (form, _) if form.is_sealed() => advice::SEALED_FROM_INPUT,
            (Form::Id(_), _) => advice::ID_FROM_TEXT,
            (Form::Int(_), _) => "it has `MIN`, `MAX`, `BITS`, `from_be_bytes` and `from_le_bytes`",
            _ => "there are no `impl` blocks; write a plain function",
        };
        self.lacking(owner, name.span, &format!("has no {}", quoted(name.text)), Some(help.into()));
        None
    }

    /// The types of a variant's fields, after reporting brackets that are missing or too many.
    pub(super) fn payload(
        &mut self,
        variant: &Variant,
        name: tree::Name<'_>,
        has_brackets: bool,
    ) -> Option<Rc<[Ty]>> {
        let (has, help) = match (&variant.fields, has_brackets) {
            (Some(fields), true) => return Some(fields.clone()),
            (None, false) => return Some(Rc::new([])),
            (Some(fields), false) => (counted(fields.len(), "field"), "add them in brackets"),
            (None, true) => ("no fields".into(), "leave the brackets out"),
        };
        self.error(
            Diagnostic::new(name.span, format!("{} has {has}", quoted(name.text))).help(help),
        );
        None
    }

    pub(super) fn construct(
        &mut self,
        path: &'t Path<'t>,
        arguments: Option<Arguments<'t>>,
        span: Span,
        expected: Option<Ty>,
    ) -> Typed {
        let variant = self.variant(path);
        let types = variant
            .as_ref()
            .and_then(|variant| self.payload(variant, path.name, arguments.is_some()));
        let Some((Variant { owner, tag, .. }, types)) = variant.zip(types) else {
            arguments
                .into_iter()
                .flatten()
                .for_each(|argument| drop(self.expect(argument, Ty::ERROR)));
            return (Expr::unit(span), self.left_out(span));
        };
        // The fields of `Some(…)` learn their type from it. A mismatch is the caller's to report.
        expected.map(|expected| self.types.unify(expected, owner));
        let fields = self.arguments(path.name, arguments.unwrap_or_default(), &types);
        (Expr { kind: Kind::Variant(tag, fields), span }, owner)
    }
}
