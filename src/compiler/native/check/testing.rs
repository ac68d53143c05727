//! What only tests have: their headers, collections that are written out, and values to show.

use foldhash::HashMap;

use super::checker::Checker;
use super::expressions::Typed;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, Path, Purpose};
use crate::compiler::native::typed::{Collected, Expr, Kind};
use crate::value::Type;

impl<'t> Checker<'t, '_> {
    pub(super) fn check_test_header(&mut self, function: &tree::Function<'_>) {
        let tree::Function { name, purpose, generics, parameters, result, .. } = function;
        let is_bare = generics.is_empty() && parameters.is_empty() && result.is_none();
        if matches!(purpose, Purpose::Test { .. }) && !is_bare {
            let diagnostic = Diagnostic::new(name.span, "a test has no parameters and no result");
            self.error(diagnostic.help("write its inputs in its body, and check with `assert!`"));
        }
    }

    /// `Set::from([…])` or the like, unless that is not what this is.
    #[inline(never)]
    pub(super) fn collected(
        &mut self,
        path: &'t Path<'t>,
        arguments: &'t [tree::Expr<'t>],
        span: Span,
        expected: Option<Ty>,
    ) -> Option<Typed> {
        let owner = path.owner.filter(|_| self.body.is_for_tests)?;
        let is_bare = path.generics.is_empty() && !self.type_names.contains_key(owner.text);
        let help = "pass it to a function, or give its variable a type";
        let mut unknown = || self.unknown(span, help);
        let sealed = match owner.text {
            "SealedSet" if is_bare => Some(Form::SealedSet(unknown(), unknown())),
            "SealedMap" if is_bare => Some(Form::SealedMap(unknown(), unknown(), unknown())),
            _ => None,
        };
        let ty = match sealed {
            Some(form) => self.types.add(form),
            None => self.named_type(owner, &path.generics, true),
        };
        expected.map(|expected| self.types.unify(expected, ty));
        let form = self.types.form(ty);
        let mut row = |key, value| self.types.add(Form::Tuple([key, value].into()));
        let (collected, item, capacity) = match form {
            Form::List(item, capacity) => (Collected::List, item, capacity),
            Form::Set(item, capacity) => (Collected::Set, item, capacity),
            Form::SealedSet(key, capacity) => (Collected::SealedSet, key, capacity),
            Form::Map(key, value, capacity) => (Collected::Map, row(key, value), capacity),
            Form::SealedMap(key, value, capacity) => {
                (Collected::SealedMap, row(key, value), capacity)
            }
            _ => return None,
        };
        let len = self.types.unknown(Constraint::None);
        let array = self.types.add(Form::Array(item, len));
        let items =
            self.arguments(path.name, arguments, &[array]).pop().unwrap_or(Expr::unit(span));
        Some((
            Expr { kind: Kind::Collect(collected, Box::new(items), self.record(capacity)), span },
            ty,
        ))
    }

    /// The comparison that `assert_eq!` or `assert_ne!` stands for starts where the macro does.
    pub(super) fn note_compared(&mut self, condition: &Expr, assertion: Span) {
        if let Kind::Chain(_, links) = &condition.kind
            && let [link] = &links[..]
            && link.at.start == assertion.start
            && self.body.is_for_tests
            && self.body.generics.is_empty()
        {
            self.compared.push((assertion.start, self.body.inferred[link.ty.0 as usize]));
        }
    }

    pub(super) fn compared_types(&mut self) -> HashMap<u32, Type> {
        let all = std::mem::take(&mut self.compared).into_iter();
        all.filter_map(|(at, ty)| Some((at, self.export(ty, None, &mut 0).ok()?))).collect()
    }
}
