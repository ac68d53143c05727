//! `Committed<T>`: its type, its one method, and what `T` may be.

use super::advice;
use super::checker::{Checker, Obligation};
use super::expressions::Typed;
use super::types::{Form, Ty};
use super::uses::Node;
use crate::circuit::Reason;
use crate::compiler::Party;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, Name};
use crate::compiler::native::typed::Expr;
use crate::support::text::quoted;
use crate::value::{CommittedField, Type};

/// Checks those of one parameter, and tells whether it has any.
pub(super) fn check_fields(parameter: &Type, owner: Party, at: Span) -> Result<bool, Diagnostic> {
    let most = CommittedField::MAX_COUNT;
    // They are counted before they are listed, since each has a copy of the names on its path.
    if parameter.count_parts(|part| matches!(part, Type::Committed(_))) > most {
        let message = format!("this has more than the limit of {most} committed values");
        return Err(Diagnostic::limit(message, "put several in one struct").at(at));
    }
    let fields = parameter.committed_fields();
    for field in &fields {
        check_type(&field.ty, owner).map_err(|diagnostic| diagnostic.at(at))?;
    }
    Ok(!fields.is_empty())
}

fn check_type(ty: &Type, owner: Party) -> Result<(), Diagnostic> {
    let (name, most) = (quoted(&ty.to_string()), CommittedField::MAX_BYTES);
    // An array of `()` has no bytes, and yet takes time to go through.
    if ty.committed_len().max(ty.weight() / 8) > most {
        let message =
            format!("{name} has more than the limit of {most} bytes for a committed value");
        return Err(Diagnostic::limit(message, "commit less"));
    }
    let (message, help) = match ty {
        _ if owner == Party::Server && ty.is_fixed_by_committed_len() => return Ok(()),
        _ if owner == Party::Server => (
            format!("one pin could fit several values of {name}, which differ in their lengths"),
            "let one length follow a constant, outside any enum; make the others numbers, or \
             commit each on its own",
        ),
        Type::Struct(..) | Type::Enum(..) if !ty.is_open() => return Ok(()),
        Type::Struct(..) | Type::Enum(..) => (
            format!("{name} is a credential's type, so it cannot depend on a party's constant"),
            "its issuer has to know it beforehand; give each length as a number",
        ),
        _ => (
            format!("a credential's type is a named struct or enum, and {name} is neither"),
            "an issuer vouches for what the names say; write `struct Income { yearly: u32 }`",
        ),
    };
    Err(Diagnostic::placeless(Reason::Invalid, message).help(help))
}

impl<'t> Checker<'t, '_> {
    /// It `is_in_path` in `Committed::new(…)`.
    #[inline(never)]
    pub(super) fn committed_type(
        &mut self,
        at: Span,
        arguments: &'t [tree::Type<'t>],
        is_in_path: bool,
    ) -> Ty {
        self.is_beyond_0_1 = true;
        let ([written], false) = (arguments, is_in_path) else {
            let (message, help) = if is_in_path {
                ("a `Committed` cannot be made", advice::COMMITTED_FROM_INPUT)
            } else {
                ("`Committed` takes one type", "write `Committed<Payslip>`")
            };
            return self.error(Diagnostic::new(at, message).help(help));
        };
        self.uses.enter(Node::Committed(written.span));
        let value = self.resolve(written);
        self.uses.leave();
        if let Err(diagnostic) = self.check_committable(value) {
            return self.error(diagnostic.at(written.span));
        }
        let ty = self.types.add(Form::Committed(value));
        self.defer(Obligation::Shallow, ty, at);
        ty
    }

    fn check_committable(&mut self, ty: Ty) -> Result<(), Diagnostic> {
        let contents = self.types.contents(ty);
        let (message, help) = match (contents.sealed, contents.committed) {
            (true, _) => ("a sealed collection cannot be committed", "give it a field of its own"),
            (_, true) => ("one `Committed` cannot hold another", "commit only the outer one"),
            _ => return Ok(()),
        };
        Err(Diagnostic::placeless(Reason::Invalid, message).help(help))
    }

    #[inline(never)]
    pub(super) fn committed_method(
        &mut self,
        (receiver, self_ty): (Expr, Ty),
        value: Ty,
        name: Name<'t>,
        arguments: &'t [tree::Expr<'t>],
    ) -> Typed {
        if name.text == "value" {
            self.arguments(name, arguments, &[]);
            return (receiver, value);
        }
        let what = format!("has no method {}", quoted(name.text));
        (receiver, self.lacking(self_ty, name.span, &what, None))
    }

    /// Gives the type, unless a pattern would look into a committed value.
    pub(super) fn demand_uncommitted(&mut self, ty: Ty, at: Span) -> Ty {
        match self.types.form(ty) {
            Form::Committed(_) => self.lacking(ty, at, "matches only a name or `_`", None),
            _ => ty,
        }
    }

    /// In a test, a plain value is written where a committed one is expected.
    pub(super) fn as_written(&mut self, expected: Ty) -> Ty {
        match self.types.form(expected) {
            Form::Committed(value) if self.body.is_for_tests => value,
            _ => expected,
        }
    }

    /// The struct or enum of this name, which an issuer is to vouch for.
    #[cfg(feature = "issue")]
    pub(super) fn credential_type(&mut self, name: &str) -> Result<Type, Diagnostic> {
        let Some(&index) = self.type_names.get(name) else {
            let known = self.program.types.iter().map(|definition| definition.name.text);
            let help = super::wording::nearest(name, known)
                .unwrap_or("name the `T` of its `Committed<T>`".into());
            let message = format!("the program has no struct or enum {}", quoted(name));
            return Err(Diagnostic::placeless(Reason::Invalid, message).help(help));
        };
        let at = self.program.types[index].name.span;
        let ty = self.definition(index, at);
        let exported = self.check_committable(ty).and_then(|()| self.export(ty, None, &mut 0));
        let checked = exported.and_then(|ty| check_type(&ty, Party::Client).map(|()| ty));
        checked.map_err(|diagnostic| diagnostic.at(at))
    }
}
