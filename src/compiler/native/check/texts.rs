//! A text in quotes, which stands for its id.

use super::advice;
use super::checker::{Checker, Obligation};
use super::expressions::Typed;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Bounds;
use crate::compiler::native::typed::{Expr, Kind, Pattern};

/// For a text that stands where a value of this form should.
pub(super) fn no_id(expected: &Form, at: Span) -> Diagnostic {
    let help = match expected {
        Form::Array(..) | Form::Slice(..) => "write an array of bytes, as in `b\"text\"`",
        Form::Int(_) | Form::Float(_) | Form::Bool => "leave out the quotes",
        Form::Defined(_) => "write the value itself, as in `Country::Germany`",
        Form::Committed(_) => advice::COMMITTED_FROM_INPUT,
        _ => "compare it with an id, or write an array of bytes, as in `b\"text\"`",
    };
    Diagnostic::new(at, "a text in quotes can stand only for an `Id` or a `CaselessId`").help(help)
}

impl Checker<'_, '_> {
    #[inline(never)]
    pub(super) fn text(&mut self, text: &str, expected: Option<Ty>, span: Span) -> Typed {
        let ty = expected.unwrap_or_else(|| self.types.unknown(Constraint::None));
        self.defer(Obligation::Id, ty, span);
        (Expr { kind: Kind::Text(text.into(), self.record(ty)), span }, ty)
    }

    pub(super) fn text_pattern(&mut self, text: &str, ty: Ty, at: Span) -> Option<Pattern> {
        match self.types.form(ty) {
            Form::Id(kind) => {
                return Some(Pattern::Range(Box::new(Bounds::exactly(kind.hash(text).into()))));
            }
            Form::Error | Form::Unknown(Constraint::None) => self.lacking(ty, at, "", None),
            form => self.error(no_id(&form, at)),
        };
        None
    }
}
