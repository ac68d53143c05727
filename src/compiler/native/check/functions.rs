//! Whole functions and constants.

use std::rc::Rc;

use foldhash::HashSet;

use super::checker::{Body, Calls, Checker, Header, Item, Lazy, Misuse};
use super::definitions::defined_twice;
use super::expressions::Expect;
use super::types::{Form, Ty};
use super::uses::Node;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Purpose};
use crate::support::text::quoted;
use crate::value::IntType;

const MAX_GENERICS: usize = 32;

fn depends_on_itself(name: Name<'_>, used_at: Span) -> Diagnostic {
    Diagnostic::new(used_at, format!("{} depends on itself", quoted(name.text)))
        .help("a constant cannot be computed from its own value")
}

impl<'t> Checker<'t, '_> {
    fn body_of(&self, index: usize) -> Body<'t> {
        let tree::Function { generics, is_const, purpose, .. } = &self.program.functions[index];
        let generics = generics.iter().take(MAX_GENERICS).map(|name| name.text).collect();
        let is_for_tests = *purpose != Purpose::Program;
        Body { generics, is_const: *is_const, is_for_tests, ..Body::default() }
    }

    pub(super) fn header(&mut self, index: usize, used_at: Span) -> Option<Rc<Header>> {
        let function = &self.program.functions[index];
        self.uses.add(Node::Function(index));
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
            self.error(Diagnostic::limit(message, "use fewer").at(extra.span));
        }
        let mut seen = HashSet::default();
        if let Some(twin) = function.generics.iter().find(|name| !seen.insert(name.text)) {
            self.error(defined_twice(*twin));
        }
        self.uses.enter(Node::Function(index));
        let header = Rc::new(self.within(self.body_of(index), |this| Header {
            parameters: this.parameter_types(function),
            result: function.result.as_ref().map_or(Ty::UNIT, |written| {
                let ty = this.resolve_finished(written);
                // A test's helper may make the input of the function under test.
                if this.body.is_for_tests {
                    return ty;
                }
                this.demand_ordinary(ty, Misuse::Returned, written.span)
            }),
        }));
        self.uses.leave();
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
        self.check_test_header(function);
        self.uses.enter(Node::Function(index));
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
        self.uses.leave();
        self.callees[index] = Lazy::Done(callees.clone());
        callees
    }

    /// A named constant's type, and its index in the machine.
    pub(super) fn constant(&mut self, index: usize, used_at: Span) -> (Ty, Option<usize>) {
        let constant = &self.program.constants[index];
        self.uses.add(Node::Constant(index));
        match self.constants[index] {
            Lazy::Done(known) => {
                self.body.is_open |= self.parties.open.contains_key(&index);
                return known;
            }
            Lazy::Waiting => self.constants[index] = Lazy::UnderWay,
            Lazy::UnderWay => return (self.error(depends_on_itself(constant.name, used_at)), None),
        }
        self.uses.enter(Node::Constant(index));
        let ty = self.within(Body::default(), |this| this.resolve_finished(&constant.ty));
        let (value, is_open) =
            self.noting_open(|this| this.evaluate(&constant.value, Some(ty), false));
        self.uses.leave();
        if is_open {
            self.parties.open.insert(index, self.followed(&constant.value));
        } else if value.is_none() {
            self.left_out(constant.name.span);
        }
        self.constants[index] = Lazy::Done((ty, value));
        (ty, value)
    }

    /// Checks and computes a constant expression. Without an expected type, it may be any integer.
    fn evaluate(
        &mut self,
        value: &'t tree::Expr<'t>,
        ty: Option<Ty>,
        is_inline: bool,
    ) -> Option<usize> {
        let is_named_constant = !is_inline;
        let body = Body { is_const: true, is_inline, is_named_constant, ..Body::default() };
        let (mut function, mut needed) = self.within(body, |this| {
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
                function = function.filter(|_| self.machine.functions[callee].is_some());
            }
        }
        // Only a program whose types are right can be run, and only if nothing in it is open.
        self.body.is_open |= function.is_none() && self.parties.is_outline();
        let function = function.filter(|_| self.diagnostics.is_empty())?;
        self.machine
            .add_constant(function, 2 * self.depth)
            .map_err(|diagnostic| self.error(diagnostic))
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
}
