//! `for`, `break` and `continue`.

use super::chains::{bind, has_closure, variable};
use super::checker::{Checker, EnclosingLoop};
use super::expressions::Typed;
use super::operators::ungrouped;
use super::types::Ty;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name};
use crate::compiler::native::typed::{Expr, Kind, Loop, Pattern, Slot};
use crate::support::text::quoted;

fn is_borrowed(items: &tree::Expr<'_>) -> bool {
    match &ungrouped(items).kind {
        ExprKind::Method(receiver, name, _) => match name.text {
            "copied" | "cloned" | "map" => false,
            name => name == "iter" || is_borrowed(receiver),
        },
        kind => matches!(kind, ExprKind::Borrow(_)),
    }
}

impl<'t> Checker<'t, '_> {
    /// The loop whose pattern declares this variable.
    pub(super) fn loop_of(&self, slot: Slot) -> Option<&EnclosingLoop<'t>> {
        self.body.loops.iter().find(|each| each.variables.contains(&slot))
    }

    pub(super) fn for_loop(&mut self, each: &'t tree::Loop<'t>, span: Span) -> Expr {
        if has_closure(&each.items) {
            return self.deeper(2, |this| this.loop_over_chain(each, span));
        }
        let (items, ty) = self.joined_items(each).unwrap_or_else(|| self.items(&each.items));
        let first_slot = self.body.slots;
        let (pattern, body, may_end_early) = self.round(each, ty, span);
        let each_loop = Loop { pattern, items, setup: Vec::new(), body, first_slot, may_end_early };
        Expr { kind: Kind::For(Box::new(each_loop)), span: each.items.span }
    }

    #[inline(never)]
    fn loop_over_chain(&mut self, each: &'t tree::Loop<'t>, span: Span) -> Expr {
        let chain = self.chain_of(&each.items);
        let (pattern, body, may_end_early) =
            self.deeper(chain.depth(), |this| this.round(each, chain.item.1, span));
        let statements = vec![bind(pattern, variable(chain.item.0, each.pattern.span)), body];
        chain.into_loop(Expr { kind: Kind::Block(statements), span }, may_end_early)
    }

    /// A loop's pattern and body for items of `ty`, and whether it may end early.
    fn round(&mut self, each: &'t tree::Loop<'t>, ty: Ty, span: Span) -> (Pattern, Expr, bool) {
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
        (pattern, body, self.body.loops.pop().is_some_and(|enclosing| enclosing.may_end_early))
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
        if self.body.loops_outside_closure.is_some_and(|outside| target < outside) {
            let help = "write a `for` loop in place of the closure";
            return self.wrong(Diagnostic::new(span, "a closure cannot be left early").help(help));
        }
        let ended = &mut self.body.loops[target + usize::from(!ends_loop)..];
        ended.iter_mut().for_each(|each| each.may_end_early = true);
        self.diverge(if ends_loop { Kind::Break(target) } else { Kind::Continue(target) }, span)
    }
}
