//! `for`, what it loops over, and `break` and `continue`.

use super::advice;
use super::checker::{Checker, EnclosingLoop};
use super::expressions::Typed;
use super::operators::ungrouped;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name};
use crate::compiler::native::typed::{Expr, Items, Kind, Loop, Method, Slot};
use crate::support::text::quoted;
use crate::value::IntType;

const ADAPTERS: [&str; 8] =
    ["iter", "into_iter", "copied", "cloned", "rev", "enumerate", "zip", "step_by"];

/// Whether this method gives an iterator. `copied` and `cloned` are methods of other types too.
pub(super) fn is_adapter(name: &str) -> bool {
    ADAPTERS.contains(&name) && !matches!(name, "copied" | "cloned")
}

/// Whether it is a range or an adapter, or a method of one.
fn is_iterator(items: &tree::Expr<'_>) -> bool {
    match &ungrouped(items).kind {
        ExprKind::Method(receiver, name, _) => is_adapter(name.text) || is_iterator(receiver),
        kind => matches!(kind, ExprKind::Range { .. }),
    }
}

fn is_borrowed(items: &tree::Expr<'_>) -> bool {
    match &ungrouped(items).kind {
        ExprKind::Method(receiver, name, _) => match name.text {
            "copied" | "cloned" => false,
            name => name == "iter" || is_borrowed(receiver),
        },
        kind => matches!(kind, ExprKind::Borrow(_)),
    }
}

fn has_secret_count(items: &Items) -> bool {
    match items {
        Items::Indices { .. } | Items::Counted(_) | Items::Join(..) => true,
        Items::Range { .. } | Items::Array(_) => false,
        Items::Reverse(inner) | Items::Enumerate(inner) | Items::StepBy(inner, _) => {
            has_secret_count(inner)
        }
        Items::Zip(first, second) => has_secret_count(first) || has_secret_count(second),
    }
}

/// Whether it depends on an input which of the unrolled rounds is the first to happen.
fn starts_at_secret(items: &Items) -> bool {
    matches!(items, Items::Reverse(inner) if has_secret_count(inner))
}

impl<'t> Checker<'t, '_> {
    /// The loop whose pattern declares this variable.
    pub(super) fn loop_of(&self, slot: Slot) -> Option<&EnclosingLoop<'t>> {
        self.body.loops.iter().find(|each| each.variables.contains(&slot))
    }

    pub(super) fn for_loop(&mut self, each: &'t tree::Loop<'t>, span: Span) -> Expr {
        let (items, ty) = self.joined_items(each).unwrap_or_else(|| self.items(&each.items));
        let (first_slot, diverges) = (self.body.slots, self.body.diverges);
        let label = each.label.map(|label| label.text);
        let (pattern, (body, value)) = self.scoped(|this| {
            let pattern = this.certain_pattern(&each.pattern, ty, "match it within the loop");
            let (variables, is_borrowed) = (first_slot..this.body.slots, is_borrowed(&each.items));
            this.body.loops.push(EnclosingLoop {
                label,
                may_end_early: false,
                variables,
                is_borrowed,
            });
            (pattern, this.infer(&each.body))
        });
        if !self.types.unify(value, Ty::UNIT) {
            let at =
                if let ExprKind::Block(_, Some(tail)) = &each.body.kind { tail.span } else { span };
            let warning = Diagnostic::new(at, "a loop drops this value, and Rust would refuse it");
            self.warnings.add(warning.help("assign it to something, or end it with `;`"));
        }
        self.body.diverges = diverges;
        let may_end_early = self.body.loops.pop().is_some_and(|enclosing| enclosing.may_end_early);
        let each_loop = Loop { pattern, items, body, first_slot, may_end_early };
        Expr { kind: Kind::For(Box::new(each_loop)), span: each.items.span }
    }

    /// What a loop goes over, and the type of one item.
    fn items(&mut self, items: &'t tree::Expr<'t>) -> (Items, Ty) {
        let missing = || (Items::Array(Expr::unit(items.span)), Ty::ERROR);
        self.descend(items.span, |this| this.items_here(items)).unwrap_or_else(missing)
    }

    fn items_here(&mut self, items: &'t tree::Expr<'t>) -> (Items, Ty) {
        let (receiver, name, arguments) = match &items.kind {
            ExprKind::Group(inner) | ExprKind::Borrow(inner) => return self.items(inner),
            ExprKind::Range { start, end, is_inclusive } => {
                self.body.excluded_ends.extend((!is_inclusive).then_some(end.span));
                let (start, ty) = self.infer(start);
                let (end, ty) = (self.expect(end, ty), self.demand_integer(ty, false, items.span));
                if !is_inclusive && self.is_secret_length(&end) {
                    return (Items::Indices { start, len: end }, ty);
                }
                return (Items::Range { start, end, is_inclusive: *is_inclusive }, ty);
            }
            ExprKind::Method(receiver, name, arguments) => (receiver, *name, &arguments[..]),
            _ => return self.array_items(items),
        };
        let pair = |this: &mut Self, a, b| this.compose(Form::Tuple([a, b].into()), items.span);
        let count = Ty::int(IntType::Usize);
        match (name.text, arguments) {
            ("iter" | "into_iter" | "copied" | "cloned", []) => self.items(receiver),
            ("rev", []) => {
                let (inner, ty) = self.items(receiver);
                (Items::Reverse(Box::new(inner)), ty)
            }
            ("enumerate", []) => {
                let (inner, ty) = self.counted_items(receiver, name);
                (Items::Enumerate(Box::new(inner)), pair(self, count, ty))
            }
            ("step_by", [step]) => {
                let (inner, ty) = self.counted_items(receiver, name);
                (Items::StepBy(Box::new(inner), self.expect(step, count)), ty)
            }
            ("zip", [other]) => {
                let ((first, a), (second, b)) =
                    (self.counted_items(receiver, name), self.counted_items(other, name));
                (Items::Zip(Box::new(first), Box::new(second)), pair(self, a, b))
            }
            // These compare whole arrays, and a range is one.
            ("min" | "max" | "clamp", [_, ..]) => self.array_items(items),
            _ if is_iterator(items) => self.unknown_adapter(receiver, name),
            _ => self.array_items(items),
        }
    }

    fn unknown_adapter(&mut self, receiver: &'t tree::Expr<'t>, name: Name<'t>) -> (Items, Ty) {
        let (items, _) = self.items(receiver);
        let message = if ADAPTERS.contains(&name.text) {
            format!("{} has the wrong number of arguments", quoted(name.text))
        } else {
            format!("a `for` loop cannot use {}", quoted(name.text))
        };
        let help = "it takes `.iter()`, `.into_iter()`, `.copied()`, `.cloned()`, `.rev()`, \
                    `.enumerate()`, `.zip(b)` and `.step_by(n)`; for the rest, loop over indices, \
                    as in `for i in 1..a.len()`";
        (items, self.error(Diagnostic::new(name.span, message).help(help)))
    }

    /// Reports a method that takes an iterator's items, as `sum` does in `a.iter().sum()`.
    pub(super) fn refuse_iterator(
        &mut self,
        receiver: &'t tree::Expr<'t>,
        name: Name<'t>,
    ) -> Option<Ty> {
        let ExprKind::Method(_, last, _) = &ungrouped(receiver).kind else { return None };
        if !ADAPTERS.contains(&last.text) || ADAPTERS.contains(&name.text) || !is_iterator(receiver)
        {
            return None;
        }
        self.items(receiver);
        let message = format!("{} on an iterator is not part of this language", quoted(name.text));
        Some(self.error(Diagnostic::new(name.span, message).help(advice::for_consumer(name.text))))
    }

    fn array_items(&mut self, items: &'t tree::Expr<'t>) -> (Items, Ty) {
        let (array, ty) = self.infer(items);
        match self.types.form(ty) {
            Form::Array(element, _) => (Items::Array(array), element),
            Form::List(item, _) | Form::Set(item, _) => (Items::Counted(array), item),
            form => {
                let help = if form.is_sealed() {
                    advice::SEALED_ROWS
                } else {
                    "loop over an array, a list, a set, or a range such as `0..10`"
                };
                let ty =
                    self.lacking(ty, items.span, "has no items to loop over", Some(help.into()));
                (Items::Array(array), ty)
            }
        }
    }

    /// What an adapter that counts from the first item goes over.
    fn counted_items(&mut self, items: &'t tree::Expr<'t>, adapter: Name<'t>) -> (Items, Ty) {
        let (checked, ty) = self.items(items);
        if starts_at_secret(&checked) {
            let message = format!("`{}` cannot count from a secret end", adapter.text);
            self.error(Diagnostic::new(adapter.span, message).help("put `.rev()` last"));
        }
        (checked, ty)
    }

    fn is_secret_length(&mut self, expr: &Expr) -> bool {
        let Kind::Method(Method::Len, owner, _) = expr.kind else { return false };
        let owner = self.body.inferred[owner.0 as usize];
        matches!(self.types.form(owner), Form::List(..) | Form::Set(..))
    }

    pub(super) fn leave_round(
        &mut self,
        label: Option<Name<'t>>,
        ends_loop: bool,
        span: Span,
    ) -> Typed {
        let is_meant =
            |each: &EnclosingLoop<'_>| label.is_none_or(|label| each.label == Some(label.text));
        let Some(target) = self.body.loops.iter().rposition(is_meant) else {
            let diagnostic = match label {
                Some(label) => Diagnostic::new(
                    label.span,
                    format!("no loop here is labelled {}", quoted(label.text)),
                )
                .help("put the label before its loop, as in `'rows: for …`"),
                None => Diagnostic::new(span, "this is outside any loop")
                    .help("`return` leaves a function"),
            };
            return self.wrong(diagnostic);
        };
        let ended = &mut self.body.loops[target + usize::from(!ends_loop)..];
        ended.iter_mut().for_each(|each| each.may_end_early = true);
        self.diverge(if ends_loop { Kind::Break(target) } else { Kind::Continue(target) }, span)
    }
}
