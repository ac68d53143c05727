//! Closures. One is only ever a method's argument, so its body is checked and run in place.

use super::chains::{bind, variable};
use super::checker::Checker;
use super::expressions::{Expect, Typed};
use super::operators::ungrouped;
use super::types::Ty;
use crate::compiler::native::diagnostic::{Diagnostic, Span, counted};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name};
use crate::compiler::native::typed::{Expr, Kind, Slot};

impl<'t> Checker<'t, '_> {
    /// The one closure among the arguments of `method`, applied to the variables in `given`.
    pub(super) fn closure(
        &mut self,
        method: Name<'t>,
        arguments: &'t [tree::Expr<'t>],
        given: &[(Slot, Ty)],
        result: Option<Ty>,
    ) -> Typed {
        let (parameters, body) = match arguments {
            [only]
                if let ExprKind::Closure(parameters, body) = &ungrouped(only).kind
                    && parameters.len() == given.len() =>
            {
                (parameters, body)
            }
            _ => {
                let count = counted(given.len(), "parameter");
                let message = format!("`{}` takes a closure with {count}", method.text);
                let example = if given.len() == 1 { "|x| f(x)" } else { "0, |total, x| total + x" };
                let help = format!("write it as in `.{}({example})`", method.text);
                return self.wrong(Diagnostic::new(method.span, message).help(help));
            }
        };
        let outer = self.body.loops_outside_closure.replace(self.body.loops.len());
        let diverges = self.body.diverges;
        let applied = self.scoped(|this| {
            for ((_, written), (_, ty)) in parameters.iter().zip(given) {
                if let Some(written) = written {
                    let declared = this.resolve(written);
                    this.demand(declared, *ty, written.span);
                }
            }
            let written = parameters.iter().map(|(pattern, _)| pattern);
            let patterns = this.parameters(written.zip(given.iter().map(|(_, ty)| *ty)));
            let span = body.span;
            let bound = patterns.into_iter().zip(given);
            let mut statements: Vec<_> =
                bound.map(|(pattern, (slot, _))| bind(pattern, variable(*slot, span))).collect();
            let (value, ty) = this.check(body, Expect { ty: result, is_result: false });
            statements.push(value);
            (Expr { kind: Kind::Block(statements), span }, ty)
        });
        (self.body.loops_outside_closure, self.body.diverges) = (outer, diverges);
        applied
    }

    #[inline(never)]
    pub(super) fn misplaced_closure(&mut self, expected: Option<Ty>, at: Span) -> Typed {
        // The method that it is given to has been reported.
        if expected == Some(Ty::ERROR) {
            return (Expr::unit(at), self.left_out(at));
        }
        let message =
            "a closure can only be the argument of a method such as `map` or `sort_by_key`";
        self.wrong(Diagnostic::new(at, message).help("write a `fn`, and call that"))
    }
}
