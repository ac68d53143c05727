//! `List`, `Set` and `Map`, the methods that change an array or a list, and lengths that follow from two others.

use super::calls::Arguments;
use super::checker::{Checker, Misuse, Obligation};
use super::definitions::Counts;
use super::expressions::Typed;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, Name, Path, TypeKind};
use crate::compiler::native::typed::{Expr, Kind, Method, Place, SortKey};
use crate::value::{Collection, IntType};

/// The methods of a list that change it. An array has all but the first.
pub(super) const CHANGING: [&str; 5] = ["push", "sort", "sort_by_key", "sort_unstable", "swap"];

impl<'t> Checker<'t, '_> {
    /// The name is `List`, `Set` or `Map`. In `List::new()`, the arguments `may_be_left_out`.
    pub(super) fn collection(
        &mut self,
        name: Name<'t>,
        arguments: &'t [tree::Type<'t>],
        may_be_left_out: bool,
    ) -> Ty {
        self.is_beyond_0_1 = true;
        let (count, takes, example) = match name.text {
            "Map" => (2, "the types of a key and of a value, and a capacity", "<Id, u32, 16>"),
            _ => (1, "a type and a capacity", "<u32, 16>"),
        };
        let (parts, item_at): (Vec<_>, _) = match arguments {
            [types @ .., capacity] if types.len() == count => {
                let mut parts: Vec<_> = types.iter().map(|ty| self.resolve(ty)).collect();
                parts.push(match capacity.kind {
                    TypeKind::Inferred => self.placeholder(capacity.span),
                    _ => self.generic_argument(capacity, Counts::Items),
                });
                (parts, types[0].span)
            }
            [] if may_be_left_out => {
                let help = "give its items' type and its capacity, as in `List::<u32, 16>::new()`";
                ((0..=count).map(|_| self.unknown(name.span, help)).collect(), name.span)
            }
            _ => {
                let message = format!("`{}` takes {takes}", name.text);
                let help = format!("write `{}{example}` for one of up to 16 items", name.text);
                return self.error(Diagnostic::new(name.span, message).help(help));
            }
        };
        let (item, capacity) = (parts[0], parts[count]);
        let (collection, form) = match name.text {
            "List" => return self.compose(Form::List(item, capacity), name.span),
            "Set" => (Collection::Set, Form::Set(item, capacity)),
            _ => (Collection::Map, Form::Map(item, parts[1], capacity)),
        };
        // It is checked now, since nothing can be deferred outside a body. Within one it is also
        // deferred, since the item's type may not be known yet.
        if let Err(diagnostic) = self.check_key(collection, item, item_at) {
            return self.error(diagnostic);
        }
        self.defer(Obligation::Key(collection), item, item_at);
        self.compose(form, name.span)
    }

    pub(super) fn check_key(
        &mut self,
        of: Collection,
        key: Ty,
        at: Span,
    ) -> Result<(), Diagnostic> {
        let help = match self.types.contents(key) {
            contents if contents.floats => "floats have no order; use a `List`, or whole numbers",
            contents if contents.collections => "its items have a fixed size; use a `List` of them",
            _ => return Ok(()),
        };
        let cannot =
            if of == Collection::Map { "a map's key cannot be" } else { "a set cannot hold" };
        Err(Diagnostic::new(at, format!("{cannot} {}", self.describe(key))).help(help))
    }

    /// `List::new()` or the like, unless that is not what this is.
    pub(super) fn empty(
        &mut self,
        path: &'t Path<'t>,
        arguments: Arguments<'t>,
        span: Span,
    ) -> Option<Typed> {
        let ty = self.named_type(path.owner?, &path.generics, true);
        let (is_set, capacity) = match self.types.form(ty) {
            Form::List(_, capacity) => (false, capacity),
            Form::Set(_, capacity) | Form::Map(_, _, capacity) => (true, capacity),
            _ => return None,
        };
        self.arguments(path.name, arguments, &[]);
        Some((Expr { kind: Kind::Empty { is_set, capacity: self.record(capacity) }, span }, ty))
    }

    /// A call of one of the [`CHANGING`] methods.
    #[inline(never)]
    pub(super) fn change(
        &mut self,
        (place, item): (Place, Ty),
        name: Name<'t>,
        arguments: Arguments<'t>,
    ) -> Expr {
        let span = name.span;
        let given = |this: &mut Self, types: &[Ty]| {
            this.within_place(&place, span, |this| this.arguments(name, arguments, types))
        };
        let kind = match name.text {
            "push" => {
                let item = given(self, &[item]).pop().unwrap_or_else(|| Expr::unit(span));
                Kind::Push(place, Box::new(item))
            }
            "swap" => {
                let indices = given(self, &[Ty::int(IntType::Usize); 2]);
                Kind::Swap(place, indices)
            }
            "sort_by_key" => {
                Kind::Sort(place, Some(Box::new(self.sort_key(item, name, arguments))))
            }
            _ => {
                given(self, &[]);
                self.defer(Obligation::Ordered(name.text), item, span);
                Kind::Sort(place, None)
            }
        };
        Expr { kind, span }
    }

    fn sort_key(&mut self, ty: Ty, name: Name<'t>, arguments: Arguments<'t>) -> SortKey {
        let item = self.new_slot();
        let outer = std::mem::replace(&mut self.body.first_changeable, item);
        let (key, key_ty) = self.closure(name, arguments, &[(item, ty)], None);
        self.body.first_changeable = outer;
        self.defer(Obligation::Ordered(name.text), key_ty, key.span);
        self.demand_ordinary(key_ty, Misuse::Compared, key.span);
        SortKey { item, key }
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
