//! Bringing an exact result into its type.

use super::{Float, Layout};
use crate::compiler::native::number::length;
use crate::compiler::native::words::{Graph, Word};

/// About what one stage of a shift takes.
const STEPS_OF_STAGE: usize = 16;

impl Graph<'_> {
    /// Shifts a number of `width` bits left until its highest bit is set, but by no more than
    /// `room`. It also gives the distance.
    pub(super) fn normalize(
        &mut self,
        mut word: Word,
        width: u32,
        room: Option<Word>,
    ) -> (Word, Word) {
        let (stages, mut distance) = (length((width - 1).into()), Word::ZERO);
        let far = room.map_or(Word::ONE, |room| self.shift_right(room, stages));
        // Whether the distance is sure to stay below the room, whatever its lower bits are.
        let mut has_slack = self.is_nonzero(far);
        for stage in (0..stages).rev() {
            self.budget.record(STEPS_OF_STAGE);
            let (by, kept) = (1 << stage, width - (1 << stage));
            let (top, low) = (self.shift_right(word, kept), self.bits(word, 0, kept));
            let fits = room.map_or(Word::FALSE, |room| self.bit(room, stage));
            let (is_clear, is_allowed) = (self.equal(top, Word::ZERO), self.or(has_slack, fits));
            let shifts = self.and(is_clear, is_allowed);
            has_slack = self.select(is_clear, has_slack, is_allowed);

            let moved = self.select(shifts, low, Word::ZERO);
            let left = self.xor(word, moved);
            word = self.concat(moved, left, by);
            distance = self.concat(distance, shifts, 1);
        }
        (word, distance)
    }

    /// The same number with the highest bit of its significand set, unless it is zero. Its exponent
    /// may be less than 1.
    pub(super) fn normalized(&mut self, float: Float) -> Float {
        let (significand, distance) =
            self.normalize(float.significand, float.layout().precision, None);
        Float { significand, exponent: self.subtract(float.exponent, distance), ..float }
    }

    /// Shifts right by any distance that is not negative, and tells whether a set bit was lost.
    pub(super) fn shift_out(&mut self, mut word: Word, distance: Word) -> (Word, Word) {
        let width = self.bounds(word).width();
        let stages = length(width.into()).min(self.bounds(distance).width());
        let far = self.shift_right(distance, stages);
        let (is_far, mut is_inexact) = (self.is_nonzero(far), Word::FALSE);
        for stage in (0..stages).rev() {
            self.budget.record(STEPS_OF_STAGE);
            let is_set = self.bit(distance, stage);
            let shifts = self.or(is_set, is_far);
            let moved = self.select(shifts, word, Word::ZERO);
            let (arrived, loses) = self.cut(moved, 1 << stage);
            let left = self.xor(word, moved);
            (word, is_inexact) = (self.xor(left, arrived), self.or(is_inexact, loses));
        }
        (word, is_inexact)
    }

    /// Drops the low bits, and tells whether any of them was set.
    pub(super) fn cut(&mut self, word: Word, bits: u32) -> (Word, Word) {
        let lost = self.bits(word, 0, bits);
        (self.shift_right(word, bits), self.is_nonzero(lost))
    }

    /// The highest `to` bits of a number of `from`, and whether any other was set.
    pub(super) fn resize(&mut self, word: Word, from: u32, to: u32) -> (Word, Word) {
        match to.checked_sub(from) {
            Some(more) => (self.shift_left(word, more), Word::FALSE),
            None => self.cut(word, from - to),
        }
    }

    /// Rounds a float whose significand has one more bit at its low end. `is_inexact` says whether
    /// the exact result has any below that. The exponent may be too great.
    pub(super) fn round(&mut self, long: Float, is_inexact: Word) -> Float {
        self.budget.record(32);
        let layout @ Layout { precision, exponent_bits } = long.layout();
        let [has_half, is_odd, is_normal] =
            [0, 1, precision].map(|at| self.bit(long.significand, at));
        let leans_up = self.or(is_inexact, is_odd);
        let (short, up) = (self.shift_right(long.significand, 1), self.and(has_half, leans_up));
        let rounded = self.add(short, up);

        // A carry leaves all the other bits zero.
        let (low, carry) = (self.bits(rounded, 0, precision), self.bit(rounded, precision));
        let significand = self.concat(carry, low, precision - 1);
        let hidden = self.shift_left(long.is_special, precision - 1);
        let exponent = self.add(long.exponent, carry);
        let fits = self.less(exponent, layout.all_ones());
        let (overflows, exponent) =
            (self.and_not(is_normal, fits), self.bits(exponent, 0, exponent_bits));
        Float {
            is_special: self.or(long.is_special, overflows),
            exponent: self.select(is_normal, exponent, Word::ONE),
            significand: self.or(significand, hidden),
            ..long
        }
    }

    /// Like [`Graph::round`], where the exponent may also be too small, and the significand may have one
    /// more bit at its high end. One shift to the right corrects both.
    pub(super) fn round_any(&mut self, long: Float, is_inexact: Word) -> Float {
        self.budget.record(16);
        let precision = long.layout().precision;
        let is_high = self.bit(long.significand, precision + 1);
        let deficit = self.subtract(Word::ONE, long.exponent);
        let is_tiny = self.less(Word::ZERO, deficit);
        let deficit = self.bits(deficit, 0, length(self.bounds(deficit).most));
        let distance = self.select(is_tiny, deficit, is_high);
        let (shifted, loses) = self.shift_out(long.significand, distance);
        let significand = self.bits(shifted, 0, precision + 1);
        let (exponent, is_inexact) = (self.add(long.exponent, is_high), self.or(is_inexact, loses));
        self.round(Float { exponent, significand, ..long }, is_inexact)
    }
}
