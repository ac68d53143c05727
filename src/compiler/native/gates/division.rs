//! Long division of numbers without signs.
//!
//! It is non-restoring division: after a step that leaves a negative remainder, the next one adds the
//! divisor in place of subtracting it. So each bit of a step takes one AND.
//!
//! The first steps have brought down only a few bits of the dividend, so they use only as many bits of
//! the divisor. Steps of one width form a block, whose result is discarded if the divisor is wider.

use super::builder::{Bit, Builder};

pub(super) struct Division {
    pub(super) quotient: Vec<Bit>,
    pub(super) remainder: Vec<Bit>,
}

/// The divisor's highest set bit is at `least_length - 1` or above.
pub(super) fn divide(
    builder: &mut Builder<'_>,
    dividend: &[Bit],
    divisor: &[Bit],
    least_length: usize,
) -> Division {
    let zeros = divisor.iter().take_while(|bit| **bit == Bit::FALSE).count().min(dividend.len());
    let ((low, dividend), divisor) = (dividend.split_at(zeros), &divisor[zeros..]);
    let prefix = |len: usize| [&dividend[dividend.len() - len..], &[Bit::FALSE]].concat();

    let mut has_bits_from = vec![Bit::FALSE; divisor.len() + 1];
    for (index, bit) in divisor.iter().enumerate().rev() {
        has_bits_from[index] = builder.or(*bit, has_bits_from[index + 1]);
    }

    let mut done = least_length.saturating_sub(zeros + 1).min(dividend.len());
    // The remainder has a sign, and the quotient has its highest bit first.
    let (mut remainder, mut quotient) = (prefix(done), Vec::new());
    while done < dividend.len() {
        let block = (2 * done).isqrt() + 1;
        let is_last = done + block + block / 2 >= divisor.len().min(dividend.len());
        let end = if is_last { dividend.len() } else { done + block };
        let width = end.min(divisor.len());
        let is_too_large = has_bits_from[width];
        for &next in dividend.iter().rev().take(end).skip(done) {
            remainder = step(builder, &remainder, next, &divisor[..width]);
            quotient.push(builder.and(!remainder[width], !is_too_large));
        }
        for (bit, untouched) in remainder.iter_mut().zip(prefix(end)) {
            *bit = builder.select(is_too_large, untouched, *bit);
        }
        done = end;
    }
    quotient.reverse();

    let overshot = remainder.pop().unwrap_or(Bit::FALSE);
    let mut carry = Bit::FALSE;
    for (bit, divisor_bit) in remainder.iter_mut().zip(divisor) {
        let addend = builder.and(*divisor_bit, overshot);
        (*bit, carry) = builder.full_adder(*bit, addend, carry);
    }
    Division { quotient, remainder: [low, &remainder].concat() }
}

/// Brings down `next`, and moves the remainder towards zero by the divisor.
fn step(builder: &mut Builder<'_>, remainder: &[Bit], next: Bit, divisor: &[Bit]) -> Vec<Bit> {
    let sign = remainder[remainder.len() - 1];
    let shifted = std::iter::once(next).chain(remainder.iter().copied());
    let shifted = shifted.chain(std::iter::repeat(sign));
    let mut carry = !sign;
    let add = |(bit, divisor_bit): (Bit, &Bit)| {
        let (addend, sum);
        addend = builder.xor(*divisor_bit, !sign);
        (sum, carry) = builder.full_adder(bit, addend, carry);
        sum
    };
    shifted.zip(divisor.iter().chain([&Bit::FALSE])).map(add).collect()
}
