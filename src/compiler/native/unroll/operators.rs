//! Binary operators, with their checks.

use super::compare::Order;
use super::floats::Float;
use super::machine::{Flow, Machine};
use super::value::Value;
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::number::{Bounds, Format, Number};
use crate::compiler::native::panics::Reason;
use crate::compiler::native::typed::{Link, OnOverflow, Operator};
use crate::compiler::native::words::{Graph, Word};

impl Machine<'_> {
    pub(super) fn operate(&mut self, link: &Link, left: &Value, right: &Value) -> Flow {
        self.set_origin(link.at);
        if link.operator.is_comparison() {
            if let Some(compared) = &mut self.compared {
                *compared = (link.at.start, [left.clone(), right.clone()]);
            }
            return Ok(self.compare(link.operator, left, right, self.frame.order(link.ty))?.into());
        }
        if let Some((a, b)) = Float::of(left).zip(Float::of(right)) {
            return Ok(self.graph.operate_on_floats(link.operator, a, b).value(self.graph.budget));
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

    pub(super) fn compare(
        &mut self,
        operator: Operator,
        a: &Value,
        b: &Value,
        order: Order,
    ) -> Flow<Word> {
        let answer = match operator {
            Operator::Equal | Operator::NotEqual => self.graph.equal_values(a, b, order)?,
            // With a NaN, `a <= b` is not the opposite of `a > b`.
            Operator::LessOrEqual | Operator::GreaterOrEqual if order == Order::Partial => {
                let (low, high) = if operator == Operator::LessOrEqual { (a, b) } else { (b, a) };
                return Ok(self.graph.less_values(low, high, Word::TRUE, order)?);
            }
            Operator::Less | Operator::GreaterOrEqual => self.less(a, b, order)?,
            _ => self.less(b, a, order)?,
        };
        let answer = self.facts.refine(&mut self.graph, answer);
        Ok(match operator {
            Operator::Equal | Operator::Less | Operator::Greater => answer,
            _ => self.graph.not(answer),
        })
    }

    fn less(&mut self, a: &Value, b: &Value, order: Order) -> Flow<Word> {
        if let (Value::Word(a), Value::Word(b)) = (a, b)
            && let Some(is_less) = self.facts.known_less(&self.graph, *a, *b)
        {
            return Ok(Word::small(is_less.into()));
        }
        Ok(self.graph.less_values(a, b, Word::FALSE, order)?)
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
        self.set_origin(at);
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
