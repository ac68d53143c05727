//! `f32` and `f64` as IEEE 754 has them, made of words. Rounding is to nearest, with ties to even.
//!
//! A float is taken apart once, where it comes in, and put together where it goes out. The same
//! code computes constants, so no circuit depends on the processor that compiles it.

mod arithmetic;
mod casts;
mod compare;
mod methods;
mod polynomials;
mod rounding;
mod transcendental;

use super::value::{Role, Value};
use crate::compiler::native::budget::Budget;
use crate::compiler::native::words::{Graph, Word};
use crate::value::FloatType;

/// A finite one is `significand * 2^(exponent - bias - precision + 1)`.
#[derive(Clone, Copy)]
pub(super) struct Float {
    ty: FloatType,
    /// It is infinite or a NaN. Its significand's highest bit is then set, and the other bits and
    /// the exponent mean nothing.
    is_special: Word,
    /// A NaN's sign means nothing either.
    is_nan: Word,
    is_negative: Word,
    /// It is 1 for zero and the subnormal numbers.
    exponent: Word,
    /// With the bit that the format hides, which only zero and the subnormal numbers lack.
    significand: Word,
}

/// The widths of a type's fields.
#[derive(Clone, Copy)]
struct Layout {
    /// The bits of the significand, the hidden one included.
    precision: u32,
    exponent_bits: u32,
}

impl Layout {
    fn of(ty: FloatType) -> Self {
        match ty {
            FloatType::F32 => Self { precision: 24, exponent_bits: 8 },
            FloatType::F64 => Self { precision: 53, exponent_bits: 11 },
        }
    }

    fn bias(self) -> i32 {
        (1 << (self.exponent_bits - 1)) - 1
    }

    /// The exponent of infinity and NaN.
    fn all_ones(self) -> Word {
        Word::small((1 << self.exponent_bits) - 1)
    }
}

impl Float {
    pub(super) fn of(value: &Value) -> Option<Self> {
        let Role::Float(ty) = value.role() else { return None };
        let [is_special, is_nan, is_negative, exponent, significand] =
            [0, 1, 2, 3, 4].map(|position| value.item(position).word());
        Some(Self { ty, is_special, is_nan, is_negative, exponent, significand })
    }

    pub(super) fn value(self, budget: &Budget<'_>) -> Value {
        let words =
            [self.is_special, self.is_nan, self.is_negative, self.exponent, self.significand];
        Value::of_parts(5, words.map(Value::Word).into(), budget).in_role(Role::Float(self.ty))
    }

    fn abs(self) -> Self {
        Self { is_negative: Word::FALSE, ..self }
    }

    fn layout(self) -> Layout {
        Layout::of(self.ty)
    }
}

impl Graph<'_> {
    pub(super) fn unpack(&mut self, bits: Word, ty: FloatType) -> Float {
        self.budget.record(16);
        let layout @ Layout { precision, exponent_bits } = Layout::of(ty);
        let fraction = self.bits(bits, 0, precision - 1);
        let field = self.bits(bits, precision - 1, exponent_bits);
        let is_subnormal = self.equal(field, Word::ZERO);
        let (hidden, has_fraction) = (self.not(is_subnormal), self.is_nonzero(fraction));
        let is_special = self.equal(field, layout.all_ones());
        Float {
            ty,
            is_special,
            is_nan: self.and(is_special, has_fraction),
            is_negative: self.bit(bits, precision - 1 + exponent_bits),
            exponent: self.xor(field, is_subnormal),
            significand: self.concat(hidden, fraction, precision - 1),
        }
    }

    /// Every NaN gives the same bits.
    pub(super) fn pack(&mut self, float: Float) -> Word {
        self.budget.record(16);
        let layout @ Layout { precision, exponent_bits } = float.layout();
        let is_subnormal = self.is_subnormal(float);
        let field = self.xor(float.exponent, is_subnormal);
        let field = self.select(float.is_special, layout.all_ones(), field);
        let fraction = self.bits(float.significand, 0, precision - 1);
        let quiet = self.shift_left(float.is_nan, precision - 2);
        let fraction = self.select(float.is_special, quiet, fraction);
        let sign = self.and_not(float.is_negative, float.is_nan);
        let high = self.concat(sign, field, exponent_bits);
        self.concat(high, fraction, precision - 1)
    }

    pub(super) fn negate_float(&mut self, float: Float) -> Float {
        Float { is_negative: self.not(float.is_negative), ..float }
    }

    /// Zero counts as subnormal.
    fn is_subnormal(&mut self, float: Float) -> Word {
        let hidden = self.bit(float.significand, float.layout().precision - 1);
        self.not(hidden)
    }

    fn is_constant(&self, float: Float) -> bool {
        self.known(float.significand).is_some()
    }
}
