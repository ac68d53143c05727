//! Exact arithmetic on words, and the bounds of its results.

use super::graph::{Graph, Op, Word};
use crate::compiler::native::number::{Bounds, Format, Number, power_of_two};

impl Graph<'_> {
    pub(crate) fn add(&mut self, a: Word, b: Word) -> Word {
        match (a.min(b), a.max(b)) {
            (other, Word::ZERO) | (Word::ZERO, other) => other,
            (a, b) => self.make(Op::Add(a, b), self.bounds(a).plus(self.bounds(b))),
        }
    }

    pub(crate) fn subtract(&mut self, a: Word, b: Word) -> Word {
        match b {
            Word::ZERO => a,
            _ if self.root(a) == self.root(b) => Word::ZERO,
            _ => self.make(Op::Subtract(a, b), self.bounds(a).plus(self.bounds(b).negated())),
        }
    }

    /// The product must fit a [`Number`].
    pub(crate) fn multiply(&mut self, a: Word, b: Word) -> Word {
        match (a.min(b), a.max(b)) {
            (other, Word::ONE) | (Word::ONE, other) => other,
            (a, b) => self.make(Op::Multiply(a, b), self.product_bounds(a, b)),
        }
    }

    pub(crate) fn product_bounds(&self, a: Word, b: Word) -> Bounds {
        let bounds = self.bounds(a).times(self.bounds(b));
        if a == b { Bounds { least: bounds.least.max(Number::ZERO), ..bounds } } else { bounds }
    }

    pub(crate) fn negate_if(&mut self, condition: Word, word: Word) -> Word {
        let bounds = self.bounds(word);
        match condition {
            Word::FALSE => word,
            Word::TRUE => self.subtract(Word::ZERO, word),
            _ => self.make(Op::NegateIf(condition, word), bounds.union(bounds.negated())),
        }
    }

    /// The distance from zero, and whether the number is negative.
    pub(crate) fn magnitude(&mut self, word: Word) -> (Word, Word) {
        let (is_negative, bounds) = (self.less(word, Word::ZERO), self.bounds(word));
        let magnitude = self.negate_if(is_negative, word);
        let most = bounds.most.max(-bounds.least);
        (self.narrow(magnitude, Bounds { least: Number::ZERO, most }), is_negative)
    }

    /// The quotient of a number that is not negative by one that is positive.
    pub(crate) fn quotient(&mut self, a: Word, b: Word) -> Word {
        if let Some(exponent) = self.exponent(b) {
            return self.shift_right(a, exponent);
        }
        let (top, bottom) = (self.bounds(a), self.bounds(b));
        let bounds = Bounds { least: top.least / bottom.most, most: top.most / bottom.least };
        self.make(Op::Quotient(a, b), bounds)
    }

    /// The remainder that goes with [`Graph::quotient`].
    pub(crate) fn remainder(&mut self, a: Word, b: Word) -> Word {
        if let Some(exponent) = self.exponent(b) {
            return self.wrap(a, Format::unsigned(exponent));
        }
        let (top, bottom) = (self.bounds(a), self.bounds(b));
        match self.known(a).zip(self.known(b)) {
            Some((a, b)) => self.constant(a % b),
            None if top.most < bottom.least => a,
            None => {
                let most = top.most.min(bottom.most - 1);
                self.make(Op::Remainder(a, b), Bounds { least: Number::ZERO, most })
            }
        }
    }

    /// Which power of two the word is, if it is one.
    pub(crate) fn exponent(&self, word: Word) -> Option<u32> {
        self.known(word).filter(|number| number.count_ones() == 1).map(Number::trailing_zeros)
    }

    pub(crate) fn shift_left(&mut self, word: Word, bits: u32) -> Word {
        let factor = self.constant(power_of_two(bits));
        self.multiply(word, factor)
    }

    pub(crate) fn shift_right(&mut self, word: Word, bits: u32) -> Word {
        let Bounds { least, most } = self.bounds(word);
        let bounds = Bounds { least: least >> bits, most: most >> bits };
        if bits == 0 { word } else { self.make(Op::ShiftRight(word, bits), bounds) }
    }

    /// The low bits of a number, read in `format`.
    pub(crate) fn wrap(&mut self, word: Word, format: Format) -> Word {
        let (exact, all) = (self.bounds(word), format.bounds());
        if exact.lies_in(all) {
            return word;
        }
        let (least, most) = (format.wrap(exact.least), format.wrap(exact.most));
        let stays_in_order = exact.most.checked_sub(exact.least) == Some(most - least);
        self.make(Op::Wrap(word, format), if stays_in_order { Bounds { least, most } } else { all })
    }

    pub(crate) fn plus(&mut self, word: Word, constant: i32) -> Word {
        let constant = self.constant(constant.into());
        self.add(word, constant)
    }

    /// The bits of `high`, and below them the `width` bits of `low`. Neither is negative.
    pub(crate) fn concat(&mut self, high: Word, low: Word, width: u32) -> Word {
        let raised = self.shift_left(high, width);
        self.xor(raised, low)
    }

    pub(crate) fn bit(&mut self, word: Word, position: u32) -> Word {
        self.bits(word, position, 1)
    }

    /// `count` bits of a number, from bit `first` up.
    pub(crate) fn bits(&mut self, word: Word, first: u32, count: u32) -> Word {
        let shifted = self.shift_right(word, first);
        self.wrap(shifted, Format::unsigned(count))
    }
}
