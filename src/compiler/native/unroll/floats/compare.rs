//! Comparing floats.

use super::{Float, Layout};
use crate::compiler::native::words::{Graph, Word};

impl Graph<'_> {
    /// A number that grows with the distance from zero. For two special floats it says nothing.
    pub(super) fn rank(&mut self, float: Float) -> Word {
        let Layout { precision, exponent_bits } = float.layout();
        let high = self.concat(float.is_special, float.exponent, exponent_bits);
        self.concat(high, float.significand, precision)
    }

    /// Gives a zero the other's sign, so that `-0` and `+0` are equal. One test is enough: if only
    /// the other is zero, the signs give the right answer as they are.
    fn with_zeros_alike(&mut self, a: Float, b: Float) -> (Float, Float) {
        let tests_second = self.is_constant(b);
        let (tested, other) = if tests_second { (b, a) } else { (a, b) };
        let is_zero = self.equal(tested.significand, Word::ZERO);
        let is_negative = self.select(is_zero, other.is_negative, tested.is_negative);
        let tested = Float { is_negative, ..tested };
        if tests_second { (other, tested) } else { (tested, other) }
    }

    /// For floats that are no NaN, with `-0` before `+0`.
    fn precedes(&mut self, a: Float, b: Float, on_tie: Word) -> Word {
        self.budget.record(24);
        // Among negative numbers the order is the opposite, and so is that of a tie.
        let (on_tie, ranks) =
            (self.xor(on_tie, a.is_negative), [a, b].map(|float| self.rank(float)));
        let is_nearer = self.less_words(ranks[0], ranks[1], on_tie);
        let both_are_special = self.and(a.is_special, b.is_special);
        let is_nearer = self.select(both_are_special, on_tie, is_nearer);
        let signs_differ = self.xor(a.is_negative, b.is_negative);
        let is_nearer_on_its_side = self.and_not(is_nearer, signs_differ);
        self.xor(is_nearer_on_its_side, a.is_negative)
    }

    /// Whether `a` is less than `b`. If they are equal, it is `on_tie`.
    pub(in super::super) fn less_floats(&mut self, a: Float, b: Float, on_tie: Word) -> Word {
        let (a, b) = self.with_zeros_alike(a, b);
        let (precedes, has_nan) = (self.precedes(a, b, on_tie), self.or(a.is_nan, b.is_nan));
        self.and_not(precedes, has_nan)
    }

    pub(in super::super) fn equal_floats(&mut self, a: Float, b: Float) -> Word {
        self.budget.record(24);
        let (a, b) = self.with_zeros_alike(a, b);
        let ranks = [a, b].map(|float| self.rank(float));
        let ranks_agree = self.equal(ranks[0], ranks[1]);
        let both_are_special = self.and(a.is_special, b.is_special);
        let sizes_agree = self.or(ranks_agree, both_are_special);
        let (signs_differ, has_nan) =
            (self.xor(a.is_negative, b.is_negative), self.or(a.is_nan, b.is_nan));
        let differ_anyway = self.or(signs_differ, has_nan);
        self.and_not(sizes_agree, differ_anyway)
    }

    /// Whether `min` or `max` gives `a`. A NaN loses to any number, and `-0` is less than `+0`.
    pub(in super::super) fn is_extreme(&mut self, a: Float, b: Float, wants_greater: bool) -> Word {
        let precedes = self.precedes(a, b, Word::FALSE);
        let wins = if wants_greater { self.not(precedes) } else { precedes };
        let wins = self.and_not(wins, a.is_nan);
        self.or(wins, b.is_nan)
    }
}
