//! The built-in methods.

use super::compare::Order;
use super::floats::Float;
use super::machine::{Flow, Machine};
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::number::Format;
use crate::compiler::native::panics::Reason;
use crate::compiler::native::typed::{Inferred, Method, Operator};
use crate::compiler::native::words::{Graph, Word};

impl Machine<'_> {
    pub(super) fn method(
        &mut self,
        method: Method,
        ty: Inferred,
        arguments: &[Value],
        at: Span,
    ) -> Flow {
        let (receiver, other) = (&arguments[0], &arguments[arguments.len() - 1]);
        let (format, order) = (self.frame.format(ty), self.frame.order(ty));
        let (graph, width) = (&mut self.graph, format.width());
        let budget = graph.budget;
        Ok(Value::Word(match method {
            Method::Float(method) => return Ok(graph.float_method(method, receiver, other)?),
            Method::AsSlice if receiver.role() == Role::Plain => {
                return Ok(Value::counted(Role::List, receiver.count(), receiver.clone(), budget));
            }
            Method::AsSlice | Method::Copied => return Ok(receiver.clone()),
            Method::Arithmetic(operator, on_overflow) => {
                return self.arithmetic(
                    operator,
                    [receiver.word(), other.word()],
                    format,
                    on_overflow,
                    at,
                );
            }
            Method::Min | Method::Max => {
                let best = |best, next| self.extreme(&best, next, method == Method::Max);
                return arguments[1..].iter().try_fold(receiver.clone(), best);
            }
            Method::Clamp => {
                let is_ordered =
                    self.compare(Operator::LessOrEqual, &arguments[1], other, order)?;
                self.panic_unless(is_ordered, Reason::Assertion, at)?;
                if order == Order::Partial {
                    return self.clamp_float(receiver, &arguments[1], other);
                }
                let raised = self.extreme(receiver, &arguments[1], true)?;
                return self.extreme(&raised, other, false);
            }
            Method::Abs | Method::Pow => {
                let checked = match method {
                    Method::Pow => graph.power(receiver.word(), other.word(), format),
                    _ => {
                        let (magnitude, _) = graph.magnitude(receiver.word());
                        graph.fit(magnitude, format)
                    }
                };
                self.panic_if(checked.overflows, Reason::Overflow, at)?;
                checked.value
            }
            Method::AbsDiff => {
                let difference = graph.subtract(receiver.word(), other.word());
                graph.magnitude(difference).0
            }
            Method::CountOnes => (0..width).fold(Word::ZERO, |count, position| {
                budget.record(3);
                let bit = graph.bits(receiver.word(), position, 1);
                graph.add(count, bit)
            }),
            Method::LeadingZeros => graph.count_zeros(receiver.word(), (0..width).rev().collect()),
            Method::TrailingZeros => graph.count_zeros(receiver.word(), (0..width).collect()),
            Method::Rotate { is_left } => {
                rotate(graph, [receiver.word(), other.word()], format, is_left)
            }
            Method::ToBytes { is_big_endian } => {
                budget.record(width as usize / 4);
                let offsets = byte_offsets(width, is_big_endian);
                let bytes = offsets.map(|offset| graph.bits(receiver.word(), offset, 8).into());
                return Ok(Value::list(bytes.collect(), budget)?);
            }
            Method::FromBytes { is_big_endian } => {
                let bytes = receiver.items().zip(byte_offsets(width, is_big_endian));
                let whole = bytes.fold(Word::ZERO, |whole, (byte, offset)| {
                    budget.record(4);
                    let shifted = graph.shift_left(byte.word(), offset);
                    graph.xor(whole, shifted)
                });
                graph.wrap(whole, format)
            }
            Method::Len => {
                // A set with repeats would count an item twice.
                graph.trust(receiver);
                self.facts.refine(graph, receiver.count())
            }
            Method::IsEmpty => graph.equal(receiver.count(), Word::ZERO),
            Method::Contains if receiver.role() != Role::Plain => {
                let items = graph.items_of(receiver)?;
                graph.is_among(other, &items, order)?
            }
            Method::Contains => {
                graph.fold(receiver.len() as usize, Word::FALSE, |graph, any, index| {
                    let is_this = graph.equal_values(receiver.item(index as u32), other, order)?;
                    Ok(graph.or(any, is_this))
                })?
            }
            Method::Intersection => return Ok(graph.intersection(receiver, other)?),
            Method::InRange { is_inclusive } => {
                let to_end = if is_inclusive { Operator::LessOrEqual } else { Operator::Less };
                let from = self.compare(Operator::GreaterOrEqual, other, receiver, order)?;
                let to = self.compare(to_end, other, &arguments[1], order)?;
                self.graph.and(from, to)
            }
            Method::IsSome => receiver.word(),
            Method::IsNone => graph.not(receiver.word()),
            Method::Unwrap => {
                let is_some = receiver.payload(1).map_or(Word::FALSE, |_| receiver.word());
                self.panic_unless(is_some, Reason::Unwrap, at)?;
                return Ok(receiver
                    .payload(1)
                    .map(|some| some.item(0).clone())
                    .unwrap_or_default());
            }
            Method::UnwrapOr => {
                let some = receiver.payload(1).map_or(other, |some| some.item(0));
                return Ok(graph.select_value(receiver.word(), some, other)?);
            }
        }))
    }

    fn extreme(&mut self, a: &Value, b: &Value, wants_greater: bool) -> Flow {
        if let Some((first, second)) = Float::of(a).zip(Float::of(b)) {
            let takes_first = self.graph.is_extreme(first, second, wants_greater);
            return Ok(self.graph.select_value(takes_first, a, b)?);
        }
        let is_less = self.compare(Operator::Less, a, b, Order::Total)?;
        let (yes, no) = if wants_greater { (b, a) } else { (a, b) };
        Ok(self.graph.select_value(is_less, yes, no)?)
    }

    /// Unlike `min` and `max`, it keeps a NaN, and the sign of a zero.
    fn clamp_float(&mut self, float: &Value, least: &Value, most: &Value) -> Flow {
        let is_below = self.compare(Operator::Less, float, least, Order::Partial)?;
        let is_above = self.compare(Operator::Greater, float, most, Order::Partial)?;
        let raised = self.graph.select_value(is_below, least, float)?;
        Ok(self.graph.select_value(is_above, most, &raised)?)
    }
}

/// Where each byte starts within its number.
fn byte_offsets(width: u32, is_big_endian: bool) -> impl Iterator<Item = u32> {
    (0..width).step_by(8).map(move |offset| if is_big_endian { width - 8 - offset } else { offset })
}

fn rotate(graph: &mut Graph<'_>, [word, amount]: [Word; 2], format: Format, is_left: bool) -> Word {
    let width = format.width();
    let (word, amount) = (graph.bits(word, 0, width), graph.bits(amount, 0, width.ilog2()));
    let rotated = graph.shift_by(word, amount, |graph, word, bits| {
        let cut = if is_left { width - bits } else { bits };
        let (low, high) = (graph.bits(word, 0, cut), graph.shift_right(word, cut));
        let raised = graph.shift_left(low, width - cut);
        graph.xor(raised, high)
    });
    graph.wrap(rotated, format)
}
