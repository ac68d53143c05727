//! Sums of numbers and of their products.
//!
//! The schoolbook pays two ANDs for each pair of bits: one to multiply them, and one to add that.
//! But for bits, 2 x y = x + y - (x XOR y). Summed over all pairs, with the bits' weights,
//!
//! ```text
//! 2 a b = a · (the weights of b) + b · (the weights of a) - Σ weight · weight · (x XOR y)
//! ```
//!
//! XOR is free, so a pair costs the one AND that adds it. The first two terms are *corrections*:
//! constant multiples of the operands, which all the products of one sum can pay for together.
//! The heap holds twice the sum, and its lowest column is dropped.

use std::collections::BTreeMap;

use super::bits::Bits;
use super::builder::{Bit, Builder};
use super::heap::{Heap, signed_digits, total};
use crate::compiler::native::number::{Number, power_of_two};

/// From this many bits in each operand, three products of halves are cheaper than four.
const KARATSUBA_FROM: u32 = 28;

pub(super) struct Sum {
    heap: Heap,
    /// For each constant factor, the left and the right operands that are yet to be multiplied by it.
    corrections: BTreeMap<Number, [Vec<Bits>; 2]>,
    /// Whether there are enough products for their corrections to be cheap.
    has_many_products: bool,
}

fn secret_bits(number: &Bits) -> Vec<(Bit, u32, bool)> {
    number.weighted().filter(|(bit, ..)| !bit.is_constant()).collect()
}

/// The number with its constant bits cleared.
fn secret_part(number: &Bits) -> Bits {
    let bits = number.bits.iter().map(|bit| if bit.is_constant() { Bit::FALSE } else { *bit });
    Bits::new(bits.collect(), number.is_signed)
}

impl Sum {
    /// A sum modulo 2 to the power of `width`.
    pub(super) fn new(width: u32, products: usize) -> Self {
        let heap = Heap::new(width + 1);
        Self { heap, corrections: BTreeMap::new(), has_many_products: products > 2 }
    }

    /// A measure of the ANDs that it will take.
    pub(super) fn size(&self) -> usize {
        self.heap.size
    }

    pub(super) fn add_multiple(&mut self, number: &Bits, factor: Number) {
        self.heap.add_multiple(number, factor.wrapping_shl(1));
    }

    /// `factor` is a power of two, or the negative of one.
    pub(super) fn add_product(
        &mut self,
        builder: &mut Builder<'_>,
        (a, b): (Bits, Bits),
        factor: Number,
    ) {
        let shift = factor.trailing_zeros();
        let Some(width) = self.heap.width().checked_sub(shift + 1) else { return };
        let (a, b) = (a.truncated(width), b.truncated(width));
        let ones = |number: &Bits| number.weight(|bit| bit == Bit::TRUE);
        let (left, right) = (secret_part(&a), secret_part(&b));
        self.add_multiple(&b, ones(&a).wrapping_mul(factor));
        self.add_multiple(&left, ones(&b).wrapping_mul(factor));

        let (rows, columns) = (secret_bits(&left), secret_bits(&right));
        let (fewer, longer) = (rows.len().min(columns.len()) as u32, left.len().max(right.len()));
        if fewer >= KARATSUBA_FROM && 4 * fewer > 3 * longer && 2 * width > 3 * longer && a != b {
            return self.add_karatsuba(builder, (left, right), factor, width);
        }

        let weights = [&right, &left].map(|other| other.weight(|bit| !bit.is_constant()));
        let reach = |bits: &[(Bit, u32, bool)], shift: u32| {
            bits.partition_point(|(_, column, _)| column + shift < width)
        };
        let pairs: usize = rows.iter().map(|(_, row, _)| reach(&columns, *row)).sum();
        let correction = |bits: &[_], weight| {
            if self.has_many_products {
                bits.len()
            } else {
                signed_digits(weight).map(|(shift, _)| reach(bits, shift)).sum()
            }
        };
        let spill = if left.len() + right.len() > width { fewer as usize } else { 0 };
        let corrections = correction(&rows, weights[0]) + correction(&columns, weights[1]);
        // Half of a square's pairs are the same as the other half.
        let uses_xor = if a == b { pairs } else { 2 * pairs } > 2 * (corrections + spill);

        for &(x, row, x_is_negative) in &rows {
            for &(y, column, y_is_negative) in &columns {
                let column = shift + row + column + u32::from(!uses_xor);
                if column >= self.heap.width() {
                    break;
                }
                let bit = if uses_xor { builder.xor(x, y) } else { builder.and(x, y) };
                let is_subtracted = x_is_negative ^ y_is_negative ^ (factor < 0) ^ uses_xor;
                self.heap.add_bit(bit, column, is_subtracted);
            }
        }
        if uses_xor {
            for (side, (operand, weight)) in [left, right].into_iter().zip(weights).enumerate() {
                self.corrections.entry(weight.wrapping_mul(factor)).or_default()[side]
                    .push(operand);
            }
        }
    }

    fn add_karatsuba(
        &mut self,
        builder: &mut Builder<'_>,
        (a, b): (Bits, Bits),
        factor: Number,
        width: u32,
    ) {
        let half = a.len().max(b.len()).div_ceil(2);
        let ((a_low, a_high), (b_low, b_high)) = (a.split(half), b.split(half));
        let middle = factor.wrapping_mul(power_of_two(half));
        let sums = [[&a_low, &a_high], [&b_low, &b_high]].map(|both| total(builder, &both, width));
        self.add_product(builder, sums.into(), middle);
        for (operands, weight) in [((a_low, b_low), factor), ((a_high, b_high), middle << half)] {
            let format = operands.0.bounds().times(operands.1.bounds()).format();
            let mut product = Self::new(format.width(), 1);
            product.add_product(builder, operands, Number::ONE);
            let product = Bits::new(product.add_up(builder), format.is_signed);
            self.add_multiple(&product, weight.wrapping_sub(middle));
        }
    }

    pub(super) fn add_up(mut self, builder: &mut Builder<'_>) -> Vec<Bit> {
        let width = self.heap.width();
        for (factor, sides) in std::mem::take(&mut self.corrections) {
            // Each side is summed alone, since other sums may have the same one: a layer of a
            // neural network multiplies one vector by many.
            let mut subtotals: Vec<_> = (sides.iter().filter(|side| !side.is_empty()))
                .map(|side| total(builder, &side.iter().collect::<Vec<_>>(), width))
                .collect();
            if signed_digits(factor).filter(|(shift, _)| 2 * shift <= width).count() > 1 {
                subtotals = vec![total(builder, &subtotals.iter().collect::<Vec<_>>(), width)];
            }
            subtotals.iter().for_each(|subtotal| self.heap.add_multiple(subtotal, factor));
        }
        self.heap.add_up(builder).split_off(1)
    }
}
