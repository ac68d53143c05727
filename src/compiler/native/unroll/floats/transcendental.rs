//! `exp`, `ln` and `tanh`. Each is computed in fixed point with some guard bits, and rounded once.

use super::polynomials::{EXP2, LN_2, LN_OVER_DISTANCE, LOG2_E, rounded};
use super::{Float, Layout};
use crate::compiler::native::number::{Number, power_of_two};
use crate::compiler::native::words::{Graph, Word};

/// With these, the errors before the rounding stay below one unit of the last place.
const GUARD_BITS: u32 = 5;

/// A number in fixed point.
#[derive(Clone, Copy)]
struct Fixed {
    whole_bits: u32,
    fraction_bits: u32,
}

impl Graph<'_> {
    /// The distance from zero. One that does not fit becomes at least seven eighths of the most that does.
    fn fixed_magnitude(
        &mut self,
        float: Float,
        Fixed { whole_bits, fraction_bits }: Fixed,
    ) -> Word {
        let (layout, width) = (float.layout(), whole_bits + fraction_bits);
        let greatest = Word::small(layout.bias() as u32 + whole_bits - 1);
        let (is_too_great, distance) =
            (self.less(greatest, float.exponent), self.subtract(greatest, float.exponent));
        let distance = self.bits(distance, 0, layout.exponent_bits);
        let (aligned, _) = self.resize(float.significand, layout.precision, width);
        let (magnitude, _) = self.shift_out(aligned, distance);
        let (is_outside, great) =
            (self.or(float.is_special, is_too_great), self.constant(Number::new(7) << (width - 3)));
        let great = self.select(is_outside, great, Word::ZERO);
        self.or(magnitude, great)
    }

    /// `e^x` as `2^power` times a number from 1 to 2, which has the fraction bits of `fixed`.
    fn exp_parts(&mut self, magnitude: Word, is_negative: Word, fixed: Fixed) -> (Word, Word) {
        self.budget.record(96);
        let width = fixed.whole_bits + fixed.fraction_bits;
        let log2_e = self.constant(rounded(*LOG2_E, width));
        let product = self.multiply(magnitude, log2_e);
        let exponent = self.shift_right(product, width);
        let exponent = self.negate_if(is_negative, exponent);
        (
            self.shift_right(exponent, fixed.fraction_bits),
            self.polynomial(&EXP2, exponent, fixed.fraction_bits),
        )
    }

    pub(super) fn exp(&mut self, float: Float) -> Float {
        let layout @ Layout { precision, exponent_bits } = float.layout();
        let fixed = Fixed { whole_bits: exponent_bits - 1, fraction_bits: precision + GUARD_BITS };
        let magnitude = self.fixed_magnitude(float, fixed);
        let (power, factor) = self.exp_parts(magnitude, float.is_negative, fixed);
        let long = Float {
            is_special: float.is_nan,
            is_negative: Word::FALSE,
            exponent: self.plus(power, layout.bias()),
            significand: self.bits(factor, GUARD_BITS, precision + 2),
            ..float
        };
        self.round_any(long, Word::TRUE)
    }

    /// For `x = 2^power (1 + d)` with a small `d`, it is `power ln 2 + d (ln(1 + d) / d)`. The last
    /// product is exact, so a result near zero keeps its precision.
    pub(super) fn ln(&mut self, float: Float) -> Float {
        self.budget.record(96);
        let (layout, float) = (float.layout(), self.normalized(float));
        let (precision, bits) = (layout.precision, layout.precision + GUARD_BITS);
        let fraction = self.bits(float.significand, 0, precision - 1);
        let is_halved = self.bit(fraction, precision - 2);
        let (doubled, half) =
            (self.shift_left(fraction, 1), self.constant(power_of_two(precision - 1)));
        let below_one = self.subtract(fraction, half);
        let distance = self.select(is_halved, below_one, doubled);
        let position = self.shift_left(fraction, bits - (precision - 1));
        let slope = self.polynomial(&LN_OVER_DISTANCE, position, bits);

        let power = self.add(float.exponent, is_halved);
        let (power, ln_2) =
            (self.plus(power, -layout.bias()), self.constant(rounded(*LN_2, bits) << precision));
        let terms = [self.multiply(power, ln_2), self.multiply(distance, slope)];
        let sum = self.add(terms[0], terms[1]);
        let finite = self.fixed_to_float(sum, precision + bits, float.ty);

        let is_zero = self.is_subnormal(float);
        let is_undefined = self.and_not(float.is_negative, is_zero);
        let is_special = self.xor(is_zero, is_undefined);
        let is_special = self.or(is_special, float.is_special);
        let hidden = self.shift_left(is_special, precision - 1);
        Float {
            is_special,
            is_nan: self.or(float.is_nan, is_undefined),
            is_negative: self.select(is_special, is_zero, finite.is_negative),
            significand: self.or(finite.significand, hidden),
            ..finite
        }
    }

    /// `(1 - e) / (1 + e)`, with `e = exp(-2 |x|)`. The difference loses as many bits as `x` has
    /// zeros after its point, so `e` has that many more. A number with more zeros is its own `tanh`.
    pub(super) fn tanh(&mut self, float: Float) -> Float {
        let layout @ Layout { precision, exponent_bits } = float.layout();
        let (zeros, kept) = (precision / 2, precision + 3);
        let bits = precision + zeros + GUARD_BITS;
        // With its point one place further right, the same bits are `2 |x|`.
        let doubled = self.fixed_magnitude(float, Fixed { whole_bits: 5, fraction_bits: bits + 1 });
        let (power, factor) =
            self.exp_parts(doubled, Word::TRUE, Fixed { whole_bits: 6, fraction_bits: bits });
        let (places, factor) = (self.subtract(Word::ZERO, power), self.bits(factor, 0, bits + 2));
        let places = self.bits(places, 0, exponent_bits);
        let (small, _) = self.shift_out(factor, places);
        let (small, one) = (self.bits(small, 0, bits), self.constant(power_of_two(bits)));

        let (difference, sum) = (self.subtract(one, small), self.add(one, small));
        let (normal, distance) = self.normalize(difference, bits + 1, None);
        let (dividend, divisor) =
            (self.bits(normal, bits - kept, kept + 1), self.shift_right(sum, bits - kept));
        let dividend = self.shift_left(dividend, precision + 1);
        let long = Float {
            is_special: Word::FALSE,
            is_nan: Word::FALSE,
            exponent: self.subtract(Word::small(layout.bias() as u32 - 1), distance),
            significand: self.quotient(dividend, divisor),
            ..float
        };
        let quotient = self.round_any(long, Word::TRUE);
        let is_tiny = self.less(float.exponent, Word::small(layout.bias() as u32 - zeros));
        let is_itself = self.select(float.is_special, float.is_nan, is_tiny);
        self.select_float(is_itself, float, quotient)
    }
}
