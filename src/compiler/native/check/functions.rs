//! Whole functions and constants, and the checks that wait for their ends.

use std::rc::Rc;

use foldhash::HashSet;

use super::checker::{Body, Calls, Checker, Duty, Header, Item, Lazy};
use super::definitions::{defined_twice, too_deep_a_type};
use super::expressions::Expect;
use super::types::{Clue, Form, Ty};
use crate::compiler::native::mistake::{Mistake, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name};
use crate::compiler::native::typed::{Expr, Function, Known, Pattern};
use crate::support::text::quoted;
use crate::value::IntType;

const MAX_GENERICS: usize = 32;

fn depends_on_itself(name: Name<'_>, used_at: Span) -> Mistake {
    Mistake::new(used_at, format!("{} depends on itself", quoted(name.text)))
        .help("a constant cannot be computed from its own value")
}

fn out_of_range(number: Number, ty: IntType, at: Span) -> Mistake {
    let Bounds { least, most } = Bounds::of(ty);
    Mistake::new(at, format!("{number} does not fit `{ty}`"))
        .help(format!("`{ty}` goes from {least} to {most}; give it a wider type"))
}

impl<'t> Checker<'t, '_> {
    fn body_of(&self, index: usize) -> Body<'t> {
        let tree::Function { generics, is_const, .. } = &self.program.functions[index];
        let generics = generics.iter().take(MAX_GENERICS).map(|name| name.text).collect();
        Body { generics, is_const: *is_const, ..Body::default() }
    }

    pub(super) fn header(&mut self, index: usize, used_at: Span) -> Option<Rc<Header>> {
        let function = &self.program.functions[index];
        match self.headers[index].clone() {
            Lazy::Done(header) => return Some(header),
            Lazy::Waiting => self.headers[index] = Lazy::UnderWay,
            Lazy::UnderWay => {
                self.error(depends_on_itself(function.name, used_at));
                return None;
            }
        }
        if let Some(extra) = function.generics.get(MAX_GENERICS) {
            let message = format!("a function has at most {MAX_GENERICS} generic constants");
            self.error(Mistake::limit(message, "use fewer").at(extra.span));
        }
        let mut seen = HashSet::default();
        if let Some(twin) = function.generics.iter().find(|name| !seen.insert(name.text)) {
            self.error(defined_twice(*twin));
        }
        let header = Rc::new(self.within(self.body_of(index), |this| Header {
            parameters:
                function.parameters.iter().map(|(_, ty)| this.resolve_finished(ty)).collect(),
            result: function.result.as_ref().map_or(Ty::UNIT, |ty| this.resolve_finished(ty)),
        }));
        self.headers[index] = Lazy::Done(header.clone());
        Some(header)
    }

    /// Checks a function, and gives those that it calls.
    pub(super) fn function(&mut self, index: usize, used_at: Span) -> Calls {
        let function = &self.program.functions[index];
        match self.callees[index].clone() {
            Lazy::Done(callees) => return callees,
            Lazy::Waiting => self.callees[index] = Lazy::UnderWay,
            Lazy::UnderWay => {
                self.error(depends_on_itself(function.name, used_at));
                return Rc::new([]);
            }
        }
        let mut callees: Rc<[_]> = Rc::new([]);
        if let Some((header, body)) = self.header(index, used_at).zip(function.body.as_ref()) {
            let context = Body { result: Some(header.result), ..self.body_of(index) };
            self.within(context, |this| {
                let patterns = function.parameters.iter().map(|(pattern, _)| pattern);
                let parameters = this.parameters(patterns.zip(header.parameters.iter().copied()));
                let is_result =
                    !matches!(this.types.form(header.result), Form::Tuple(none) if none.is_empty());
                let (body, _) = this.check(body, Expect { ty: Some(header.result), is_result });
                this.machine.functions[index] = this.finish(parameters, body).map(Rc::new);
                callees = std::mem::take(&mut this.body.callees).into();
            });
        }
        self.callees[index] = Lazy::Done(callees.clone());
        callees
    }

    /// A named constant's type, and its index in the machine.
    pub(super) fn constant(&mut self, index: usize, used_at: Span) -> (Ty, Option<usize>) {
        let constant = &self.program.constants[index];
        match self.constants[index] {
            Lazy::Done(known) => return known,
            Lazy::Waiting => self.constants[index] = Lazy::UnderWay,
            Lazy::UnderWay => return (self.error(depends_on_itself(constant.name, used_at)), None),
        }
        let ty = self.within(Body::default(), |this| this.resolve_finished(&constant.ty));
        let known = (ty, self.evaluate(&constant.value, Some(ty), false));
        if known.1.is_none() {
            self.left_out(constant.name.span);
        }
        self.constants[index] = Lazy::Done(known);
        known
    }

    /// Without a type it is any integer.
    fn evaluate(
        &mut self,
        value: &'t tree::Expr<'t>,
        ty: Option<Ty>,
        is_inline: bool,
    ) -> Option<usize> {
        let (function, mut needed) =
            self.within(Body { is_const: true, is_inline, ..Body::default() }, |this| {
                let ty = ty.unwrap_or_else(|| this.unknown_integer());
                let body = this.expect(value, ty);
                (this.finish(Vec::new(), body), std::mem::take(&mut this.body.callees))
            });
        let mut seen = HashSet::default();
        while let Some((callee, at)) = needed.pop() {
            if seen.insert(callee) {
                let calls = self.descend(at, |this| this.function(callee, at))?;
                self.budget.record(calls.len());
                needed.extend(calls.iter());
            }
        }
        // Only a program whose types are right can be run.
        let function = function.filter(|_| self.mistakes.is_empty())?;
        self.machine
            .add_constant(function, 2 * self.depth)
            .map_err(|mistake| self.error(mistake))
            .ok()
    }

    /// An integer that is needed while checking, such as a length.
    pub(super) fn constant_number(
        &mut self,
        value: &'t tree::Expr<'t>,
        ty: Option<IntType>,
    ) -> Option<Number> {
        if let ExprKind::Number(number, suffix) = value.kind
            && (suffix.is_none() || ty.is_none() || suffix == ty)
        {
            return Some(number.into());
        }
        let constant = self.evaluate(value, ty.map(Ty::int), true)?;
        self.machine.number(constant)
    }

    /// The same for a name.
    pub(super) fn named_number(&mut self, name: Name<'t>, expected: Ty) -> Option<Number> {
        let Some(Item::Constant(index)) = self.item(name.text) else {
            self.error(self.unknown_name(name));
            return None;
        };
        let (ty, constant) = self.constant(index, name.span);
        self.demand(expected, ty, name.span);
        self.machine.number(constant.filter(|_| self.types.unify(expected, ty))?)
    }

    /// Settles the types that are still open, and makes the checks that waited for that.
    fn finish(&mut self, parameters: Vec<Pattern>, body: Expr) -> Option<Function> {
        for (duty, ty, _) in &mut self.body.duties {
            if let (&Duty::Fits(number), Form::Unknown(_)) = (&*duty, self.types.form(*ty)) {
                *duty = Duty::FitsDefault(number);
            }
        }
        for integer in std::mem::take(&mut self.body.integers) {
            if let Form::Unknown(_) = self.types.form(integer) {
                self.types.unify(integer, Ty::int(IntType::I32));
            }
        }
        let had_mistakes = !self.mistakes.is_empty();
        for (duty, ty, at) in std::mem::take(&mut self.body.duties) {
            // After a mistake, a type may be unknown for that reason alone.
            if !(had_mistakes && matches!(duty, Duty::Known(_)))
                && let Some(Err(mistake)) = self.descend(at, |this| this.fulfil(duty, ty, at))
            {
                self.error(mistake);
            }
        }
        self.descend(body.span, |_| ())?;
        let known = |ty: &Ty| match self.types.form(*ty) {
            Form::Int(ty) => Known::Int(ty),
            Form::Length(len) => Known::Length(len),
            Form::Generic(index) => Known::Generic(index),
            _ => Known::Other,
        };
        let inferred = self.body.inferred.iter().map(known).collect();
        self.mistakes.is_empty().then_some(Function {
            parameters,
            body,
            slots: self.body.slots,
            inferred,
        })
    }

    fn fulfil(&mut self, duty: Duty<'t>, ty: Ty, at: Span) -> Result<(), Mistake> {
        let (message, help) = match (duty, self.types.form(ty)) {
            (_, Form::Error) => return Ok(()),
            (Duty::Fits(number), Form::Int(ty)) if !Bounds::of(ty).holds(number) => {
                let is_end =
                    number == Bounds::of(ty).most + 1 && self.body.excluded_ends.contains(&at);
                let mut mistake = out_of_range(number, ty, at);
                if is_end {
                    return Err(mistake.help(format!("end the range with `..={}`", number - 1)));
                }
                mistake.0.is_out_of_range = true;
                return Err(mistake);
            }
            (Duty::FitsDefault(number), Form::Int(ty)) if !Bounds::of(ty).holds(number) => {
                return Err(out_of_range(number, ty, at));
            }
            (Duty::Gives(end, number), Form::Int(ty)) => {
                if self.constant_number(end, Some(ty)).is_none_or(|now| now == number) {
                    return Ok(());
                }
                let help = format!("give its first number a suffix, as in `1{ty}`");
                ("this end of a range depends on a type that is known only later".into(), help)
            }
            (Duty::Invertible, form) if !matches!(form, Form::Unknown(_)) => {
                self.demand_integer(ty, true, at);
                return Ok(());
            }
            (Duty::HasSign, Form::Int(ty)) if !ty.is_signed() => {
                let help = format!("use a type with a sign, or `{ty}::MAX` for all ones");
                (format!("`{ty}` has no sign, so it cannot be negated"), help)
            }
            (Duty::Castable { .. }, Form::Int(_) | Form::Bool | Form::Unknown(Clue::Never)) => {
                return Ok(());
            }
            (Duty::Castable { to_integer }, _) => {
                let is_numbered = self.members_of(ty).is_some_and(|members| {
                    self.budget.record(members.types.len());
                    let mut fields = members.types.iter().flatten();
                    members.is_enum && fields.all(|types| types.is_empty())
                });
                self.is_beyond_0_1 = true;
                if is_numbered && to_integer {
                    return Ok(());
                }
                let help =
                    "`as` takes an integer, a `bool`, or an enum without fields to an integer";
                (format!("{} cannot be cast", self.describe(ty)), help.into())
            }
            (Duty::Known(help), Form::Unknown(Clue::None)) => {
                ("nothing tells what type or length this has".into(), help.into())
            }
            (Duty::Shallow, _) => {
                return self.types.depth(ty).map(drop).ok_or_else(|| too_deep_a_type(at));
            }
            (Duty::Reached(cases), _) if self.mistakes.is_empty() => {
                self.warn_of_unreachable(&cases, ty);
                return Ok(());
            }
            (Duty::Covered(patterns, help), _) => {
                match self.uncovered(&patterns, ty).map_err(|limit| limit.at(at))? {
                    Some(example) => (format!("{} is not covered", quoted(&example)), help.into()),
                    None => return Ok(()),
                }
            }
            _ => return Ok(()),
        };
        Err(Mistake::new(at, message).help(help))
    }
}
