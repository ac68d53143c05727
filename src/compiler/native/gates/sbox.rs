//! The S-box of AES in 32 AND gates and 75 XOR gates.
//!
//! It is an affine map of the inverse in GF(256), and that field is a plane over GF(16). With
//! coordinates `a` and `b` in that plane, a byte `x` is inverted in three steps:
//!
//! | Step | ANDs |
//! |---|--:|
//! | The norm `n = x^17` lies in GF(16). It is a multiple of `a b`, plus terms that are linear in the bits | 9 |
//! | `e = 1 / n`, or 0 for 0 | 5 |
//! | `1 / x = e x^16`, which is linear in `e a` and `e b` | 18 |
//!
//! A product in GF(16) is Karatsuba's method applied twice. Each factor is *expanded* to nine sums of its
//! four bits, those are multiplied in pairs, and the product is linear in the nine results.
//!
//! The coordinates and the order of the sums come from a random search for few XOR gates.

use std::array::from_fn;

use self::Step::{And, Xor};
use super::builder::{Bit, Builder};

/// Lowest bit first.
pub(super) type Byte = [Bit; 8];

pub(super) const AND_GATES: usize = 32;

/// What the affine map adds. The functions here leave it to their callers.
pub(super) const CONSTANT: u8 = 0x63;

/// Signals are numbered from 0: first the inputs, and then the result of each step.
struct Stage<const OUTPUTS: usize> {
    steps: &'static [Step],
    outputs: [usize; OUTPUTS],
}

enum Step {
    Xor(usize, usize),
    And(usize, usize),
}

/// From the byte to the expansions of `a` and `b`.
#[rustfmt::skip]
const COORDINATES: Stage<18> = Stage {
    steps: &[
        Xor(5, 6), Xor(4, 7), Xor(5, 9), Xor(2, 10), Xor(0, 11), Xor(8, 12),
        Xor(3, 9), Xor(13, 14), Xor(10, 15), Xor(7, 15), Xor(1, 14), Xor(0, 18),
        Xor(13, 19), Xor(11, 20), Xor(5, 21), Xor(17, 22), Xor(10, 23), Xor(7, 24),
    ],
    outputs: [23, 24, 10, 15, 17, 7, 25, 16, 22, 21, 11, 20, 8, 12, 13, 0, 19, 18],
};

/// From the nine products of `a b`, both expansions and the byte, to the four bits of `n`.
#[rustfmt::skip]
const NORM: Stage<4> = Stage {
    steps: &[
        Xor(2, 24), Xor(4, 35), Xor(0, 13), Xor(8, 35), Xor(1, 38), Xor(6, 26),
        Xor(7, 39), Xor(31, 41), Xor(5, 37), Xor(36, 43), Xor(37, 40), Xor(29, 45),
        Xor(38, 46), Xor(12, 36), Xor(1, 25), Xor(3, 48), Xor(49, 50),
    ],
    outputs: [47, 51, 44, 42],
};

/// From `n` to the expansion of `e`.
#[rustfmt::skip]
const INVERSE: Stage<9> = Stage {
    steps: &[
        And(0, 1), Xor(3, 4), And(5, 2), Xor(0, 3), Xor(1, 2), Xor(4, 8),
        And(9, 7), Xor(6, 8), Xor(4, 10), And(12, 3), Xor(0, 13), Xor(9, 11),
        And(15, 8), Xor(1, 16), Xor(5, 12), Xor(14, 18), Xor(11, 19), Xor(17, 18),
        Xor(20, 21), Xor(14, 22),
    ],
    outputs: [23, 11, 17, 20, 21, 22, 14, 19, 18],
};

/// From the nine products of `e a` and those of `e b` to the result.
#[rustfmt::skip]
const RESULT: Stage<8> = Stage {
    steps: &[
        Xor(6, 8), Xor(3, 18), Xor(4, 19), Xor(11, 17), Xor(9, 21), Xor(14, 20),
        Xor(16, 22), Xor(20, 24), Xor(1, 18), Xor(0, 26), Xor(24, 27), Xor(13, 23),
        Xor(2, 26), Xor(3, 5), Xor(30, 31), Xor(17, 29), Xor(15, 33), Xor(7, 24),
        Xor(9, 29), Xor(10, 36), Xor(30, 35), Xor(8, 38), Xor(15, 23), Xor(22, 40),
        Xor(12, 41),
    ],
    outputs: [28, 27, 32, 34, 25, 39, 42, 37],
};

impl<const OUTPUTS: usize> Stage<OUTPUTS> {
    fn apply(&self, builder: &mut Builder<'_>, inputs: &[&[Bit]]) -> [Bit; OUTPUTS] {
        let mut signals = Vec::with_capacity(64);
        inputs.iter().for_each(|bits| signals.extend_from_slice(bits));
        for step in self.steps {
            signals.push(match *step {
                Xor(a, b) => builder.xor(signals[a], signals[b]),
                And(a, b) => builder.and(signals[a], signals[b]),
            });
        }
        self.outputs.map(|signal| signals[signal])
    }
}

fn multiply(builder: &mut Builder<'_>, left: &[Bit], right: &[Bit]) -> [Bit; 9] {
    from_fn(|index| builder.and(left[index], right[index]))
}

/// The S-box without its [`CONSTANT`].
pub(super) fn substitute(builder: &mut Builder<'_>, byte: Byte) -> Byte {
    let coordinates = COORDINATES.apply(builder, &[&byte]);
    let (a, b) = coordinates.split_at(9);
    let ab = multiply(builder, a, b);
    let norm = NORM.apply(builder, &[&ab, a, b, &byte]);
    let e = INVERSE.apply(builder, &[&norm]);
    let (ea, eb) = (multiply(builder, &e, a), multiply(builder, &e, b));
    RESULT.apply(builder, &[&ea, &eb])
}

/// The inverse of [`substitute`]. Inverting in the field undoes itself, so only the linear map has to go.
pub(super) fn undo(builder: &mut Builder<'_>, byte: Byte) -> Byte {
    let inverse = undo_linear_map(builder, byte);
    let mapped = substitute(builder, inverse);
    undo_linear_map(builder, mapped)
}

fn undo_linear_map(builder: &mut Builder<'_>, byte: Byte) -> Byte {
    from_fn(|bit| {
        let pair = builder.xor(byte[(bit + 2) % 8], byte[(bit + 5) % 8]);
        builder.xor(pair, byte[(bit + 7) % 8])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compiler::native::budget::{Budget, Limits};

    /// As section 5.1.1 of FIPS 197 defines it.
    fn by_definition(byte: u8) -> u8 {
        let double = |byte: u8| (byte << 1) ^ ((byte >> 7) * 0x1b);
        let times =
            |other: u8| (0..8).rev().fold(0, |sum, bit| double(sum) ^ ((other >> bit & 1) * byte));
        let inverse = (1..=255).find(|other| times(*other) == 1).unwrap_or(0);
        (0..5).fold(CONSTANT, |sum, turn| sum ^ inverse.rotate_left(turn))
    }

    #[test]
    fn it_is_the_s_box_on_every_byte_and_can_be_undone() {
        let limits = Limits::default();
        let budget = Budget::new(&limits);
        // The builder folds constants, and so computes the result.
        let mut builder = Builder::new(0, &budget);
        let bits = |byte: u8| from_fn(|bit| Bit::from(byte >> bit & 1 == 1));
        assert_eq!(by_definition(0x53), 0xed);
        for byte in 0..=255 {
            let substituted = substitute(&mut builder, bits(byte));
            assert_eq!(substituted, bits(by_definition(byte) ^ CONSTANT), "{byte}");
            assert_eq!(undo(&mut builder, substituted), bits(byte));
        }
    }

    #[test]
    fn it_has_the_gates_that_it_claims() {
        let limits = Limits::default();
        let budget = Budget::new(&limits);
        let mut builder = Builder::new(8, &budget);
        let inputs = builder.gates.len();
        substitute(&mut builder, from_fn(Bit::input));
        assert_eq!((builder.and_gates, builder.gates.len() - inputs), (AND_GATES, AND_GATES + 75));
    }
}
