//! How much room a value of some type takes.

use std::iter::Sum;

/// Both counts saturate.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Size {
    pub(super) bits: usize,
    /// The bits, with every part that has none counted as one.
    pub(super) weight: usize,
}

impl Size {
    pub(super) fn of_bits(bits: usize) -> Self {
        Self { bits, weight: bits }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        self.with(other, usize::saturating_add)
    }

    pub(super) fn times(self, count: usize) -> Self {
        self.with(Self::of_bits(count), usize::saturating_mul)
    }

    /// Room for either.
    pub(super) fn max(self, other: Self) -> Self {
        self.with(other, usize::max)
    }

    fn with(self, other: Self, combine: fn(usize, usize) -> usize) -> Self {
        Self { bits: combine(self.bits, other.bits), weight: combine(self.weight, other.weight) }
    }
}

impl Sum for Size {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::default(), Self::plus)
    }
}
