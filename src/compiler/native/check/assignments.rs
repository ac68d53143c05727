//! Variables and their parts, as things to read and to change.

use super::advice::CHANGE_BY_INDEX;
use super::checker::Checker;
use super::operators::ungrouped;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span, counted};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Operator};
use crate::compiler::native::typed::{Base, Expr, Kind, Pattern, Place, Slot, Step};
use crate::support::text::quoted;
use crate::value::IntType;

impl<'t> Checker<'t, '_> {
    pub(super) fn place(&mut self, expr: &'t tree::Expr<'t>) -> (Place, Ty) {
        let (ExprKind::Field(inner, _) | ExprKind::Index(inner, ..)) = &expr.kind else {
            return match self.infer(expr) {
                (Expr { kind: Kind::Read(place), .. }, ty) if is_place(expr) => (place, ty),
                (value, ty) => {
                    (Place { base: Base::Value(Box::new(value)), steps: Vec::new() }, ty)
                }
            };
        };
        let missing = || (Place { base: Base::Variable(0), steps: Vec::new() }, Ty::ERROR);
        let (mut place, owner) =
            self.descend(expr.span, |this| this.place(inner)).unwrap_or_else(missing);
        let (step, ty) = match &expr.kind {
            ExprKind::Index(_, index, at) => {
                self.within_place(&place, *at, |this| this.index(owner, index, *at))
            }
            ExprKind::Field(_, name) => {
                let (position, ty) = self.field(owner, *name).unwrap_or((0, Ty::ERROR));
                (Step::Field(position), ty)
            }
            _ => return missing(),
        };
        place.steps.push(step);
        (place, ty)
    }

    /// Checks what is evaluated after the indices of `place`, and before it is read or changed.
    pub(super) fn within_place<T>(
        &mut self,
        place: &Place,
        at: Span,
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let before = self.body.assignments;
        let result = check(self);
        let is_in_list = || place.steps.iter().any(|step| matches!(step, Step::Item(..)));
        // It could shorten the list after the index was checked. Rust's borrows forbid that too.
        if self.body.assignments > before && is_in_list() {
            let message = "no variable can change here, while an item of a list is in use";
            self.error(Diagnostic::new(at, message).help("compute this first, with `let`"));
        }
        result
    }

    fn index(&mut self, owner: Ty, index: &'t tree::Expr<'t>, at: Span) -> (Step, Ty) {
        let (element, len) = match self.types.form(owner) {
            Form::Array(element, len) => (element, Some(len)),
            Form::List(item, _) | Form::Slice(item, _) => (item, None),
            form => {
                let help = match form {
                    Form::Tuple(_) => Some("write `.0`, `.1` and so on".into()),
                    Form::Set(..) => Some("use `contains` or a `for` loop, or a `List`".into()),
                    Form::SealedSet(..) => Some("write `.contains(&key)`".into()),
                    Form::Map(..) | Form::SealedMap(..) => {
                        Some("write `.get(&key)`, which gives an `Option`".into())
                    }
                    _ => None,
                };
                (self.lacking(owner, at, "is not an array", help), Some(Ty::ERROR))
            }
        };
        if let ExprKind::Range { .. } = index.kind {
            let diagnostic = Diagnostic::new(at, "a range cannot be an index");
            let help = "write `.iter().skip(…).take(…)`, or copy the items in a loop";
            return (Step::Field(0), self.error(diagnostic.help(help)));
        }
        let index = self.expect(index, Ty::int(IntType::Usize));
        match len {
            Some(len) => (Step::Index(index, self.record(len), at), element),
            None => (Step::Item(index, at), element),
        }
    }

    fn field(&mut self, owner: Ty, name: Name<'t>) -> Option<(u32, Ty)> {
        if let Some(members) = self.members_of(owner).filter(|members| !members.is_enum) {
            let position = self.member(owner, &members, name)?;
            return Some((position, members.types[position as usize].as_ref()?[0]));
        }
        let help = match (self.types.form(owner), name.text.parse::<u32>()) {
            (Form::Tuple(fields), Ok(position)) if (position as usize) < fields.len() => {
                return Some((position, fields[position as usize]));
            }
            (Form::Tuple(fields), _) => {
                format!("it has {}, numbered from 0", counted(fields.len(), "field"))
            }
            (Form::Array(..), _) => "index an array with `[…]`, and count it with `.len()`".into(),
            (Form::Defined(_) | Form::Option(_), _) => "take it apart with `match`".into(),
            _ => "a method needs its brackets, as in `.abs()`".into(),
        };
        self.lacking(owner, name.span, &format!("has no field {}", quoted(name.text)), Some(help));
        None
    }

    /// Reports it unless `target` is a variable that can be changed, or a part of one.
    pub(super) fn demand_mutable(&mut self, target: &'t tree::Expr<'t>) {
        self.body.assignments += 1;
        let mut root = target;
        while let ExprKind::Field(inner, _) | ExprKind::Index(inner, ..) | ExprKind::Group(inner) =
            &root.kind
        {
            root = inner;
        }
        let name = match &root.kind {
            ExprKind::Path(path) if path.owner.is_none() => Some(path.name.text),
            _ => None,
        };
        let (message, help) = match name.map(|name| (name, self.variable(name))) {
            // In Rust the later arms would see the change, and here they match a copy.
            Some((name, Some(variable))) if self.body.matched.contains(&variable.slot) => (
                format!("a guard cannot change {}, which is being matched", quoted(name)),
                "change it in the arm's body, or match a copy of it".into(),
            ),
            Some((name, Some(variable))) if variable.slot < self.body.first_changeable => (
                format!("the closure of `sort_by_key` cannot change {}", quoted(name)),
                "Rust leaves open how often it is called, so compute only the key".into(),
            ),
            // It is a copy, and the caller would never see the change.
            Some((name, Some(variable)))
                if matches!(self.types.form(variable.ty), Form::Slice(..)) =>
            {
                (
                    format!("{} is a slice, which cannot be changed", quoted(name)),
                    "take an array or a list, and return the changed one".into(),
                )
            }
            Some((_, Some(variable))) if variable.is_mutable => {
                if self.loop_of(variable.slot).is_some_and(|each| each.is_borrowed) {
                    let warning = Diagnostic::new(target.span, "this changes a copy of the item");
                    self.warnings.add(warning.help(CHANGE_BY_INDEX));
                }
                return;
            }
            Some((name, Some(variable))) if self.loop_of(variable.slot).is_some() => (
                format!("{} cannot be changed, and is only a copy of the item", quoted(name)),
                CHANGE_BY_INDEX.into(),
            ),
            Some((name, Some(_))) => (
                format!("{} cannot be changed, since it is not `mut`", quoted(name)),
                format!("declare it as {}", quoted(&format!("mut {name}"))),
            ),
            // An unknown name has been reported.
            Some((name, None))
                if !self.items.contains_key(name) && !self.diagnostics.is_empty() =>
            {
                return;
            }
            _ => (
                "only a variable or a part of one can be changed".into(),
                "to compare, write `==`".into(),
            ),
        };
        self.error(Diagnostic::new(target.span, message).help(help));
    }

    pub(super) fn assignment(
        &mut self,
        target: &'t tree::Expr<'t>,
        operator: Option<Operator>,
        at: Span,
        value: &'t tree::Expr<'t>,
    ) -> Expr {
        if operator.is_none() && is_pattern(target) {
            return self.spread(target, at, value);
        }
        let (place, ty) = self.place(target);
        self.demand_mutable(target);
        let kind = match operator {
            Some(operator) => Kind::Update(place, Box::new(self.link(ty, operator, at, value).0)),
            None => Kind::Assign(place, Box::new(self.expect(value, ty))),
        };
        Expr { kind, span: at }
    }

    /// `(a, b) = value` binds the parts, and then assigns each.
    fn spread(
        &mut self,
        target: &'t tree::Expr<'t>,
        span: Span,
        value: &'t tree::Expr<'t>,
    ) -> Expr {
        let (checked, ty) = self.infer(value);
        let mut parts = Vec::new();
        let pattern = self.spread_pattern(target, ty, &mut parts);
        let mut statements =
            vec![Expr { kind: Kind::Let(Box::new(pattern), Box::new(checked)), span }];
        for (target, slot, found) in parts {
            let (place, ty) = self.place(target);
            self.demand_mutable(target);
            self.demand(ty, found, value.span);
            let part = Box::new(Expr::variable(slot, Vec::new(), span));
            statements.push(Expr { kind: Kind::Assign(place, part), span });
        }
        statements.push(Expr::unit(span));
        Expr { kind: Kind::Block(statements), span }
    }

    fn spread_pattern(
        &mut self,
        target: &'t tree::Expr<'t>,
        ty: Ty,
        parts: &mut Vec<(&'t tree::Expr<'t>, Slot, Ty)>,
    ) -> Pattern {
        match &ungrouped(target).kind {
            ExprKind::Blank => Pattern::Any,
            ExprKind::Tuple(targets) => {
                let types = self.tuple_of(ty, targets.len(), target.span);
                let inner = (0..).zip(targets).zip(types.iter());
                Pattern::List(
                    inner
                        .map(|((at, target), ty)| (at, self.spread_pattern(target, *ty, parts)))
                        .collect(),
                )
            }
            _ => {
                let slot = self.new_slot();
                parts.push((target, slot, ty));
                Pattern::variable(slot)
            }
        }
    }
}

fn is_pattern(target: &tree::Expr<'_>) -> bool {
    matches!(ungrouped(target).kind, ExprKind::Tuple(_) | ExprKind::Blank)
}

/// A block that ends in a variable gives a copy, which later changes do not reach.
fn is_place(expr: &tree::Expr<'_>) -> bool {
    matches!(ungrouped(expr).kind, ExprKind::Path(_) | ExprKind::Field(..) | ExprKind::Index(..))
}
