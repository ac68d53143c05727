//! Warnings about programs that are valid, but most likely not what was meant.

use super::checker::{Case, Checker};
use super::collections::CHANGING;
use super::coverage::outline;
use super::operators::ungrouped;
use super::types::Ty;
use super::wording::nearest;
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::syntax::tree::{self, ExprKind, PatternKind};
use crate::compiler::native::typed::{Parts, Pattern};
use crate::support::text::quoted;

/// Patterns for the values that an outline does not match. It leaves out those that only a `|`
/// rules out, which can hide a warning but never cause one.
fn opposites(pattern: &Pattern) -> Vec<Pattern> {
    let outside = |Bounds { least, most }| {
        let below = least.checked_sub(Number::ONE).map(Bounds::at_most);
        let above = most.checked_add(Number::ONE).map(Bounds::at_least);
        below.into_iter().chain(above).map(|range| Pattern::Range(Box::new(range)))
    };
    let of_parts = |parts: &Parts| -> Vec<Parts> {
        let opposite = |(at, part): &(u32, _)| vec![(*at, Pattern::Either(opposites(part)))];
        parts.iter().map(opposite).collect()
    };
    match pattern {
        Pattern::Range(range) => outside(**range).collect(),
        Pattern::List(parts) => of_parts(parts).into_iter().map(Pattern::List).collect(),
        Pattern::Variant(tag, parts) => {
            let same = of_parts(parts).into_iter().map(|parts| Pattern::Variant(*tag, parts));
            outside(Bounds::exactly((*tag).into())).chain(same).collect()
        }
        Pattern::Any | Pattern::Bind(..) | Pattern::Either(_) => Vec::new(),
    }
}

impl<'t> Checker<'t, '_> {
    pub(super) fn warn_of_unreachable(&mut self, cases: &[Case<'t>], ty: Ty) {
        let (mut earlier, mut catch_all) = (Vec::new(), None);
        for Case { written, outline } in cases {
            let at = written.pattern.span;
            if catch_all.is_some() || self.is_covered(outline, &mut earlier, ty) {
                // The last arm of `matches!` is not in the text, and has the place of its name.
                if at == written.body.span {
                    return self.warn_of_certain(&cases[0].written.pattern);
                }
                let help = catch_all.and_then(|pattern| self.mistaken_name(pattern));
                let help = help.unwrap_or_else(|| "remove it, or move it up".into());
                let message = "no value gets to this arm, since those before it match them all";
                self.warnings.add(Diagnostic::new(at, message).help(help));
            } else if written.guard.is_none() {
                catch_all = matches!(outline, Pattern::Any).then_some(&written.pattern);
                earlier.push(outline.clone());
            }
            if self.warnings.is_full() {
                return;
            }
        }
    }

    /// Whether the `earlier` patterns match every value that this one does.
    fn is_covered(&mut self, pattern: &Pattern, earlier: &mut Vec<Pattern>, ty: Ty) -> bool {
        if let Pattern::Either(choices) = pattern {
            return choices.iter().all(|choice| self.is_covered(choice, earlier, ty));
        }
        let (count, budget) = (earlier.len(), self.budget);
        earlier.extend(opposites(pattern));
        let is_covered = count > 0 && budget.if_spare(|| self.uncovered(earlier, ty)) == Some(None);
        earlier.truncate(count);
        is_covered
    }

    /// For the pattern of an `if let` or a `let … else`.
    pub(super) fn warn_unless_tested(&mut self, written: &tree::Pattern<'_>, pattern: &Pattern) {
        if let Pattern::Any = outline(pattern) {
            self.warn_of_certain(written);
        }
    }

    fn warn_of_certain(&mut self, pattern: &tree::Pattern<'_>) {
        if !self.warnings.is_full() {
            let help = self.mistaken_name(pattern).unwrap_or_else(|| "leave the test out".into());
            let warning = Diagnostic::new(pattern.span, "this pattern matches every value");
            self.warnings.add(warning.help(help));
        }
    }

    /// A name that matches everything was often meant as a constant or as a value to compare with.
    fn mistaken_name(&self, pattern: &tree::Pattern<'_>) -> Option<String> {
        let PatternKind::Name { name, inner: None, .. } = pattern.kind else { return None };
        let constants = self.program.constants.iter().map(|constant| constant.name.text);
        let instead = nearest(name.text, constants)
            .unwrap_or_else(|| "to compare, write a guard, as in `x if x == wanted`".into());
        Some(format!("{} is a new variable, and takes any value; {instead}", quoted(name.text)))
    }

    /// For an expression before a `;`.
    pub(super) fn warn_if_unused(&mut self, expr: &'t tree::Expr<'t>) {
        let is_only_a_value = match &ungrouped(expr).kind {
            ExprKind::Method(_, name, _) => name.text != "unwrap" && !CHANGING.contains(&name.text),
            kind => matches!(
                kind,
                ExprKind::Chain(..)
                    | ExprKind::Logic { .. }
                    | ExprKind::Negate(_)
                    | ExprKind::Not(_)
                    | ExprKind::Path(_)
            ),
        };
        if is_only_a_value {
            let help = "it changes no variable; assign it to one, or drop it with `let _ = …;`";
            self.warnings.add(Diagnostic::new(expr.span, "this value is not used").help(help));
        }
    }
}
