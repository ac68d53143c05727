//! The methods of floats, and those among them that are exact: whole numbers and powers.

use super::super::value::Value;
use super::{Float, Layout};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::number::power_of_two;
use crate::compiler::native::typed::{FloatMethod, Operator, Rounding};
use crate::compiler::native::words::{Graph, Word};

impl Graph<'_> {
    /// `argument` is the receiver again if the method takes none.
    #[inline(never)]
    pub(in super::super) fn float_method(
        &mut self,
        method: FloatMethod,
        receiver: &Value,
        argument: &Value,
    ) -> Result<Value, Diagnostic> {
        let float = match method {
            FloatMethod::FromBits(ty) => self.unpack(receiver.word(), ty),
            _ => Float::of(receiver).expect("the types were checked"),
        };
        let result = match method {
            FloatMethod::IsNan => return Ok(float.is_nan.into()),
            FloatMethod::IsInfinite => return Ok(self.xor(float.is_special, float.is_nan).into()),
            FloatMethod::IsFinite => return Ok(self.not(float.is_special).into()),
            FloatMethod::ToBits => return Ok(self.pack(float).into()),
            FloatMethod::FromBits(_) => float,
            FloatMethod::Abs => float.abs(),
            FloatMethod::Sqrt => self.square_root(float),
            FloatMethod::Whole(rounding) => self.whole(float, rounding),
            FloatMethod::Powi => self.integer_power(float, argument.word()),
            FloatMethod::Exp => self.exp(float),
            FloatMethod::Ln => self.ln(float),
            FloatMethod::Tanh => self.tanh(float),
        };
        self.budget.spend(0).map(|()| result.value(self.budget))
    }

    pub(super) fn select_float(&mut self, condition: Word, yes: Float, no: Float) -> Float {
        Float {
            ty: yes.ty,
            is_special: self.select(condition, yes.is_special, no.is_special),
            is_nan: self.select(condition, yes.is_nan, no.is_nan),
            is_negative: self.select(condition, yes.is_negative, no.is_negative),
            exponent: self.select(condition, yes.exponent, no.exponent),
            significand: self.select(condition, yes.significand, no.significand),
        }
    }

    fn whole(&mut self, float: Float, rounding: Rounding) -> Float {
        self.budget.record(48);
        let layout @ Layout { precision, exponent_bits } = float.layout();
        let [one, half] = [0, 1].map(|less| Word::small(layout.bias() as u32 - less));
        let (is_below_one, whole_bits) =
            (self.less(float.exponent, one), self.subtract(float.exponent, half));
        let whole_bits = self.bits(whole_bits, 0, exponent_bits);
        let whole_bits = self.select(is_below_one, Word::ZERO, whole_bits);
        let all_ones = self.constant(power_of_two(precision) - 1);
        let (mask, _) = self.shift_out(all_ones, whole_bits);
        let fraction = self.and(float.significand, mask);

        let grows = match rounding {
            Rounding::Trunc => Word::FALSE,
            Rounding::Floor | Rounding::Ceil => {
                let leads_away =
                    self.xor(float.is_negative, Word::small((rounding == Rounding::Ceil).into()));
                let has_fraction = self.is_nonzero(fraction);
                self.and(leads_away, has_fraction)
            }
            Rounding::Round => {
                let lower_bits = self.shift_right(mask, 1);
                let half_bit = self.xor(mask, lower_bits);
                let half_bit = self.and(float.significand, half_bit);
                let (has_half, is_below_half) =
                    (self.is_nonzero(half_bit), self.less(float.exponent, half));
                self.and_not(has_half, is_below_half)
            }
        };
        // With a fraction of all ones, adding one bit gives the next whole number.
        let (truncated, ones) =
            (self.xor(float.significand, fraction), self.select(grows, mask, Word::ZERO));
        let filled = self.xor(truncated, ones);
        let sum = self.add(filled, grows);
        let (low, carry) = (self.bits(sum, 0, precision), self.bit(sum, precision));
        let highest = self.or(carry, float.is_special);
        let highest = self.shift_left(highest, precision - 1);
        let exponent = self.add(float.exponent, carry);
        let (exponent, of_small) =
            (self.bits(exponent, 0, exponent_bits), self.select(grows, one, Word::ONE));
        Float {
            exponent: self.select(is_below_one, of_small, exponent),
            significand: self.or(low, highest),
            ..float
        }
    }

    /// It squares and multiplies in the order in which Rust's library does, and so rounds alike.
    fn integer_power(&mut self, base: Float, exponent: Word) -> Float {
        let Layout { precision, .. } = base.layout();
        let one = self.constant(power_of_two(precision - 1) * i128::from(base.layout().bias()));
        let one = self.unpack(one, base.ty);
        let (magnitude, is_negative) = self.magnitude(exponent);
        let (mut square, mut product) = (base, None);
        for position in 0..self.bounds(magnitude).width() {
            if position > 0 {
                square = self.operate_on_floats(Operator::Multiply, square, square);
            }
            let is_set = self.bit(magnitude, position);
            if is_set != Word::FALSE {
                let next = product.map_or(square, |so_far| {
                    self.operate_on_floats(Operator::Multiply, so_far, square)
                });
                product = Some(self.select_float(is_set, next, product.unwrap_or(one)));
            }
        }
        let product = product.unwrap_or(one);
        if is_negative == Word::FALSE {
            return product;
        }
        let reciprocal = self.operate_on_floats(Operator::Divide, one, product);
        self.select_float(is_negative, reciprocal, product)
    }
}
