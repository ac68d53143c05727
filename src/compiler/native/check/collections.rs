//! `List` and `Set`, and lengths that follow from two others.

use super::checker::{Checker, Obligation};
use super::definitions::Counts;
use super::expressions::Typed;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, Name, Path, TypeKind};
use crate::compiler::native::typed::{Expr, Kind, Method, Place};

type Arguments<'t> = &'t [tree::Expr<'t>];

impl<'t> Checker<'t, '_> {
    /// The name is `List` or `Set`. In `List::new()`, the arguments `may_be_left_out`.
    pub(super) fn collection(
        &mut self,
        name: Name<'t>,
        arguments: &'t [tree::Type<'t>],
        may_be_left_out: bool,
    ) -> Ty {
        self.is_beyond_0_1 = true;
        let (item, capacity, item_at) = match arguments {
            [item, tree::Type { kind: TypeKind::Inferred, span, .. }] => {
                (self.resolve(item), self.placeholder(*span), item.span)
            }
            [item, capacity] => {
                (self.resolve(item), self.generic_argument(capacity, Counts::Items), item.span)
            }
            [] if may_be_left_out => {
                let help = "give its items' type and its capacity, as in `List::<u32, 16>::new()`";
                (self.unknown(name.span, help), self.unknown(name.span, help), name.span)
            }
            _ => {
                let message = format!("`{}` takes a type and a capacity", name.text);
                let help = format!("write `{}<u32, 16>` for one of up to 16 items", name.text);
                return self.error(Diagnostic::new(name.span, message).help(help));
            }
        };
        if name.text == "List" {
            return self.compose(Form::List(item, capacity), name.span);
        }
        // It is checked now, since nothing can be deferred outside a body. Within one it is also
        // deferred, since the item's type may not be known yet.
        if let Err(diagnostic) = self.check_set_item(item, item_at) {
            return self.error(diagnostic);
        }
        self.defer(Obligation::SetItem, item, item_at);
        self.compose(Form::Set(item, capacity), name.span)
    }

    pub(super) fn check_set_item(&mut self, item: Ty, at: Span) -> Result<(), Diagnostic> {
        let help = match self.types.contents(item) {
            contents if contents.floats => "floats have no order; use a `List`, or whole numbers",
            contents if contents.collections => "its items have a fixed size; use a `List` of them",
            _ => return Ok(()),
        };
        Err(Diagnostic::new(at, format!("a set cannot hold {}", self.describe(item))).help(help))
    }

    /// `List::new()` or `Set::new()`, unless that is not what this is.
    pub(super) fn empty(
        &mut self,
        path: &'t Path<'t>,
        arguments: Arguments<'t>,
        span: Span,
    ) -> Option<Typed> {
        let ty = self.named_type(path.owner?, &path.generics, true);
        let (is_set, capacity) = match self.types.form(ty) {
            Form::List(_, capacity) => (false, capacity),
            Form::Set(_, capacity) => (true, capacity),
            _ => return None,
        };
        self.arguments(path.name, arguments, &[]);
        Some((Expr { kind: Kind::Empty { is_set, capacity: self.record(capacity) }, span }, ty))
    }

    pub(super) fn push(
        &mut self,
        (place, item): (Place, Ty),
        name: Name<'t>,
        arguments: Arguments<'t>,
    ) -> Typed {
        let span = name.span;
        let mut given =
            self.within_place(&place, span, |this| this.arguments(name, arguments, &[item]));
        let item = Box::new(given.pop().unwrap_or_else(|| Expr::unit(span)));
        (Expr { kind: Kind::Push(place, item), span }, Ty::UNIT)
    }

    pub(super) fn intersection(
        &mut self,
        (receiver, item, capacity): (Expr, Ty, Ty),
        name: Name<'t>,
        arguments: Arguments<'t>,
    ) -> Typed {
        let span = name.span;
        let other_capacity = self.unknown(span, "give the other set its type");
        let other = self.types.add(Form::Set(item, other_capacity));
        let mut all = vec![receiver];
        all.extend(self.arguments(name, arguments, &[other]));
        let smaller = match [capacity, other_capacity].map(|ty| self.types.form(ty)) {
            [Form::Generic(a), Form::Generic(b)] if a == b => capacity,
            _ => self.combined_length([capacity, other_capacity], u32::min, name),
        };
        let ty = self.compose(Form::Set(item, smaller), span);
        (Expr { kind: Kind::Method(Method::Intersection, self.record(ty), all), span }, ty)
    }

    /// The length of what `name` gives for two values of these lengths.
    pub(super) fn combined_length(
        &mut self,
        lengths: [Ty; 2],
        combine: fn(u32, u32) -> u32,
        name: Name<'t>,
    ) -> Ty {
        let help = match lengths.map(|len| self.types.form(len)) {
            [Form::Length(a), Form::Length(b)] => {
                return self.known_length(Some(combine(a, b).into()), Counts::Items, name.span);
            }
            [Form::Open(_), _] | [_, Form::Open(_)] => {
                self.body.is_open = true;
                return self.open_length([None; 2]);
            }
            [Form::Generic(_), _] | [_, Form::Generic(_)] => {
                "as in Rust, none can be computed from a generic length; name them with `const`"
            }
            _ if self.has_gaps() => return Ty::ERROR,
            _ => "give the variables their types",
        };
        let message = format!("`{}` has to know both lengths here", name.text);
        self.error(Diagnostic::new(name.span, message).help(help))
    }
}
