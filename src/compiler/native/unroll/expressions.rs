//! Expressions without control flow of their own, and calls.

use std::rc::Rc;

use super::frame::{Exit, Frame};
use super::machine::{Flow, Machine, Stop, unless_diverged};
use super::value::{Role, Value};
use crate::compiler::native::budget::{MAX_ITEMS, MAX_RUNNING_DEPTH, too_deep, too_many_items};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Format, Number};
use crate::compiler::native::typed::{Expr, Function, Inferred, Kind, Known};
use crate::compiler::native::words::Word;

impl Machine<'_> {
    pub(super) fn evaluate(&mut self, expr: &Expr) -> Flow {
        self.deeper(expr.span, |machine| machine.evaluate_kind(expr))
    }

    /// All recursion passes through here, which bounds the depth of the stack.
    #[inline]
    pub(super) fn deeper<T>(
        &mut self,
        at: Span,
        run: impl FnOnce(&mut Self) -> Flow<T>,
    ) -> Flow<T> {
        self.depth += 1;
        let result = match self.graph.budget.spend(1) {
            Ok(()) if self.depth <= MAX_RUNNING_DEPTH => run(self),
            Ok(()) => Err(too_deep(MAX_RUNNING_DEPTH).into()),
            Err(diagnostic) => Err(diagnostic.into()),
        };
        self.depth -= 1;
        result.map_err(|stop| match stop {
            Stop::Failed(diagnostic) => diagnostic.at(self.call_site.unwrap_or(at)).into(),
            Stop::Diverged => Stop::Diverged,
        })
    }

    pub(super) fn word(&mut self, expr: &Expr) -> Flow<Word> {
        let word = self.evaluate(expr)?.word();
        Ok(self.facts.refine(&mut self.graph, word))
    }

    pub(super) fn evaluate_all(&mut self, exprs: &[Expr]) -> Flow<Vec<Value>> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    /// The profile charges the words that are made next to this place in the text.
    pub(super) fn set_origin(&mut self, span: Span) {
        self.graph.origin = self.call_site.unwrap_or(span).start;
    }

    fn evaluate_kind(&mut self, expr: &Expr) -> Flow {
        let (span, budget) = (expr.span, self.graph.budget);
        Ok(match &expr.kind {
            Kind::Number(number) => self.graph.constant(**number).into(),
            Kind::Float(literal, ty) => {
                let Known::Float(ty) = self.frame.known(*ty) else { return Ok(Value::Absent) };
                let bits = self.graph.constant(literal.bits(ty).into());
                self.graph.unpack(bits, ty).value(budget)
            }
            Kind::Text(text, ty) => self.id(text, *ty),
            Kind::Constant(index) => self.constants[*index].clone(),
            Kind::Length(len) => self.graph.constant(self.frame.length(*len).into()).into(),
            Kind::Read(place) => self.read(place)?,
            Kind::List(items) if items.is_empty() => self.unit.clone(),
            Kind::List(items) => Value::list(self.evaluate_all(items)?, budget)?,
            Kind::Struct { len, fields, base } => self.structure(*len, fields, base.as_deref())?,
            Kind::Repeat(item, len) => {
                self.evaluate(item)?.repeat(self.frame.length(*len), budget).within_limit()?
            }
            Kind::Sequence(first, len) => self.sequence(**first, *len)?,
            Kind::Variant(tag, fields) => {
                let payload = Value::list(self.evaluate_all(fields)?, budget)?;
                let payloads = if fields.is_empty() { Vec::new() } else { vec![(*tag, payload)] };
                Value::variant(Word::small(*tag), payloads, budget)
            }
            Kind::Empty { is_set, capacity } => return self.empty(*is_set, *capacity),
            Kind::Collect(collected, items, capacity) => {
                return self.collect(*collected, items, *capacity, span);
            }
            Kind::Negate(operand, ty) => self.negate(operand, *ty, span)?,
            Kind::Not(operand, ty) => {
                let (operand, format) = (self.word(operand)?, self.frame.format(*ty));
                let ones = self.graph.constant(format.wrap(Number::MINUS_ONE));
                self.graph.xor(operand, ones).into()
            }
            Kind::Chain(first, links) => {
                let mut left = self.evaluate(first)?;
                for link in links {
                    let right = self.evaluate(&link.operand)?;
                    left = self.operate(link, &left, &right)?;
                }
                left
            }
            Kind::Logic { is_and, operands } => self.short_circuit(*is_and, operands, span)?.into(),
            Kind::Cast(operand, ty) => {
                self.cast(operand, ty.map_or(Format::BIT, Format::from), span)?
            }
            Kind::CastToFloat(operand, ty) => self.cast_to_float(operand, *ty, span)?,
            Kind::Assign(place, value) => self.assign(place, value, span)?,
            Kind::Update(place, link) => self.update(place, link)?,
            Kind::Sort(place, key) => return self.sort(place, key.as_deref(), span),
            Kind::Swap(place, indices) => return self.swap(place, indices, span),
            Kind::Push(place, item) => self.push(place, item, span)?,
            Kind::Call { function, generics, arguments } => {
                let arguments = self.evaluate_all(arguments)?;
                self.call_numbered(*function, generics, arguments, span)?
            }
            Kind::BuiltIn { function, generics, arguments } => {
                let arguments = self.evaluate_all(arguments)?;
                self.call_site = Some(span);
                let result = self.call_numbered(*function, generics, arguments, span);
                self.call_site = None;
                result?
            }
            Kind::Join { tables, is_keyed, blank_row } => {
                self.joined(tables, *is_keyed, *blank_row, span)?
            }
            Kind::Method(method, ty, arguments) => {
                let arguments = self.evaluate_all(arguments)?;
                self.set_origin(span);
                self.method(*method, *ty, &arguments, span)?
            }
            Kind::Lookup(method, arguments) => return self.lookup_method(*method, arguments, span),
            Kind::Block(statements) => statements
                .iter()
                .try_fold(Value::Absent, |_, statement| self.evaluate(statement))?,
            Kind::Let(pattern, value) => {
                let value = self.evaluate(value)?;
                self.set_origin(span);
                self.bind(pattern, &value)?.into()
            }
            Kind::If { arms, first_slot } => self.conditional(arms, *first_slot, span)?,
            Kind::Match { value, arms, last_unguarded, first_slot } => {
                self.choose(value, arms, *last_unguarded as usize, *first_slot, span)?
            }
            Kind::For(rounds) => self.repeat(rounds, span)?,
            Kind::Break(target) => return self.leave_round(*target, true),
            Kind::Continue(target) => return self.leave_round(*target, false),
            Kind::Return(value) => {
                let value = self.evaluate(value)?;
                self.frame.returns.push(Exit { path: self.frame.path, value });
                self.frame.open_exits += 1;
                return Err(Stop::Diverged);
            }
            Kind::Require(condition, reason) => {
                let holds = self.word(condition)?;
                self.set_origin(span);
                self.panic_unless(holds, *reason, span)?;
                self.unit.clone()
            }
        })
    }

    #[inline(never)]
    fn id(&mut self, text: &str, ty: Inferred) -> Value {
        let Known::Id(kind) = self.frame.known(ty) else { return Value::Absent };
        self.graph.budget.record(8 + text.len());
        self.graph.constant(kind.hash(text).into()).into()
    }

    fn structure(&mut self, len: u32, fields: &[(u32, Expr)], base: Option<&Expr>) -> Flow {
        let values =
            fields.iter().map(|(_, value)| self.evaluate(value)).collect::<Flow<Vec<_>>>()?;
        let base = base.map(|base| self.evaluate(base)).transpose()?.unwrap_or_default();
        let mut items: Vec<_> = (0..len).map(|position| base.item(position).clone()).collect();
        for ((position, _), value) in fields.iter().zip(values) {
            items[*position as usize] = value;
        }
        Ok(Value::list(items, self.graph.budget)?)
    }

    #[inline(never)]
    fn empty(&self, is_set: bool, capacity: Inferred) -> Flow {
        let (capacity, budget) = (self.frame.length(capacity), self.graph.budget);
        // A generic constant can be a sealed collection's capacity, which has a higher limit.
        if capacity as usize > MAX_ITEMS {
            return Err(too_many_items().into());
        }
        let role = if is_set { Role::Set { sources: 0 } } else { Role::List };
        Ok(Value::counted(role, Word::ZERO, Value::Absent.repeat(capacity, budget), budget))
    }

    fn sequence(&mut self, first: Number, len: u32) -> Flow {
        self.graph.budget.spend(len as usize)?;
        let items = (0..len).map(|offset| self.graph.constant(first + Number::from(offset)).into());
        Ok(Value::list(items.collect(), self.graph.budget)?)
    }

    fn call_numbered(
        &mut self,
        function: usize,
        generics: &[Inferred],
        arguments: Vec<Value>,
        at: Span,
    ) -> Flow {
        let generics = generics.iter().map(|len| self.frame.length(*len)).collect();
        let functions = if self.call_site.is_some() { &self.library } else { &self.functions };
        let unchecked = || Diagnostic::new(at, "this function has mistakes of its own");
        self.call(functions[function].clone().ok_or_else(unchecked)?, generics, arguments)
    }

    pub(super) fn call(
        &mut self,
        function: Rc<Function>,
        generics: Vec<u32>,
        arguments: Vec<Value>,
    ) -> Flow {
        self.graph.budget.spend(4)?;
        let blank = Value::Absent.repeat(function.slots, self.graph.budget);
        let frame = Frame {
            function: Some(function.clone()),
            generics,
            variables: blank.clone(),
            blank,
            is_called: self.graph.and(self.frame.is_called, self.frame.path),
            ..Frame::outermost()
        };
        let (caller, mark) = (std::mem::replace(&mut self.frame, frame), self.facts.mark());
        let mut parameters = function.parameters.iter().zip(arguments);
        let bound =
            parameters.try_for_each(|(pattern, value)| self.bind(pattern, &value).map(drop));
        let result = bound.and_then(|()| self.evaluate(&function.body));
        let Frame { mut returns, path, .. } = std::mem::replace(&mut self.frame, caller);
        if returns.is_empty() {
            return result;
        }
        self.facts.forget_since(mark);
        self.set_origin(function.body.span);
        returns.extend(unless_diverged(result)?.map(|value| Exit { path, value }));
        Ok(self.merge_exits(&returns)?.value)
    }
}
