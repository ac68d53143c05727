//! The checks that wait until every type in a function is known.

use super::checker::{Checker, Obligation};
use super::definitions::too_deep_a_type;
use super::texts::no_id;
use super::types::{Constraint, Form, Ty};
use crate::circuit::Reason;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::typed::{Expr, Function, Known, Pattern};
use crate::support::text::quoted;
use crate::value::{FloatType, IntType};

fn out_of_range(number: Number, ty: IntType, at: Span) -> Diagnostic {
    let Bounds { least, most } = Bounds::of(ty);
    Diagnostic::new(at, format!("{number} does not fit `{ty}`"))
        .help(format!("`{ty}` goes from {least} to {most}; give it a wider type"))
}

impl<'t> Checker<'t, '_> {
    /// Whether a part of the body at hand may have been left out.
    pub(super) fn has_gaps(&self) -> bool {
        !self.diagnostics.is_empty() || self.body.is_open
    }

    /// Settles the types that are still open, and makes the checks that waited for that.
    pub(super) fn finish(&mut self, parameters: Vec<Pattern>, body: Expr) -> Option<Function> {
        for (obligation, ty, _) in &mut self.body.obligations {
            if let (&Obligation::Fits(number), Form::Unknown(_)) =
                (&*obligation, self.types.form(*ty))
            {
                *obligation = Obligation::FitsDefault(number);
            }
        }
        for number in std::mem::take(&mut self.body.numbers) {
            let default = match self.types.form(number) {
                Form::Unknown(Constraint::Float) => self.types.add(Form::Float(FloatType::F64)),
                Form::Unknown(_) => Ty::int(IntType::I32),
                _ => continue,
            };
            self.types.unify(number, default);
        }
        let has_gaps = self.has_gaps();
        for (obligation, ty, at) in std::mem::take(&mut self.body.obligations) {
            // Where a part is left out, a type may be unknown for that reason alone.
            if !(has_gaps && matches!(obligation, Obligation::Known(_)))
                && let Some(Err(diagnostic)) =
                    self.descend(at, |this| this.discharge(obligation, ty, at))
            {
                self.error(diagnostic);
            }
        }
        let rows = std::mem::take(&mut self.body.joined_rows);
        let blank_rows = rows.into_iter().map(|(row, at)| self.blank(row, at)).collect();
        let inferred = std::mem::take(&mut self.body.inferred);
        let inferred = inferred.into_iter().map(|ty| self.known(ty)).collect();
        self.descend(body.span, |_| ())?;
        let slots = self.body.slots;
        (!self.has_gaps()).then_some(Function { parameters, body, slots, inferred, blank_rows })
    }

    fn known(&mut self, ty: Ty) -> Known {
        match self.types.form(ty) {
            Form::Int(ty) => Known::Int(ty),
            Form::Float(ty) => Known::Float(ty),
            Form::Id(kind) => Known::Id(kind),
            Form::Length(len) => Known::Length(len),
            Form::Generic(index) => Known::Generic(index),
            Form::Open(_) => {
                self.body.is_open = true;
                Known::Other
            }
            _ if self.types.contents(ty).floats => Known::HoldsFloats,
            _ => Known::Other,
        }
    }

    fn discharge(
        &mut self,
        obligation: Obligation<'t>,
        ty: Ty,
        at: Span,
    ) -> Result<(), Diagnostic> {
        let (message, help) = match (obligation, self.types.form(ty)) {
            (_, Form::Error) => return Ok(()),
            (Obligation::Fits(number), Form::Int(ty)) if !Bounds::of(ty).holds(number) => {
                let is_end =
                    number == Bounds::of(ty).most + 1 && self.body.excluded_ends.contains(&at);
                let diagnostic = out_of_range(number, ty, at);
                if is_end {
                    return Err(diagnostic.help(format!("end the range with `..={}`", number - 1)));
                }
                return Err(diagnostic.with_reason(Reason::NumberOutOfRange));
            }
            (Obligation::FitsDefault(number), Form::Int(ty)) if !Bounds::of(ty).holds(number) => {
                return Err(out_of_range(number, ty, at));
            }
            (Obligation::Gives(end, number), Form::Int(ty)) => {
                if self.constant_number(end, Some(ty)).is_none_or(|now| now == number) {
                    return Ok(());
                }
                let help = format!("give its first number a suffix, as in `1{ty}`");
                ("this end of a range depends on a type that is known only later".into(), help)
            }
            (Obligation::Supplied(supplied), _) => return self.check_supplied(supplied, ty, at),
            (Obligation::Invertible, form) if !matches!(form, Form::Unknown(_)) => {
                self.demand_integer(ty, true, at);
                return Ok(());
            }
            (Obligation::HasSign, Form::Int(ty)) if !ty.is_signed() => {
                let help = format!("use a type with a sign, or `{ty}::MAX` for all ones");
                (format!("`{ty}` has no sign, so it cannot be negated"), help)
            }
            (Obligation::NeedsF64, Form::Float(FloatType::F32)) => (
                "this number does not fit `f32`".into(),
                "use `f64`; for infinity, write `f32::INFINITY`".into(),
            ),
            (Obligation::Castable(_), Form::Unknown(Constraint::None)) if self.has_gaps() => {
                return Ok(());
            }
            (Obligation::Castable(target), _) => return self.check_cast(ty, target, at),
            (Obligation::Ordered(what), _) if self.types.contents(ty).floats => (
                format!("`{what}` needs an order, and {} may hold a NaN", self.describe(ty)),
                "compare with `<` in a loop or a `fold`, or scale to whole numbers".into(),
            ),
            (Obligation::Key(collection), _) => return self.check_key(collection, ty, at),
            (Obligation::Id, Form::Unknown(_)) if self.has_gaps() => return Ok(()),
            (Obligation::Id, form) if !matches!(form, Form::Id(_)) => {
                return Err(no_id(&form, at));
            }
            (Obligation::Ordinary(misuse), _) => return self.check_ordinary(ty, misuse, at),
            (Obligation::Known(help), Form::Unknown(Constraint::None)) => {
                ("nothing tells what type or length this has".into(), help.into())
            }
            (Obligation::Shallow, _) => {
                return self.types.depth(ty).map(drop).ok_or_else(|| too_deep_a_type(at));
            }
            (Obligation::Reached(cases), _) if self.diagnostics.is_empty() => {
                self.warn_of_unreachable(&cases, ty);
                return Ok(());
            }
            (Obligation::Covered(patterns, help), _) => {
                match self.uncovered(&patterns, ty).map_err(|limit| limit.at(at))? {
                    Some(example) => (format!("{} is not covered", quoted(&example)), help.into()),
                    None => return Ok(()),
                }
            }
            _ => return Ok(()),
        };
        Err(Diagnostic::new(at, message).help(help))
    }
}
