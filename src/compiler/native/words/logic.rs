//! Bitwise operations and comparisons on words.

use super::graph::{Graph, Op, Word};
use crate::compiler::native::number::{Bounds, Format, Number};

impl Graph<'_> {
    pub(crate) fn and(&mut self, a: Word, b: Word) -> Word {
        let (a, b) = (a.min(b), a.max(b));
        let (first, second) = (self.bounds(a), self.bounds(b));
        let keeps_all = |mask: Number| {
            let used = first.format().bounds();
            mask == -1 || (used.least == 0 && mask & used.most == used.most)
        };
        match (self.known(a), self.known(b)) {
            (Some(a), Some(b)) => return self.constant(a & b),
            (None, Some(mask)) if keeps_all(mask) => return a,
            _ if a == b => return a,
            _ => {}
        }
        let positive = [first, second].into_iter().filter(|bounds| bounds.least >= 0);
        let bounds = match positive.map(|bounds| bounds.most).min() {
            Some(most) => Bounds { least: Number::ZERO, most },
            None => first.union(second).format().bounds(),
        };
        self.make(Op::And(a, b), bounds)
    }

    pub(crate) fn or(&mut self, a: Word, b: Word) -> Word {
        let (a, b) = (a.min(b), a.max(b));
        if let Some((a, b)) = self.known(a).zip(self.known(b)) {
            return self.constant(a | b);
        }
        if a == b || b == Word::ZERO {
            return a;
        }
        let (first, second) = (self.bounds(a), self.bounds(b));
        let mut bounds = first.union(second).format().bounds();
        if bounds.least == 0 {
            bounds.least = first.least.max(second.least);
        }
        self.make(Op::Or(a, b), bounds)
    }

    pub(crate) fn xor(&mut self, a: Word, b: Word) -> Word {
        let (a, b) = (a.min(b), a.max(b));
        if let Some((a, b)) = self.known(a).zip(self.known(b)) {
            return self.constant(a ^ b);
        }
        if a == b || b == Word::ZERO {
            return if a == b { Word::ZERO } else { a };
        }
        for (whole, part) in [(a, b), (b, a)] {
            match self.op(whole) {
                Some(Op::Xor(same, other) | Op::Xor(other, same)) if same == part => return other,
                _ => {}
            }
        }
        self.make(Op::Xor(a, b), self.bounds(a).union(self.bounds(b)).format().bounds())
    }

    /// For a `bool`.
    pub(crate) fn not(&mut self, condition: Word) -> Word {
        self.xor(condition, Word::TRUE)
    }

    /// For two `bool`s.
    pub(crate) fn and_not(&mut self, holds: Word, fails: Word) -> Word {
        let opposite = self.not(fails);
        self.and(holds, opposite)
    }

    /// The `bool` that this one is the opposite of, if it was made so.
    pub(crate) fn opposite(&self, condition: Word) -> Option<Word> {
        match self.op(condition)? {
            Op::Xor(inner, Word::TRUE) if self.is_bit(inner) => Some(inner),
            _ => None,
        }
    }

    pub(crate) fn less(&mut self, a: Word, b: Word) -> Word {
        let (first, second) = (self.bounds(a), self.bounds(b));
        if first.most < second.least {
            Word::TRUE
        } else if first.least >= second.most || self.root(a) == self.root(b) {
            Word::FALSE
        } else {
            self.make(Op::Less(a, b), Bounds::BIT)
        }
    }

    pub(crate) fn equal(&mut self, a: Word, b: Word) -> Word {
        let (a, b) = (a.min(b), a.max(b));
        if self.root(a) == self.root(b) {
            Word::TRUE
        } else if self.bounds(a).intersection(self.bounds(b)).is_none() {
            Word::FALSE
        } else if self.is_bit(a) && self.is_bit(b) {
            let differs = self.xor(a, b);
            self.not(differs)
        } else {
            self.make(Op::Equal(a, b), Bounds::BIT)
        }
    }

    pub(crate) fn is_nonzero(&mut self, word: Word) -> Word {
        let is_zero = self.equal(word, Word::ZERO);
        self.not(is_zero)
    }

    /// Whether the number lies within `range`.
    pub(crate) fn within(&mut self, word: Word, range: Bounds) -> Word {
        let Some(range) = range.intersection(self.bounds(word)) else { return Word::FALSE };
        let (least, most) = (self.constant(range.least), self.constant(range.most));
        if least == most {
            return self.equal(word, least);
        }
        let (is_below, is_above) = (self.less(word, least), self.less(most, word));
        let (from, to) = (self.not(is_below), self.not(is_above));
        self.and(from, to)
    }

    /// Whether the number does not fit `format`.
    pub(crate) fn outside(&mut self, word: Word, format: Format) -> Word {
        match self.bounds(word).intersection(format.bounds()) {
            Some(fitting) if fitting == self.bounds(word) => Word::FALSE,
            Some(_) => self.make(Op::Outside(word, format), Bounds::BIT),
            None => Word::TRUE,
        }
    }
}
