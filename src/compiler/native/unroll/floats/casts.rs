//! `as`, to floats and from them.

use super::{Float, Layout};
use crate::compiler::native::number::{Bounds, Format};
use crate::compiler::native::words::{Graph, Word};
use crate::value::FloatType;

impl Graph<'_> {
    pub(in super::super) fn integer_to_float(&mut self, word: Word, ty: FloatType) -> Float {
        self.fixed_to_float(word, 0, ty)
    }

    /// The word has `fraction_bits` after its point, and fewer than make any result subnormal.
    pub(super) fn fixed_to_float(
        &mut self,
        word: Word,
        fraction_bits: u32,
        ty: FloatType,
    ) -> Float {
        let layout = Layout::of(ty);
        let (magnitude, is_negative) = self.magnitude(word);
        let width = self.bounds(magnitude).width().max(1);
        let (normal, distance) = self.normalize(magnitude, width, None);
        let (significand, is_inexact) = self.resize(normal, width, layout.precision + 1);
        let greatest = Word::small(layout.bias() as u32 + width - 1 - fraction_bits);
        let exponent = self.subtract(greatest, distance);
        let (is_special, is_nan) = (Word::FALSE, Word::FALSE);
        self.round(Float { ty, is_special, is_nan, is_negative, exponent, significand }, is_inexact)
    }

    pub(in super::super) fn convert_float(&mut self, float: Float, ty: FloatType) -> Float {
        let (from, to) = (float.layout(), Layout::of(ty));
        if from.precision == to.precision {
            return float;
        }
        // A subnormal `f64` is too small for an `f32`, and a subnormal `f32` is a normal `f64`.
        let widens = from.precision < to.precision;
        let float = if widens { self.normalized(float) } else { float };
        let (significand, is_inexact) =
            self.resize(float.significand, from.precision, to.precision + 1);
        let exponent = self.plus(float.exponent, to.bias() - from.bias());
        self.round_any(Float { ty, exponent, significand, ..float }, is_inexact)
    }

    /// Rounds towards zero and saturates. A NaN gives zero.
    pub(in super::super) fn float_to_integer(&mut self, float: Float, format: Format) -> Word {
        self.budget.record(24);
        let (layout, width) = (float.layout(), format.width() - u32::from(format.is_signed));
        let greatest = Word::small(layout.bias() as u32 + width - 1);
        let is_too_great = self.less(greatest, float.exponent);
        let is_outside = self.or(float.is_special, is_too_great);
        let is_lost = if format.is_signed { Word::FALSE } else { float.is_negative };

        // Where the significand is of no use, a distance that is far too great clears it.
        let (distance, distance_bits) =
            (self.subtract(greatest, float.exponent), layout.exponent_bits);
        let (clears, distance) =
            (self.or(is_outside, is_lost), self.bits(distance, 0, distance_bits));
        let distance = self.concat(clears, distance, distance_bits);
        let (aligned, _) = self.resize(float.significand, layout.precision, width);
        let (magnitude, _) = self.shift_out(aligned, distance);
        let inside =
            if format.is_signed { self.negate_if(float.is_negative, magnitude) } else { magnitude };

        let Bounds { least, most } = format.bounds();
        let (least, most) = (self.constant(least), self.constant(most));
        let limit = self.select(float.is_negative, least, most);
        let saturates = self.and_not(is_outside, float.is_nan);
        let limit = self.select(saturates, limit, Word::ZERO);
        self.xor(inside, limit)
    }
}
