//! A bit heap: a sum of many weighted bits, added once.
//!
//! Column `k` holds the bits of weight `2^k`. From the lowest column up, full adders turn three bits into
//! one in that column and a carry in the next, until each column has one bit.
//!
//! A full adder takes one AND and leaves one bit fewer, so a sum costs about as many ANDs as it
//! has bits, however they are spread over numbers.

use super::bits::Bits;
use super::builder::{Bit, Builder};
use crate::compiler::native::number::{Bounds, Number, power_of_two};

/// A number as the fewest powers of two: each exponent, and whether the power is subtracted.
pub(super) fn signed_digits(mut number: Number) -> impl Iterator<Item = (u32, bool)> {
    std::iter::from_fn(move || {
        let exponent = Some(number.trailing_zeros()).filter(|exponent| *exponent < 254)?;
        let is_subtracted = (number >> exponent) & 3 == 3;
        let power = power_of_two(exponent);
        number = number.wrapping_add(if is_subtracted { power } else { -power });
        Some((exponent, is_subtracted))
    })
}

/// The sum is taken modulo 2 to the power of the number of columns.
pub(super) struct Heap {
    columns: Vec<Vec<Bit>>,
    constant: Number,
    /// The bits that have been put in.
    pub(super) size: usize,
}

impl Heap {
    pub(super) fn new(width: u32) -> Self {
        Self { columns: vec![Vec::new(); width as usize], constant: Number::ZERO, size: 0 }
    }

    pub(super) fn width(&self) -> u32 {
        self.columns.len() as u32
    }

    pub(super) fn add_constant(&mut self, number: Number) {
        self.constant = self.constant.wrapping_add(number);
    }

    #[inline]
    pub(super) fn add_bit(&mut self, bit: Bit, column: u32, is_subtracted: bool) {
        if column >= self.width() {
            return;
        }
        // -x is (1 - x) - 1.
        if is_subtracted {
            self.add_constant(-power_of_two(column));
        }
        match bit.flipped_if(is_subtracted) {
            Bit::FALSE => {}
            Bit::TRUE => self.add_constant(power_of_two(column)),
            bit => {
                self.columns[column as usize].push(bit);
                self.size += 1;
            }
        }
    }

    pub(super) fn add_multiple(&mut self, number: &Bits, factor: Number) {
        for (shift, is_subtracted) in signed_digits(factor) {
            for (bit, column, is_negative) in number.weighted() {
                self.add_bit(bit, column + shift, is_negative != is_subtracted);
            }
        }
    }

    /// Two bits on one wire need no adder: x + x is a carry, and x + (1 - x) is 1.
    fn cancel_pairs(&mut self) {
        for column in 0..self.width() {
            let mut bits = std::mem::take(&mut self.columns[column as usize]);
            bits.sort_unstable();
            let mut kept: Vec<Bit> = Vec::with_capacity(bits.len());
            for bit in bits {
                match kept.pop_if(|last| last.wire() == bit.wire()) {
                    Some(twin) if twin == bit => self.add_bit(bit, column + 1, false),
                    Some(_) => self.add_bit(Bit::TRUE, column, false),
                    None => kept.push(bit),
                }
            }
            self.columns[column as usize] = kept;
        }
    }

    /// One bit for each column.
    pub(super) fn add_up(mut self, builder: &mut Builder<'_>) -> Vec<Bit> {
        self.cancel_pairs();
        (0..self.width()).map(|column| self.add_column(column, builder)).collect()
    }

    fn add_column(&mut self, column: u32, builder: &mut Builder<'_>) -> Bit {
        let bits = std::mem::take(&mut self.columns[column as usize]);
        let constant = Bit::from((self.constant >> column) & 1 == 1);
        if column + 1 == self.width() {
            return bits.into_iter().fold(constant, |sum, bit| builder.xor(sum, bit));
        }
        let Some((&(mut sum), rest)) = bits.split_first() else { return constant };
        let (pairs, odd) = rest.as_chunks::<2>();
        // The constant's bit goes into the last adder. That needs no AND if it has only one secret bit.
        let last = [odd.first().copied().unwrap_or(Bit::FALSE), constant];
        for [a, b] in pairs.iter().chain([&last]) {
            let carry;
            (sum, carry) = builder.full_adder(sum, *a, *b);
            self.add_bit(carry, column + 1, false);
        }
        sum
    }
}

/// The exact sum, of which only `width` bits matter.
pub(super) fn total(builder: &mut Builder<'_>, numbers: &[&Bits], width: u32) -> Bits {
    let zero = Bounds::exactly(Number::ZERO);
    let format = numbers.iter().map(|number| number.bounds()).fold(zero, Bounds::plus).format();
    let mut heap = Heap::new(format.width().min(width));
    numbers.iter().for_each(|number| heap.add_multiple(number, Number::ONE));
    Bits::new(heap.add_up(builder), format.is_signed)
}
