//! What a loop goes over: a range or a collection, and the adapters that take no closure.

use super::advice;
use super::checker::Checker;
use super::operators::ungrouped;
use super::types::{Form, Ty};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::syntax::tree::{self, ExprKind, Name};
use crate::compiler::native::typed::{Adapter, Expr, Items, Kind, Method};
use crate::support::text::quoted;
use crate::value::IntType;

/// Whether this method gives an iterator, whatever it is called on.
pub(super) fn is_adapter(name: &str) -> bool {
    ["iter", "into_iter", "rev", "enumerate", "zip", "step_by", "skip", "take"].contains(&name)
}

/// The same for a method that other types have too.
fn adapts_iterator(name: &str) -> bool {
    is_adapter(name) || ["copied", "cloned", "map", "filter"].contains(&name)
}

/// An iterator has no type, so the text alone has to tell.
pub(super) fn is_iterator(items: &tree::Expr<'_>) -> bool {
    match &ungrouped(items).kind {
        ExprKind::Method(receiver, name, _) => {
            is_adapter(name.text) || (adapts_iterator(name.text) && is_iterator(receiver))
        }
        kind => matches!(kind, ExprKind::Range { .. }),
    }
}

pub(super) fn iterator_as_value(name: Name<'_>) -> Diagnostic {
    Diagnostic::new(
        name.span,
        format!("{} gives an iterator, which is no value here", quoted(name.text)),
    )
    .help("loop over it with `for`, or end the chain with a method such as `.sum()`")
}

pub(super) fn wrong_arguments(name: Name<'_>) -> Diagnostic {
    Diagnostic::new(name.span, format!("{} has the wrong number of arguments", quoted(name.text)))
}

impl<'t> Checker<'t, '_> {
    /// What a loop goes over, and the type of one item.
    pub(super) fn items(&mut self, items: &'t tree::Expr<'t>) -> (Items, Ty) {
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
        if !is_iterator(items) && !["copied", "cloned"].contains(&name.text) {
            return self.array_items(items);
        }
        let (inner, mut ty) = self.items(receiver);
        let pair = |this: &mut Self, a, b| this.compose(Form::Tuple([a, b].into()), items.span);
        let count = Ty::int(IntType::Usize);
        let adapter = match (name.text, arguments) {
            ("iter" | "into_iter" | "copied" | "cloned", []) => return (inner, ty),
            ("rev", []) => return (Items::Reverse(Box::new(inner)), ty),
            ("enumerate", []) => {
                ty = pair(self, count, ty);
                Adapter::Enumerate
            }
            ("step_by", [step]) => Adapter::StepBy(self.expect(step, count)),
            ("skip", [skipped]) => Adapter::Skip(self.expect(skipped, count)),
            ("take", [taken]) => Adapter::Take(self.expect(taken, count)),
            ("zip", [other]) => {
                let (second, second_ty) = self.items(other);
                ty = pair(self, ty, second_ty);
                Adapter::Zip(second)
            }
            ("map" | "filter", _) => {
                let message = format!("`{}` cannot stand within `zip`", name.text);
                let help = "zip first, and take the pair apart in the closure";
                return (inner, self.error(Diagnostic::new(name.span, message).help(help)));
            }
            _ => return (inner, self.error(wrong_arguments(name))),
        };
        (Items::Counting(Box::new(inner), Box::new(adapter), name.span), ty)
    }

    /// Reports a method of an iterator that gives no value. A bare range is an array too, and has its methods.
    #[inline(never)]
    pub(super) fn refuse_iterator(
        &mut self,
        receiver: &'t tree::Expr<'t>,
        name: Name<'t>,
    ) -> Option<Ty> {
        let is_range = matches!(ungrouped(receiver).kind, ExprKind::Range { .. });
        if is_range && ["len", "is_empty", "min", "max", "clamp"].contains(&name.text) {
            return None;
        }
        self.chain_of(receiver);
        Some(self.error(if adapts_iterator(name.text) {
            iterator_as_value(name)
        } else {
            let message =
                format!("{} on an iterator is not part of this language", quoted(name.text));
            Diagnostic::new(name.span, message).help(advice::for_iterator(name.text))
        }))
    }

    fn array_items(&mut self, items: &'t tree::Expr<'t>) -> (Items, Ty) {
        let (array, ty) = self.infer(items);
        match self.types.form(ty) {
            Form::Array(element, _) => (Items::Array(array), element),
            Form::List(item, _) | Form::Slice(item, _) | Form::Set(item, _) => {
                (Items::Counted(array), item)
            }
            Form::Map(key, value, _) => {
                (Items::Counted(array), self.types.add(Form::Tuple([key, value].into())))
            }
            form => {
                let help = if form.is_sealed() {
                    advice::SEALED_ROWS
                } else {
                    "loop over an array, a list, a set, a map, or a range such as `0..10`"
                };
                let ty =
                    self.lacking(ty, items.span, "has no items to loop over", Some(help.into()));
                (Items::Array(array), ty)
            }
        }
    }

    fn is_secret_length(&mut self, expr: &Expr) -> bool {
        let Kind::Method(Method::Len, owner, _) = expr.kind else { return false };
        self.types.form(self.body.inferred[owner.0 as usize]).is_counted()
    }
}
