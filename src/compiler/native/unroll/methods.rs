//! The built-in methods.

use super::machine::{Flow, Machine};
use super::value::Value;
use crate::compiler::native::mistake::Span;
use crate::compiler::native::number::Format;
use crate::compiler::native::panics::Reason;
use crate::compiler::native::typed::{Method, Operator};
use crate::compiler::native::words::{Graph, Word};

impl Machine<'_> {
    pub(super) fn method(
        &mut self,
        method: Method,
        format: Format,
        arguments: &[Value],
        at: Span,
    ) -> Flow {
        let (own, other) = (&arguments[0], &arguments[arguments.len() - 1]);
        let (graph, width) = (&mut self.graph, format.width());
        let budget = graph.budget;
        Ok(Value::Word(match method {
            Method::Arithmetic(operator, on_overflow) => {
                return self.arithmetic(
                    operator,
                    [own.word(), other.word()],
                    format,
                    on_overflow,
                    at,
                );
            }
            Method::Min | Method::Max => {
                let best = |best, next| self.extreme(&best, next, method == Method::Max);
                return arguments[1..].iter().try_fold(own.clone(), best);
            }
            Method::Clamp => {
                let is_ordered = self.compare(Operator::LessOrEqual, &arguments[1], other)?;
                self.panic_unless(is_ordered, Reason::Assertion, at)?;
                let raised = self.extreme(own, &arguments[1], true)?;
                return self.extreme(&raised, other, false);
            }
            Method::Abs | Method::Pow => {
                let checked = match method {
                    Method::Pow => graph.power(own.word(), other.word(), format),
                    _ => {
                        let (magnitude, _) = graph.magnitude(own.word());
                        graph.fit(magnitude, format)
                    }
                };
                self.panic_if(checked.overflows, Reason::Overflow, at)?;
                checked.value
            }
            Method::AbsDiff => {
                let difference = graph.subtract(own.word(), other.word());
                graph.magnitude(difference).0
            }
            Method::CountOnes => (0..width).fold(Word::ZERO, |count, position| {
                budget.record(3);
                let bit = graph.bits(own.word(), position, 1);
                graph.add(count, bit)
            }),
            Method::LeadingZeros => graph.count_zeros(own.word(), (0..width).rev().collect()),
            Method::TrailingZeros => graph.count_zeros(own.word(), (0..width).collect()),
            Method::Rotate { is_left } => {
                rotate(graph, [own.word(), other.word()], format, is_left)
            }
            Method::ToBytes { is_big_endian } => {
                budget.record(width as usize / 4);
                let offsets = byte_offsets(width, is_big_endian);
                let bytes = offsets.map(|offset| graph.bits(own.word(), offset, 8).into());
                return Ok(Value::list(bytes.collect(), budget)?);
            }
            Method::FromBytes { is_big_endian } => {
                let bytes = own.items().zip(byte_offsets(width, is_big_endian));
                let whole = bytes.fold(Word::ZERO, |whole, (byte, offset)| {
                    budget.record(4);
                    let shifted = graph.shift_left(byte.word(), offset);
                    graph.xor(whole, shifted)
                });
                graph.wrap(whole, format)
            }
            Method::Len => Word::small(own.len()),
            Method::IsEmpty => Word::small((own.len() == 0).into()),
            Method::Contains => own.items().try_fold(Word::FALSE, |any, item| -> Flow<Word> {
                let is_this = graph.equal_values(item, other)?;
                Ok(graph.or(any, is_this))
            })?,
            Method::InRange { is_inclusive } => {
                let to_end = if is_inclusive { Operator::LessOrEqual } else { Operator::Less };
                let from = self.compare(Operator::GreaterOrEqual, other, own)?;
                let to = self.compare(to_end, other, &arguments[1])?;
                self.graph.and(from, to)
            }
            Method::IsSome => own.word(),
            Method::IsNone => graph.not(own.word()),
            Method::Unwrap => {
                let is_some = own.payload(1).map_or(Word::FALSE, |_| own.word());
                self.panic_unless(is_some, Reason::Unwrap, at)?;
                return Ok(own.payload(1).map(|some| some.item(0).clone()).unwrap_or_default());
            }
            Method::UnwrapOr => {
                let some = own.payload(1).map_or(other, |some| some.item(0));
                return Ok(graph.select_value(own.word(), some, other)?);
            }
        }))
    }

    fn extreme(&mut self, a: &Value, b: &Value, wants_greater: bool) -> Flow {
        let is_less = self.compare(Operator::Less, a, b)?;
        let (yes, no) = if wants_greater { (b, a) } else { (a, b) };
        Ok(self.graph.select_value(is_less, yes, no)?)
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
