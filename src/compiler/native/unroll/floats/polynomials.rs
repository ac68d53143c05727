//! Smooth functions on `0..1` in fixed point, as a Taylor polynomial for each of 256 pieces.
//!
//! A table of constants costs only the decoding of its index, so short pieces are cheap, and they make
//! the polynomials short. The tables come from integer arithmetic, which is the same everywhere.

use std::sync::LazyLock;

use crate::compiler::native::number::{Bounds, Number, power_of_two};
use crate::compiler::native::words::{Graph, Word};

/// The bits after the point in the tables and constants here. A product of two fits a [`Number`].
const POINT: u32 = 120;
const PIECE_BITS: u32 = 8;
/// Later terms are below 2^-96, and no function needs that many bits.
const TERMS: usize = 12;

/// For each piece, its coefficients for a variable that goes from 0 to 1 within it.
pub(super) struct Pieces(Vec<[Number; TERMS]>);

/// The sum of `1 / (n 2^n)`.
pub(super) static LN_2: LazyLock<Number> =
    LazyLock::new(|| (1..POINT).map(|n| power_of_two(POINT - n) / i128::from(n)).sum());

pub(super) static LOG2_E: LazyLock<Number> = LazyLock::new(|| power_of_two(2 * POINT) / *LN_2);

/// `2^x`.
pub(super) static EXP2: LazyLock<Pieces> = LazyLock::new(|| {
    let mut series = vec![power_of_two(POINT)];
    for n in 1..32 {
        series.push(times(series[n - 1], *LN_2) / n as i128);
    }
    Pieces::of(&series, |piece| (piece, PIECE_BITS))
});

/// `ln(1 + d) / d`, where `1 + d` is `1 + x` if `x` is below one half, and half of that from there on.
pub(super) static LN_OVER_DISTANCE: LazyLock<Pieces> = LazyLock::new(|| {
    let term =
        |n: u32| power_of_two(POINT) / i128::from(n + 1) * if n.is_multiple_of(2) { 1 } else { -1 };
    let pieces = 1 << PIECE_BITS;
    Pieces::of(&Vec::from_iter((0..POINT).map(term)), |piece| {
        if 2 * piece < pieces { (piece, PIECE_BITS) } else { (piece - pieces, PIECE_BITS + 1) }
    })
});

fn times(a: Number, b: Number) -> Number {
    (a * b) >> POINT
}

/// The nearest number with only this many bits after its point.
pub(super) fn rounded(constant: Number, bits: u32) -> Number {
    ((constant >> (POINT - bits - 1)) + 1) >> 1
}

impl Pieces {
    /// `series` is the function's power series around 0. For each piece, `place` gives `(n, bits)`:
    /// it starts at `n / 2^bits`, and is `1 / 2^bits` long.
    fn of(series: &[Number], place: impl Fn(i128) -> (i128, u32)) -> Self {
        let expand = |(start, bits): (i128, u32)| {
            // Each pass of Horner's rule leaves one more coefficient of the series around the start.
            let mut rest = series.to_vec();
            std::array::from_fn(|term| {
                for n in (term..rest.len() - 1).rev() {
                    let carried = (rest[n + 1] * start) >> bits;
                    rest[n] += carried;
                }
                rest[term] >> (bits * term as u32)
            })
        };
        Self((0..1 << PIECE_BITS).map(place).map(expand).collect())
    }
}

impl Graph<'_> {
    /// `x` and the result have `bits` after their points. Each term errs by at most two of the last.
    pub(super) fn polynomial(&mut self, pieces: &Pieces, x: Word, bits: u32) -> Word {
        let rest_bits = bits - PIECE_BITS;
        let (piece, rest) = (self.bits(x, rest_bits, PIECE_BITS), self.bits(x, 0, rest_bits));
        let Bounds { least, most } = self.bounds(piece);
        let pieces = &pieces.0[least.as_usize()..=most.as_usize()];
        (0..TERMS).rev().fold(Word::ZERO, |higher, term| {
            self.budget.record(16 + pieces.len());
            let column =
                pieces.iter().map(|piece| self.constant(rounded(piece[term], bits))).collect();
            let coefficient = self.lookup(piece, column);
            // The higher terms are small, so only the first bits of the variable matter to them. How
            // many must not depend on what is known of `x`, or a constant would get other bits.
            let kept = (bits + 2).saturating_sub(PIECE_BITS * (term as u32 + 1)).min(rest_bits);
            let variable = self.shift_right(rest, rest_bits - kept);
            let product = self.multiply(higher, variable);
            let product = self.shift_right(product, kept);
            self.add(coefficient, product)
        })
    }
}
