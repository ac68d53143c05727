//! Values that are built from parts: tuples, arrays and structs.

use foldhash::HashSet;

use super::checker::{Checker, Obligation};
use super::definitions::Counts;
use super::expressions::{Expect, Typed};
use super::types::{Form, Ty};
use super::wording::listed;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::syntax::tree::{self, Name};
use crate::compiler::native::typed::{Expr, Kind};
use crate::support::text::quoted;
use crate::value::IntType;

impl<'t> Checker<'t, '_> {
    pub(super) fn bytes(&mut self, bytes: &[u8], span: Span) -> Typed {
        self.budget.hold(bytes.len().saturating_mul(2 * size_of::<Expr>()));
        if let Err(limit) = self.budget.spend(bytes.len()) {
            return self.wrong(limit.at(span));
        }
        let kind = Kind::List(bytes.iter().map(|byte| Expr::number(*byte, span)).collect());
        (Expr { kind, span }, self.types.array(Ty::int(IntType::U8), bytes.len()))
    }

    pub(super) fn tuple(
        &mut self,
        parts: &'t [tree::Expr<'t>],
        expected: Option<Ty>,
        span: Span,
    ) -> Typed {
        let wanted = match expected.map(|ty| self.types.form(ty)) {
            Some(Form::Tuple(fields)) if fields.len() == parts.len() => Some(fields),
            _ => None,
        };
        let check = |(index, part)| {
            self.check(part, Expect { ty: wanted.as_ref().map(|all| all[index]), is_result: false })
        };
        let (parts, types): (Vec<_>, Vec<_>) = parts.iter().enumerate().map(check).unzip();
        (Expr { kind: Kind::List(parts), span }, self.compose(Form::Tuple(types.into()), span))
    }

    fn element_type(&mut self, expected: Option<Ty>, at: Span) -> Ty {
        match expected.map(|ty| self.types.form(ty)) {
            Some(Form::Array(element, _)) => element,
            _ => self.unknown(at, "give its type, as in `let items: [u8; 0] = [];`"),
        }
    }

    pub(super) fn array(
        &mut self,
        items: &'t [tree::Expr<'t>],
        expected: Option<Ty>,
        span: Span,
    ) -> Typed {
        let element = self.element_type(expected, span);
        let kind = Kind::List(items.iter().map(|item| self.expect(item, element)).collect());
        let len = self.types.add(Form::Length(items.len() as u32));
        (Expr { kind, span }, self.compose(Form::Array(element, len), span))
    }

    pub(super) fn repeat(
        &mut self,
        item: &'t tree::Expr<'t>,
        len: &'t tree::Expr<'t>,
        expected: Option<Ty>,
        span: Span,
    ) -> Typed {
        let (element, len) = (self.element_type(expected, span), self.length(len, Counts::Items));
        let kind = Kind::Repeat(Box::new(self.expect(item, element)), self.record(len));
        (Expr { kind, span }, self.compose(Form::Array(element, len), span))
    }

    /// A range that is not looped over is the array of its numbers.
    pub(super) fn sequence(
        &mut self,
        ends: [&'t tree::Expr<'t>; 2],
        is_inclusive: bool,
        span: Span,
    ) -> Typed {
        // The ends are read several times, and so are any ranges within them.
        self.budget.record(span.range().len());
        let [Some(start), Some(end)] = ends.map(|end| self.constant_number(end, None)) else {
            return (Expr::unit(span), self.left_out(span));
        };
        let element = self.unknown_integer();
        self.body.excluded_ends.extend((!is_inclusive).then_some(ends[1].span));
        for (written, number) in ends.into_iter().zip([start, end]) {
            self.expect(written, element);
            self.defer(Obligation::Gives(written, number), element, written.span);
        }
        let count = (end + Number::from(is_inclusive) - start).max(Number::ZERO);
        let len = self.known_length(Some(count), Counts::Items, span);
        let kind = Kind::Sequence(Box::new(start), count.as_u32());
        (Expr { kind, span }, self.compose(Form::Array(element, len), span))
    }

    /// The struct of this name, and the position and type of each of these fields.
    pub(super) fn struct_fields(
        &mut self,
        name: Name<'t>,
        fields: impl Iterator<Item = Name<'t>>,
        may_leave_out: bool,
        help: &str,
    ) -> (Ty, Vec<(u32, Ty)>) {
        let (ty, wrong) = (self.named_type(name, &[], true), (0, Ty::ERROR));
        let Some(members) = self.members_of(ty).filter(|members| !members.is_enum) else {
            if !self.is_error(ty) {
                self.error(Diagnostic::new(
                    name.span,
                    format!("{} is not a struct", quoted(name.text)),
                ));
            }
            return (Ty::ERROR, fields.map(|_| wrong).collect());
        };
        let (mut is_given, mut found) = (HashSet::default(), Vec::new());
        for field in fields {
            let position = self.member(ty, &members, field);
            if position.is_some_and(|position| !is_given.insert(position)) {
                let message = format!("the field {} is given twice", quoted(field.text));
                self.error(Diagnostic::new(field.span, message).help("remove one"));
            }
            let ty = position.and_then(|position| members.types[position as usize].as_ref());
            found.push(position.zip(ty.map(|ty| ty[0])).unwrap_or(wrong));
        }
        if !may_leave_out && found.len() < members.names.len() {
            let missing =
                (0..).zip(&members.names).filter(|(position, _)| !is_given.contains(position));
            let message = format!(
                "this {} lacks {}",
                quoted(name.text),
                listed(missing.map(|(_, name)| *name))
            );
            self.error(Diagnostic::new(name.span, message).help(help));
        }
        (ty, found)
    }

    pub(super) fn structure(
        &mut self,
        name: Name<'t>,
        fields: &'t [(Name<'t>, tree::Expr<'t>)],
        base: Option<&'t tree::Expr<'t>>,
        span: Span,
    ) -> Typed {
        let (names, help) =
            (fields.iter().map(|(name, _)| *name), "give every field, or end with `..other`");
        let (ty, found) = self.struct_fields(name, names, base.is_some(), help);
        let values = found.into_iter().zip(fields);
        let fields =
            values.map(|((position, ty), (_, value))| (position, self.expect(value, ty))).collect();
        let base = base.map(|base| Box::new(self.expect(base, ty)));
        let len = self.members_of(ty).map_or(0, |members| members.names.len() as u32);
        (Expr { kind: Kind::Struct { len, fields, base }, span }, ty)
    }
}
