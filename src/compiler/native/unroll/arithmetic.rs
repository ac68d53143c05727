//! Rust's integer operations, made of exact ones.

use crate::compiler::native::number::{Bounds, Format, Number, length};
use crate::compiler::native::words::{Graph, Word};

/// A result that is valid unless it overflows.
#[derive(Clone, Copy)]
pub(super) struct Checked {
    pub(super) value: Word,
    pub(super) overflows: Word,
}

/// A product that is at most this many bits too wide is cheapest to compute in full.
const CHEAP_EXCESS: u32 = 2;
/// The same for signed numbers, where the alternative has to take absolute values first.
const CHEAP_SIGNED_EXCESS: u32 = 12;

impl Graph<'_> {
    pub(super) fn fit(&mut self, exact: Word, format: Format) -> Checked {
        Checked {
            overflows: self.outside(exact, format),
            value: self.narrow(exact, format.bounds()),
        }
    }

    fn or_overflowing(&mut self, result: Checked, earlier: Word) -> Checked {
        Checked { overflows: self.or(earlier, result.overflows), ..result }
    }

    pub(super) fn wrapping_product(&mut self, a: Word, b: Word, format: Format) -> Word {
        // The exact product of two `u128`s may not fit a `Number`, which has a sign.
        let is_too_wide = self.bounds(a).width() + self.bounds(b).width() > 254;
        let [a, b] = [a, b].map(|word| {
            if is_too_wide { self.wrap(word, Format::signed(format.width())) } else { word }
        });
        let exact = self.multiply(a, b);
        self.wrap(exact, format)
    }

    pub(super) fn checked_product(&mut self, a: Word, b: Word, format: Format) -> Checked {
        let excess = self.product_bounds(a, b).width().saturating_sub(format.width());
        let has_signs = self.bounds(a).least < 0 || self.bounds(b).least < 0;
        let is_sparse = |word| self.known(word).is_some_and(|known| known.abs().count_ones() <= 4);
        let is_cheap = excess <= if has_signs { CHEAP_SIGNED_EXCESS } else { CHEAP_EXCESS };
        if is_cheap || ((is_sparse(a) || is_sparse(b)) && format.width() + excess < 240) {
            let exact = self.multiply(a, b);
            return self.fit(exact, format);
        }
        if let Some((word, factor)) = [(a, b), (b, a)].into_iter().find_map(|(word, factor)| {
            Some((word, self.known(factor).filter(|factor| *factor > 0)?))
        }) {
            return self.checked_multiple(word, factor, format);
        }
        if !has_signs {
            return self.product_by_halves(a, b, length(format.bounds().most));
        }
        let ((a, a_is_negative), (b, b_is_negative)) = (self.magnitude(a), self.magnitude(b));
        let magnitude = self.checked_product(a, b, Format::unsigned(format.width()));
        let is_negative = self.xor(a_is_negative, b_is_negative);
        let exact = self.negate_if(is_negative, magnitude.value);
        let result = self.fit(exact, format);
        self.or_overflowing(result, magnitude.overflows)
    }

    /// With a constant factor, the overflow check is a check of the range of the other operand.
    fn checked_multiple(&mut self, word: Word, factor: Number, format: Format) -> Checked {
        let Bounds { least, most } = format.bounds();
        let allowed = Bounds { least: least / factor, most: most / factor };
        let (fits, word) = (self.within(word, allowed), self.narrow(word, allowed));
        let factor = self.constant(factor);
        Checked { value: self.multiply(word, factor), overflows: self.not(fits) }
    }

    /// If both operands have a high half, the product overflows. So only one of the two cross
    /// terms has to be computed, and that is a checked product of half the width.
    fn product_by_halves(&mut self, a: Word, b: Word, bits: u32) -> Checked {
        self.budget.record(64);
        let (a, b) = if self.bounds(a).most < self.bounds(b).most { (b, a) } else { (a, b) };
        let half = bits.div_ceil(2).max(bits.saturating_sub(self.bounds(b).width()));
        let [(a_low, a_high), (b_low, b_high)] =
            [a, b].map(|word| (self.bits(word, 0, half), self.shift_right(word, half)));
        let (a_is_long, b_is_long) = (self.is_nonzero(a_high), self.is_nonzero(b_high));
        let both_are_long = self.and(a_is_long, b_is_long);
        let (high, low) = (self.xor(a_high, b_high), self.select(b_is_long, a_low, b_low));
        let cross = self.checked_product(high, low, Format::unsigned(bits - half));
        let (shifted, lows) = (self.shift_left(cross.value, half), self.multiply(a_low, b_low));
        let exact = self.add(lows, shifted);
        let result = self.fit(exact, Format::unsigned(bits));
        let earlier = self.or(both_are_long, cross.overflows);
        self.or_overflowing(result, earlier)
    }

    /// Rounds towards zero. The divisor is not zero, and the quotient fits.
    pub(super) fn divide(&mut self, a: Word, b: Word, wants_remainder: bool) -> Word {
        // Adding a bias before a shift is cheaper than taking the sign off and putting it back.
        if let Some(exponent) = self.exponent(b).filter(|_| !wants_remainder) {
            let (is_negative, bias) = (self.less(a, Word::ZERO), self.subtract(b, Word::ONE));
            let bias = self.select(is_negative, bias, Word::ZERO);
            let biased = self.add(a, bias);
            // Only a negative number gets the bias, and so stays below the divisor.
            let biased = self.narrow(biased, self.bounds(a).union(self.bounds(bias)));
            return self.shift_right(biased, exponent);
        }
        self.budget.record(8);
        let ((a, a_is_negative), (b, b_is_negative)) = (self.magnitude(a), self.magnitude(b));
        let b = self.narrow(b, Bounds::at_least(Number::ONE));
        let (magnitude, is_negative) = if wants_remainder {
            (self.remainder(a, b), a_is_negative)
        } else {
            (self.quotient(a, b), self.xor(a_is_negative, b_is_negative))
        };
        self.negate_if(is_negative, magnitude)
    }

    /// Applies `shift` by each power of two in `amount`, which is less than the width.
    pub(super) fn shift_by(
        &mut self,
        mut word: Word,
        amount: Word,
        shift: impl Fn(&mut Self, Word, u32) -> Word,
    ) -> Word {
        if let Some(known) = self.known(amount) {
            return shift(self, word, known.as_u32());
        }
        for index in 0..self.bounds(amount).width() {
            self.budget.record(8);
            let (is_set, shifted) = (self.bits(amount, index, 1), shift(self, word, 1 << index));
            word = self.select(is_set, shifted, word);
        }
        word
    }

    pub(super) fn power(&mut self, base: Word, exponent: Word, format: Format) -> Checked {
        // Past the width, an exponent gives 0, 1 or an overflow, so its high bits count as one.
        let low_bits = format.width().ilog2();
        let high = self.shift_right(exponent, low_bits);
        let mut factors: Vec<_> =
            (0..low_bits).map(|index| self.bits(exponent, index, 1)).collect();
        factors.push(self.is_nonzero(high));
        while factors.pop_if(|last| *last == Word::FALSE).is_some() {}

        let mut square = Checked { value: base, overflows: Word::FALSE };
        let mut result = Checked { value: Word::ONE, overflows: Word::FALSE };
        for (index, is_set) in factors.into_iter().enumerate() {
            self.budget.record(32);
            if index > 0 {
                let next = self.checked_product(square.value, square.value, format);
                let value = self.narrow(next.value, Bounds::at_least(Number::ZERO));
                square = self.or_overflowing(Checked { value, ..next }, square.overflows);
            }
            let factor = self.select(is_set, square.value, Word::ONE);
            let factor_overflows = self.and(is_set, square.overflows);
            let earlier = self.or(result.overflows, factor_overflows);
            let product = self.checked_product(result.value, factor, format);
            result = self.or_overflowing(product, earlier);
        }
        result
    }

    /// How many of the bits at `positions` come before the first that is set.
    pub(super) fn count_zeros(&mut self, word: Word, positions: Vec<u32>) -> Word {
        let (mut ends, mut reached) = (vec![(Word::TRUE, Word::ZERO)], Word::TRUE);
        for (count, position) in (1..).zip(positions) {
            self.budget.record(8);
            let bit = self.bits(word, position, 1);
            let is_clear = self.not(bit);
            reached = self.and(reached, is_clear);
            match reached {
                Word::TRUE => ends[0].1 = Word::small(count),
                Word::FALSE => break,
                _ => ends.push((reached, Word::small(count))),
            }
        }
        self.merge(&ends)
    }
}
