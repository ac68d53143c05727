//! A number on wires.

use super::builder::Bit;
use crate::compiler::native::number::{Bounds, Number, power_of_two};

/// Lowest bit first. With a sign, the highest bit has a negative weight.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Bits {
    pub(super) bits: Vec<Bit>,
    pub(super) is_signed: bool,
}

impl Bits {
    /// Leaves out high bits that are always zero, or always the sign.
    pub(super) fn new(mut bits: Vec<Bit>, mut is_signed: bool) -> Self {
        loop {
            match bits[..] {
                [.., Bit::FALSE] => is_signed = false,
                [.., below, top] if is_signed && below == top => {}
                _ => return Self { is_signed: is_signed && !bits.is_empty(), bits },
            }
            bits.pop();
        }
    }

    pub(super) fn constant(number: Number) -> Self {
        let format = Bounds::exactly(number).format();
        let bits = (0..format.width()).map(|index| Bit::from((number >> index) & 1 == 1));
        Self { bits: bits.collect(), is_signed: format.is_signed }
    }

    pub(super) fn len(&self) -> u32 {
        self.bits.len() as u32
    }

    /// Any bit: past the highest, that is the sign.
    pub(super) fn bit(&self, index: u32) -> Bit {
        let sign = || self.bits.last().copied().filter(|_| self.is_signed).unwrap_or(Bit::FALSE);
        self.bits.get(index as usize).copied().unwrap_or_else(sign)
    }

    pub(super) fn slice(&self, range: std::ops::Range<u32>) -> Vec<Bit> {
        range.map(|index| self.bit(index)).collect()
    }

    /// Keeps at most the low `width` bits.
    pub(super) fn truncated(self, width: u32) -> Self {
        if self.len() <= width { self } else { Self::new(self.slice(0..width), true) }
    }

    /// The low bits without a sign, and the rest.
    pub(super) fn split(&self, at: u32) -> (Self, Self) {
        let high = self.slice(at..self.len().max(at + 1));
        (Self::new(self.slice(0..at), false), Self::new(high, self.is_signed))
    }

    /// Each bit with its column, and whether its weight is negative.
    pub(super) fn weighted(&self) -> impl Iterator<Item = (Bit, u32, bool)> + Clone {
        (0..).zip(&self.bits).map(|(at, bit)| (*bit, at, self.is_signed && at + 1 == self.len()))
    }

    /// The sum of the weights of the bits that `counts`.
    pub(super) fn weight(&self, counts: impl Fn(Bit) -> bool) -> Number {
        let weight =
            |(_, at, is_negative)| if is_negative { -power_of_two(at) } else { power_of_two(at) };
        self.weighted().filter(|(bit, ..)| counts(*bit)).map(weight).sum()
    }

    pub(super) fn bounds(&self) -> Bounds {
        let ones = self.weight(|bit| bit == Bit::TRUE);
        let secret = self.weight(|bit| !bit.is_constant());
        let has_secret_sign = self.is_signed && !self.bit(self.len()).is_constant();
        let sign = if has_secret_sign { -power_of_two(self.len() - 1) } else { Number::ZERO };
        Bounds { least: ones + sign, most: ones + secret - sign }
    }
}
