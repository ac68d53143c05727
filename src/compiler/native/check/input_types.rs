//! Where sealed collections and committed values may stand. Only an input can give either.

use super::checker::{Checker, Misuse, Obligation};
use super::types::Ty;
use crate::compiler::native::diagnostic::{Diagnostic, Span};

fn of_sealed(misuse: Misuse) -> (&'static str, &'static str) {
    match misuse {
        Misuse::Stored => (
            "be held by anything but a struct or a tuple",
            "give each one a field of its own in the server's input",
        ),
        Misuse::Compared => ("be compared", "compare what a lookup in it gives"),
        Misuse::Returned => ("be returned", "return what a lookup in it gives"),
        Misuse::ClientInput => (
            "be in the client's input",
            "the server's parameter comes first; for the client's items, use a `Set`",
        ),
    }
}

fn of_committed(misuse: Misuse) -> Option<(&'static str, &'static str)> {
    Some(match misuse {
        Misuse::Stored => (
            "be held by anything but a struct or a tuple",
            "give each one a field of its own, or commit the whole, as in `Committed<[u32; 4]>`",
        ),
        Misuse::Compared => ("be compared", "compare what its `.value()` gives"),
        Misuse::Returned => ("be returned", "return what its `.value()` gives"),
        Misuse::ClientInput => return None,
    })
}

impl Checker<'_, '_> {
    /// Gives the type, unless it holds either. It looks again once the type is known.
    pub(super) fn demand_ordinary(&mut self, ty: Ty, misuse: Misuse, at: Span) -> Ty {
        if let Err(diagnostic) = self.check_ordinary(ty, misuse, at) {
            return self.error(diagnostic);
        }
        if self.types.has_input_types {
            self.defer(Obligation::Ordinary(misuse), ty, at);
        }
        ty
    }

    #[inline(never)]
    pub(super) fn check_ordinary(
        &mut self,
        ty: Ty,
        misuse: Misuse,
        at: Span,
    ) -> Result<(), Diagnostic> {
        if !self.types.has_input_types {
            return Ok(());
        }
        let contents = self.types.contents(ty);
        let (subject, (what, help)) = match of_committed(misuse) {
            _ if contents.sealed => ("a sealed collection", of_sealed(misuse)),
            Some(rule) if contents.committed => ("a `Committed`", rule),
            _ => return Ok(()),
        };
        Err(Diagnostic::new(at, format!("{subject} cannot {what}")).help(help))
    }
}
