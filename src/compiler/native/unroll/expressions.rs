//! Expressions without control flow of their own, and calls.

use std::rc::Rc;

use super::machine::{Exit, Flow, Frame, Machine, Stop, unless_left};
use super::value::Value;
use crate::compiler::native::budget::{MAX_RUNNING_DEPTH, too_deep};
use crate::compiler::native::mistake::{Mistake, Span};
use crate::compiler::native::number::{Bounds, Format, Number};
use crate::compiler::native::panics::Reason;
use crate::compiler::native::typed::{Expr, Function, Kind, Link, OnOverflow, Operator};
use crate::compiler::native::words::{Graph, Word};

impl Machine<'_> {
    pub(super) fn evaluate(&mut self, expr: &Expr) -> Flow {
        self.depth += 1;
        let result = match self.graph.budget.spend(1) {
            Ok(()) if self.depth <= MAX_RUNNING_DEPTH => self.evaluate_kind(expr),
            Ok(()) => Err(too_deep(MAX_RUNNING_DEPTH).into()),
            Err(mistake) => Err(mistake.into()),
        };
        self.depth -= 1;
        result.map_err(|stop| match stop {
            Stop::Failed(mistake) => mistake.at(expr.span).into(),
            Stop::Left => Stop::Left,
        })
    }

    pub(super) fn word(&mut self, expr: &Expr) -> Flow<Word> {
        let word = self.evaluate(expr)?.word();
        Ok(self.facts.refine(&mut self.graph, word))
    }

    pub(super) fn evaluate_all(&mut self, exprs: &[Expr]) -> Flow<Vec<Value>> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    /// The gates that come next belong to this place.
    pub(super) fn work_at(&mut self, span: Span) {
        self.graph.origin = span.start;
    }

    fn evaluate_kind(&mut self, expr: &Expr) -> Flow {
        let (span, budget) = (expr.span, self.graph.budget);
        Ok(match &expr.kind {
            Kind::Number(number) => self.graph.constant(**number).into(),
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
            Kind::Negate(operand, ty) => {
                let (operand, format) = (self.word(operand)?, self.frame.format(*ty));
                self.arithmetic(
                    Operator::Subtract,
                    [Word::ZERO, operand],
                    format,
                    OnOverflow::Panic,
                    span,
                )?
            }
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
                let operand = self.word(operand)?;
                self.graph.wrap(operand, ty.map_or(Format::BIT, Format::from)).into()
            }
            Kind::Assign(place, value) => self.assign(place, value, span)?,
            Kind::Update(place, link) => self.update(place, link)?,
            Kind::Sort(place) => self.sort(place, span)?,
            Kind::Call { function, generics, arguments } => {
                let arguments = self.evaluate_all(arguments)?;
                let generics = generics.iter().map(|len| self.frame.length(*len)).collect();
                let unchecked = || Mistake::new(span, "this function has mistakes of its own");
                let function = self.functions[*function].clone().ok_or_else(unchecked)?;
                self.call(function, generics, arguments)?
            }
            Kind::Method(method, ty, arguments) => {
                let arguments = self.evaluate_all(arguments)?;
                self.work_at(span);
                self.method(*method, self.frame.format(*ty), &arguments, span)?
            }
            Kind::Block(statements) => statements
                .iter()
                .try_fold(Value::Absent, |_, statement| self.evaluate(statement))?,
            Kind::Let(pattern, value) => {
                let value = self.evaluate(value)?;
                self.work_at(span);
                self.bind(pattern, &value)?.into()
            }
            Kind::If { arms, first_slot } => self.conditional(arms, *first_slot, span)?,
            Kind::Match { value, arms, first_slot } => {
                self.choose(value, arms, *first_slot, span)?
            }
            Kind::For(rounds) => self.repeat(rounds, span)?,
            Kind::Break(target) => return self.leave_round(*target, true),
            Kind::Continue(target) => return self.leave_round(*target, false),
            Kind::Return(value) => {
                let value = self.evaluate(value)?;
                self.frame.returns.push(Exit { path: self.frame.path, value });
                self.frame.open_exits += 1;
                return Err(Stop::Left);
            }
            Kind::Require(condition, reason) => {
                let holds = self.word(condition)?;
                self.work_at(span);
                self.panic_unless(holds, *reason, span)?;
                self.unit.clone()
            }
        })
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

    fn sequence(&mut self, first: Number, len: u32) -> Flow {
        self.graph.budget.spend(len as usize)?;
        let items = (0..len).map(|offset| self.graph.constant(first + Number::from(offset)).into());
        Ok(Value::list(items.collect(), self.graph.budget)?)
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
        self.work_at(function.body.span);
        returns.extend(unless_left(result)?.map(|value| Exit { path, value }));
        Ok(self.merge_exits(&returns)?.value)
    }

    pub(super) fn operate(&mut self, link: &Link, left: &Value, right: &Value) -> Flow {
        self.work_at(link.at);
        if link.operator.is_comparison() {
            return Ok(self.compare(link.operator, left, right)?.into());
        }
        let format = self.frame.format(link.ty);
        let (a, b, graph) = (left.word(), right.word(), &mut self.graph);
        Ok(Value::Word(match link.operator {
            Operator::And => graph.and(a, b),
            Operator::Or => graph.or(a, b),
            Operator::Xor => graph.xor(a, b),
            Operator::ShiftLeft | Operator::ShiftRight => self.shift(link, [a, b], format)?,
            Operator::Divide | Operator::Remainder => self.divide(link, [a, b], format)?,
            operator => {
                return self.arithmetic(operator, [a, b], format, OnOverflow::Panic, link.at);
            }
        }))
    }

    pub(super) fn compare(&mut self, operator: Operator, a: &Value, b: &Value) -> Flow<Word> {
        let answer = match operator {
            Operator::Equal | Operator::NotEqual => self.graph.equal_values(a, b)?,
            Operator::Less | Operator::GreaterOrEqual => self.less(a, b)?,
            _ => self.less(b, a)?,
        };
        let answer = self.facts.refine(&mut self.graph, answer);
        Ok(match operator {
            Operator::Equal | Operator::Less | Operator::Greater => answer,
            _ => self.graph.not(answer),
        })
    }

    fn less(&mut self, a: &Value, b: &Value) -> Flow<Word> {
        if let (Value::Word(a), Value::Word(b)) = (a, b)
            && let Some(is_less) = self.facts.known_less(&self.graph, *a, *b)
        {
            return Ok(Word::small(is_less.into()));
        }
        Ok(self.graph.less_values(a, b, Word::FALSE)?)
    }

    /// A sum, a difference or a product.
    pub(super) fn arithmetic(
        &mut self,
        operator: Operator,
        [a, b]: [Word; 2],
        format: Format,
        on_overflow: OnOverflow,
        at: Span,
    ) -> Flow {
        self.work_at(at);
        let graph = &mut self.graph;
        let exact = match operator {
            Operator::Add => Some(graph.add(a, b)),
            Operator::Subtract => {
                let difference = graph.subtract(a, b);
                Some(match self.facts.known_less(graph, a, b) {
                    Some(true) => graph.narrow(difference, Bounds::at_most(Number::MINUS_ONE)),
                    Some(false) => graph.narrow(difference, Bounds::at_least(Number::ZERO)),
                    None => difference,
                })
            }
            _ => None,
        };
        let checked = match (exact, on_overflow) {
            (Some(exact), OnOverflow::Wrap) => return Ok(graph.wrap(exact, format).into()),
            (None, OnOverflow::Wrap) => return Ok(graph.wrapping_product(a, b, format).into()),
            (Some(exact), _) => graph.fit(exact, format),
            (None, _) => graph.checked_product(a, b, format),
        };
        Ok(match on_overflow {
            OnOverflow::GiveNone => {
                Value::from(checked.value).some_if(graph.not(checked.overflows), graph.budget)
            }
            OnOverflow::Saturate => {
                let is_below = match exact {
                    Some(exact) if format.is_signed => graph.less(exact, Word::ZERO),
                    Some(_) => Word::small((operator == Operator::Subtract).into()),
                    None => {
                        let signs = [a, b].map(|factor| graph.less(factor, Word::ZERO));
                        graph.xor(signs[0], signs[1])
                    }
                };
                let Bounds { least, most } = format.bounds();
                let (least, most) = (graph.constant(least), graph.constant(most));
                let limit = graph.select(is_below, least, most);
                graph.select(checked.overflows, limit, checked.value).into()
            }
            OnOverflow::Panic | OnOverflow::Wrap => {
                self.panic_if(checked.overflows, Reason::Overflow, at)?;
                checked.value.into()
            }
        })
    }

    fn shift(&mut self, link: &Link, [word, amount]: [Word; 2], format: Format) -> Flow<Word> {
        let allowed = Format::unsigned(format.width().ilog2());
        let amount = self.graph.fit(amount, allowed);
        self.panic_if(amount.overflows, Reason::Overflow, link.at)?;
        Ok(match link.operator {
            Operator::ShiftRight => self.graph.shift_by(word, amount.value, Graph::shift_right),
            _ => self.graph.shift_by(word, amount.value, |graph, word, bits| {
                let exact = graph.shift_left(word, bits);
                graph.wrap(exact, format)
            }),
        })
    }

    fn divide(&mut self, link: &Link, [a, b]: [Word; 2], format: Format) -> Flow<Word> {
        let is_zero = self.graph.equal(b, Word::ZERO);
        self.panic_if(is_zero, Reason::DivisionByZero, link.at)?;
        if format.is_signed {
            let graph = &mut self.graph;
            let edges = [format.bounds().least, Number::MINUS_ONE].map(|edge| graph.constant(edge));
            let (is_least, is_minus_one) = (graph.equal(a, edges[0]), graph.equal(b, edges[1]));
            let overflows = graph.and(is_least, is_minus_one);
            self.panic_if(overflows, Reason::Overflow, link.at)?;
        }
        let result = self.graph.divide(a, b, link.operator == Operator::Remainder);
        Ok(self.graph.narrow(result, format.bounds()))
    }
}
