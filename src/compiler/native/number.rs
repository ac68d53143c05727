//! Whole numbers as mathematics has them, and the bounds that they are known to lie in.

use crate::value::IntType;

/// Wide enough for the product of two 128-bit numbers, if one of them has a sign.
pub(super) type Number = ethnum::I256;

pub(super) fn power_of_two(exponent: u32) -> Number {
    Number::ONE << exponent
}

/// The bits of a number, without its sign bit.
pub(super) fn length(number: Number) -> u32 {
    256 - if number < 0 { !number } else { number }.leading_zeros()
}

/// A way to write numbers in bits: two's complement if it has a sign.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Format {
    pub(super) bits: u16,
    pub(super) is_signed: bool,
}

impl Format {
    pub(super) const BIT: Self = Self::unsigned(1);

    pub(super) const fn unsigned(bits: u32) -> Self {
        Self { bits: bits as u16, is_signed: false }
    }

    pub(super) fn signed(bits: u32) -> Self {
        Self { bits: bits as u16, is_signed: true }
    }

    pub(super) fn width(self) -> u32 {
        self.bits.into()
    }

    pub(super) fn bounds(self) -> Bounds {
        let end = power_of_two(self.width() - u32::from(self.is_signed));
        Bounds { least: if self.is_signed { -end } else { Number::ZERO }, most: end - 1 }
    }

    /// The number of this format that has the same low bits.
    pub(super) fn wrap(self, number: Number) -> Number {
        let least = self.bounds().least;
        (number.wrapping_sub(least) & (power_of_two(self.width()) - 1)) + least
    }
}

impl From<IntType> for Format {
    fn from(ty: IntType) -> Self {
        Self { bits: ty.bits() as u16, is_signed: ty.is_signed() }
    }
}

/// Both ends are included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Bounds {
    pub(super) least: Number,
    pub(super) most: Number,
}

impl Bounds {
    pub(super) const BIT: Self = Self { least: Number::ZERO, most: Number::ONE };
    pub(super) const ALL: Self = Self { least: Number::MIN, most: Number::MAX };

    pub(super) fn exactly(number: Number) -> Self {
        Self { least: number, most: number }
    }

    pub(super) fn at_least(least: Number) -> Self {
        Self { least, ..Self::ALL }
    }

    pub(super) fn at_most(most: Number) -> Self {
        Self { most, ..Self::ALL }
    }

    pub(super) fn of(ty: IntType) -> Self {
        Format::from(ty).bounds()
    }

    pub(super) fn holds(self, number: Number) -> bool {
        self.least <= number && number <= self.most
    }

    pub(super) fn lies_in(self, outer: Self) -> bool {
        outer.least <= self.least && self.most <= outer.most
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    pub(super) fn intersection(self, other: Self) -> Option<Self> {
        let (least, most) = (self.least.max(other.least), self.most.min(other.most));
        (least <= most).then_some(Self { least, most })
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self { least: self.least + other.least, most: self.most + other.most }
    }

    pub(super) fn negated(self) -> Self {
        Self { least: -self.most, most: -self.least }
    }

    /// It saturates for two wide numbers without signs, which then fit no type.
    pub(super) fn times(self, other: Self) -> Self {
        let corner = |a: Number, b: Number| {
            // Most are indices, and a wide product that looks for an overflow is slow.
            let narrow = i64::try_from(a).ok().zip(i64::try_from(b).ok());
            let product = narrow.map(|(a, b)| Number::from(i128::from(a) * i128::from(b)));
            Self::exactly(product.unwrap_or_else(|| a.saturating_mul(b)))
        };
        let edge = |a| corner(a, other.least).union(corner(a, other.most));
        edge(self.least).union(edge(self.most))
    }

    /// The narrowest format that holds them all.
    pub(super) fn format(self) -> Format {
        if self.least < 0 {
            Format::signed(length(self.least).max(length(self.most)) + 1)
        } else {
            Format::unsigned(length(self.most))
        }
    }

    pub(super) fn width(self) -> u32 {
        self.format().width()
    }
}
