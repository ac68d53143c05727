//! Sums, products, quotients and square roots.

use super::{Float, Layout};
use crate::compiler::native::number::{Format, Number, power_of_two};
use crate::compiler::native::typed::Operator;
use crate::compiler::native::words::{Graph, Word};

impl Graph<'_> {
    pub(in super::super) fn operate_on_floats(
        &mut self,
        operator: Operator,
        a: Float,
        b: Float,
    ) -> Float {
        self.budget.record(32);
        match operator {
            Operator::Multiply => self.multiply_floats(a, b),
            Operator::Divide => self.divide_floats(a, b),
            Operator::Subtract => {
                let negated = self.negate_float(b);
                self.add_floats(a, negated)
            }
            _ => self.add_floats(a, b),
        }
    }

    /// The two words, in the other order if `swaps`.
    fn swap_if(&mut self, swaps: Word, a: Word, b: Word) -> (Word, Word) {
        (self.select(swaps, b, a), self.select(swaps, a, b))
    }

    fn add_floats(&mut self, a: Float, b: Float) -> Float {
        let precision = a.layout().precision;
        // The greater one gives its sign. On a tie that is the positive one, so `x - x` is `+0`.
        let magnitudes = [a, b].map(|float| self.rank(float));
        let swaps = self.less_words(magnitudes[0], magnitudes[1], a.is_negative);
        let (greater, lesser) = self.swap_if(swaps, a.significand, b.significand);
        let (exponent, lesser_exponent) = self.swap_if(swaps, a.exponent, b.exponent);
        let gap = self.subtract(exponent, lesser_exponent);
        let gap = self.bits(gap, 0, a.layout().exponent_bits);

        // A guard bit, a round bit and a sticky bit are enough to round as the exact sum would.
        let lesser = self.shift_left(lesser, 2);
        let (lesser, loses) = self.shift_out(lesser, gap);
        let (greater, lesser) = (self.shift_left(greater, 3), self.concat(lesser, loses, 1));
        let signs_differ = self.xor(a.is_negative, b.is_negative);
        let term = self.negate_if(signs_differ, lesser);
        let sum = self.add(greater, term);
        let sum = self.bits(sum, 0, precision + 4);

        let (sum, distance) = self.normalize(sum, precision + 4, Some(exponent));
        let (significand, is_inexact) = self.cut(sum, 3);
        let exponent = self.subtract(exponent, distance);
        let both_are_special = self.and(a.is_special, b.is_special);
        let is_undefined = self.and(both_are_special, signs_differ);
        let long = Float {
            is_special: self.or(a.is_special, b.is_special),
            is_nan: self.is_nan_of(a, b, is_undefined),
            is_negative: self.select(swaps, b.is_negative, a.is_negative),
            exponent: self.plus(exponent, 1),
            significand,
            ty: a.ty,
        };
        self.round(long, is_inexact)
    }

    fn is_nan_of(&mut self, a: Float, b: Float, is_undefined: Word) -> Word {
        let either = self.or(a.is_nan, b.is_nan);
        self.or(either, is_undefined)
    }

    /// The significands, the sum of the exponents, and whether a factor is zero.
    fn normalized_factors(&mut self, a: Float, b: Float) -> ([Word; 2], Word, Word) {
        if self.is_constant(a) || self.is_constant(b) {
            let [a, b] = [a, b].map(|float| self.normalized(float));
            let [a_is_zero, b_is_zero] = [a, b].map(|float| self.is_subnormal(float));
            let exponent = self.add(a.exponent, b.exponent);
            return ([a.significand, b.significand], exponent, self.or(a_is_zero, b_is_zero));
        }
        // The product of two subnormal numbers rounds to zero, so one shift serves either factor.
        let swaps = self.is_subnormal(b);
        let (significand, other) = self.swap_if(swaps, a.significand, b.significand);
        let exponent = self.add(a.exponent, b.exponent);
        let first = self.normalized(Float { significand, exponent, ..a });
        ([first.significand, other], first.exponent, self.is_subnormal(first))
    }

    fn multiply_floats(&mut self, a: Float, b: Float) -> Float {
        let layout = a.layout();
        let ([first, second], exponent, has_zero) = self.normalized_factors(a, b);
        let product = self.multiply(first, second);
        let (significand, is_inexact) = self.cut(product, layout.precision - 2);
        let is_special = self.or(a.is_special, b.is_special);
        let is_undefined = self.and(is_special, has_zero);
        let long = Float {
            is_special,
            is_nan: self.is_nan_of(a, b, is_undefined),
            is_negative: self.xor(a.is_negative, b.is_negative),
            exponent: self.plus(exponent, -layout.bias()),
            significand,
            ty: a.ty,
        };
        self.round_any(long, is_inexact)
    }

    fn divide_floats(&mut self, a: Float, b: Float) -> Float {
        let layout @ Layout { precision, exponent_bits } = a.layout();
        let [a, b] = [a, b].map(|float| self.normalized(float));
        let [a_is_zero, b_is_zero] = [a, b].map(|float| self.is_subnormal(float));
        let (fraction, hidden) = (
            self.bits(b.significand, 0, precision - 1),
            self.constant(power_of_two(precision - 1)),
        );
        let (dividend, divisor) =
            (self.shift_left(a.significand, precision + 1), self.add(fraction, hidden));
        let remainder = self.remainder(dividend, divisor);
        let is_inexact = self.is_nonzero(remainder);

        // An infinite divisor makes the exponent so small that the quotient rounds to zero.
        let vanishes = self.shift_left(b.is_special, exponent_bits + 1);
        let exponent = self.subtract(a.exponent, b.exponent);
        let exponent = self.subtract(exponent, vanishes);
        let both_are_special = self.and(a.is_special, b.is_special);
        let both_are_zero = self.and(a_is_zero, b_is_zero);
        let is_undefined = self.xor(both_are_special, both_are_zero);
        let has_no_divisor = self.xor(b_is_zero, b.is_nan);
        let long = Float {
            is_special: self.or(a.is_special, has_no_divisor),
            is_nan: self.is_nan_of(a, b, is_undefined),
            is_negative: self.xor(a.is_negative, b.is_negative),
            exponent: self.plus(exponent, layout.bias() - 1),
            significand: self.quotient(dividend, divisor),
            ty: a.ty,
        };
        self.round_any(long, is_inexact)
    }

    pub(super) fn square_root(&mut self, float: Float) -> Float {
        let (layout, float) = (float.layout(), self.normalized(float));
        let exponent = self.plus(float.exponent, layout.bias());
        let (is_odd, doubled) = (self.bit(exponent, 0), self.shift_left(float.significand, 1));
        let radicand = self.select(is_odd, doubled, float.significand);
        let radicand = self.shift_left(radicand, layout.precision + 1);
        let is_zero = self.is_subnormal(float);
        let is_undefined = self.and_not(float.is_negative, is_zero);
        let long = Float {
            is_special: self.or(float.is_special, is_undefined),
            is_nan: self.or(float.is_nan, is_undefined),
            exponent: self.shift_right(exponent, 1),
            significand: self.integer_root(radicand, layout.precision + 1),
            ..float
        };
        // No root lies just halfway between two floats, since its square would have too many bits.
        self.round(long, Word::TRUE)
    }

    /// The root of a number of twice as many `bits`, rounded down. As in a division, the remainder
    /// is never restored: after a step that overshoots, the next one adds.
    fn integer_root(&mut self, radicand: Word, bits: u32) -> Word {
        let (mut root, mut remainder, mut subtracts) = (Word::ZERO, Word::ZERO, Word::TRUE);
        let ones = self.constant(Number::MINUS_ONE);
        for step in 0..bits {
            self.budget.record(16);
            // It adds 4 root + 3, or subtracts 4 root + 1, which is to add 4 !root + 3.
            let mask = self.select(subtracts, ones, Word::ZERO);
            let term = self.xor(root, mask);
            let high = self.add(remainder, term);
            let (high, next) =
                (self.shift_left(high, 2), self.bits(radicand, 2 * (bits - 1 - step), 2));
            let sum = self.add(high, next);
            let sum = self.plus(sum, 3);
            remainder = self.wrap(sum, Format::signed(step + 3));
            let overshot = self.less(remainder, Word::ZERO);
            subtracts = self.not(overshot);
            root = self.concat(root, subtracts, 1);
        }
        root
    }
}
