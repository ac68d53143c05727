//! AES-128 for WebAssembly, which has no AES instruction but can look 16 bytes up in a register.
//!
//! The method is Hamburg's (CHES 2009). A byte is written `i·t + j·t̄` over the subfield GF(16), and
//! inverting it then takes only inversions in that subfield, each one lookup. No address depends
//! on a secret. The tables are derived here at compile time.

use zeroize::ZeroizeOnDrop;

use self::lanes::{Lanes, and, lookup, shift_pairs, xor};
use crate::crypto::Block;

#[cfg(target_arch = "wasm32")]
mod lanes {
    pub(super) use std::arch::wasm32::{
        u8x16_swizzle as lookup, u16x8_shr as shift_pairs, v128 as Lanes, v128_and as and,
        v128_xor as xor,
    };
}

/// The same operations in plain code, so that native tests can run the rest.
#[cfg(not(target_arch = "wasm32"))]
mod lanes {
    pub(super) type Lanes = [u8; 16];

    pub(super) fn lookup(table: Lanes, indices: Lanes) -> Lanes {
        indices.map(|index| table.get(usize::from(index)).copied().unwrap_or(0))
    }

    pub(super) fn xor(a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] ^ b[lane])
    }

    pub(super) fn and(a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] & b[lane])
    }

    pub(super) fn shift_pairs(bytes: Lanes, bits: u32) -> Lanes {
        bytemuck::cast(bytemuck::cast::<_, [u16; 8]>(bytes).map(|pair| pair >> bits))
    }
}

/// The 16 values of an expression, for each index.
macro_rules! table {
    (|$index:ident| $value:expr) => {
        const {
            let (mut table, mut $index) = ([0u8; 16], 0u8);
            while $index < 16 {
                table[$index as usize] = $value;
                $index += 1;
            }
            table
        }
    };
}

/// The least byte for which a condition holds.
macro_rules! find {
    (|$byte:ident| $condition:expr) => {{
        let mut $byte = 0u8;
        while !$condition {
            $byte += 1;
        }
        $byte
    }};
}

/// Multiplication in AES's field.
const fn times(a: u8, b: u8) -> u8 {
    if b == 0 { 0 } else { times((a << 1) ^ ((a >> 7) * 0x1b), b >> 1) ^ (a * (b & 1)) }
}

const fn power(base: u8, exponent: u8) -> u8 {
    match exponent {
        0 => 1,
        _ => {
            times(power(times(base, base), exponent / 2), if exponent % 2 == 1 { base } else { 1 })
        }
    }
}

const fn over(a: u8, b: u8) -> u8 {
    times(a, power(b, 254))
}

/// The element of the subfield that each nibble stands for: a polynomial in its generator, 3^17.
const SUBFIELD: [u8; 16] = table!(|nibble| {
    let [one, g, g2, g3] = [1, power(3, 17), power(3, 34), power(3, 51)];
    (one * (nibble & 1)) ^ (g * (nibble >> 1 & 1)) ^ (g2 * (nibble >> 2 & 1)) ^ (g3 * (nibble >> 3))
});

/// An element whose trace `t + t̄` and norm `t·t̄` are the same, `A`.
const T: u8 = find!(|t| t != 0 && t ^ power(t, 16) == power(t, 17));
const T_BAR: u8 = power(T, 16);
const A: u8 = T ^ T_BAR;

const fn nibble_of(element: u8) -> u8 {
    find!(|nibble| SUBFIELD[nibble as usize] == element)
}

/// A byte as the nibbles `i` and `i + j`. The state stays in this form from round to round.
const fn split(byte: u8) -> u8 {
    let conjugate = power(byte, 16);
    let i = over(times(byte, T) ^ times(conjugate, T_BAR), times(A, A));
    nibble_of(i) << 4 | nibble_of(over(byte ^ conjugate, A))
}

/// An index that every lookup turns into zero, as dividing by infinity should.
const INFINITY: u8 = 0x80;

const fn quotient(numerator: u8, nibble: u8) -> u8 {
    if nibble == 0 { INFINITY } else { nibble_of(over(numerator, SUBFIELD[nibble as usize])) }
}

/// What one of the two nibbles from `invert` adds to the S-box's value, its constant aside.
const fn share(basis: u8, nibble: u8) -> u8 {
    let x = over(over(basis ^ 1, times(A, A)), SUBFIELD[nibble as usize]);
    x ^ x.rotate_left(1) ^ x.rotate_left(2) ^ x.rotate_left(3) ^ x.rotate_left(4)
}

const S_BOX_CONSTANT: Block = Block([0x6363_6363_6363_6363; 2]);

type Table = [u8; 16];

struct Tables {
    low_nibbles: Table,
    inverse: Table,
    a_over: Table,
    split: [Table; 2],
    s_box: [Table; 2],
    split_s_box: [Table; 2],
    split_double_s_box: [Table; 2],
    shift_rows: Table,
    next_row: Table,
    previous_row: Table,
}

static TABLES: Tables = Tables {
    low_nibbles: [15; 16],
    inverse: table!(|n| quotient(1, n)),
    a_over: table!(|n| quotient(A, n)),
    split: [table!(|n| split(n << 4)), table!(|n| split(n))],
    s_box: [table!(|n| share(T_BAR, n)), table!(|n| share(T, n))],
    split_s_box: [table!(|n| split(share(T_BAR, n))), table!(|n| split(share(T, n)))],
    split_double_s_box: [
        table!(|n| split(times(2, share(T_BAR, n)))),
        table!(|n| split(times(2, share(T, n)))),
    ],
    shift_rows: table!(|n| 5 * n % 16),
    next_row: table!(|n| n & 12 | (n + 1) & 3),
    previous_row: table!(|n| n & 12 | (n + 3) & 3),
};

#[inline(always)]
fn load(bytes: impl bytemuck::Pod) -> Lanes {
    bytemuck::cast(bytes)
}

#[inline(always)]
fn apply([first, second]: [Table; 2], (a, b): (Lanes, Lanes)) -> Lanes {
    xor(lookup(load(first), a), lookup(load(second), b))
}

impl Tables {
    /// Engines rebuild a vector constant at each use, which is slower than loading it.
    fn from_memory() -> &'static Self {
        std::hint::black_box(&TABLES)
    }

    #[inline(always)]
    fn nibbles(&self, bytes: Lanes) -> (Lanes, Lanes) {
        (and(shift_pairs(bytes, 4), load(self.low_nibbles)), and(bytes, load(self.low_nibbles)))
    }

    #[inline(always)]
    fn split(&self, block: Block) -> Lanes {
        apply(self.split, self.nibbles(load(block)))
    }

    /// Two nibbles in whose inverses the byte's inverse is linear.
    #[inline(always)]
    fn invert(&self, state: Lanes) -> (Lanes, Lanes) {
        let inverse = |nibbles| lookup(load(self.inverse), nibbles);
        let (i, sum) = self.nibbles(state);
        let (j, a_over_sum) = (xor(i, sum), lookup(load(self.a_over), sum));
        (xor(inverse(xor(inverse(i), a_over_sum)), j), xor(inverse(xor(inverse(j), a_over_sum)), i))
    }

    #[inline(always)]
    fn round(&self, state: Lanes, key: Block) -> Lanes {
        let next_row = |state| lookup(state, load(self.next_row));
        let inverted = self.invert(lookup(state, load(self.shift_rows)));
        let once = apply(self.split_s_box, inverted);
        let partial = xor(apply(self.split_double_s_box, inverted), next_row(once));
        xor(xor(partial, next_row(partial)), xor(lookup(once, load(self.previous_row)), load(key)))
    }

    #[inline(always)]
    fn last_round(&self, state: Lanes, key: Block) -> Block {
        let inverted = self.invert(lookup(state, load(self.shift_rows)));
        bytemuck::cast(xor(apply(self.s_box, inverted), load(key)))
    }
}

/// Round keys with the S-box's constant added. The nine inner ones are split.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Aes([Block; 11]);

impl Aes {
    pub(crate) fn new(mut key: Block) -> Option<Self> {
        let (tables, mut keys, mut constant) = (Tables::from_memory(), [key; 11], 1);
        for (number, stored) in keys.iter_mut().enumerate().skip(1) {
            let substituted: Block =
                bytemuck::cast(apply(tables.s_box, tables.invert(tables.split(key))));
            let last_word = ((substituted ^ S_BOX_CONSTANT).0[1] >> 32) as u32;
            let mut carried = last_word.rotate_right(8) ^ u32::from(constant);
            for word in bytemuck::cast_mut::<_, [u32; 4]>(&mut key) {
                carried ^= *word;
                *word = carried;
            }
            constant = times(constant, 2);
            let adjusted = key ^ S_BOX_CONSTANT;
            *stored = if number < 10 { bytemuck::cast(tables.split(adjusted)) } else { adjusted };
        }
        Some(Self(keys))
    }

    /// `N` is 1, 2, or a multiple of 4.
    pub(crate) fn encrypt<const N: usize>(&self, input: &[Block; N], output: &mut [Block; N]) {
        const { assert!(N <= 2 || N.is_multiple_of(4)) };
        match N {
            1 => self.encrypt_side_by_side::<1>(input, output),
            2 => self.encrypt_side_by_side::<2>(input, output),
            _ => self.encrypt_side_by_side::<4>(input, output),
        }
    }

    fn encrypt_side_by_side<const WAYS: usize>(&self, input: &[Block], output: &mut [Block]) {
        let (tables, [first, inner @ .., last]) = (Tables::from_memory(), &self.0);
        let outputs = output.as_chunks_mut::<WAYS>().0;
        for (input, output) in input.as_chunks::<WAYS>().0.iter().zip(outputs) {
            let mut states = input.map(|block| tables.split(block ^ *first));
            for key in inner {
                states.iter_mut().for_each(|state| *state = tables.round(*state, *key));
            }
            *output = states.map(|state| tables.last_round(state, *last));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::Randomness;
    use crate::crypto::aes::Cipher;

    #[test]
    fn it_agrees_with_the_aes_crate() {
        let mut random = Randomness::seeded(6);
        for _ in 0..50 {
            let (key, input): (_, [Block; 64]) =
                (random.block(), std::array::from_fn(|_| random.block()));
            let (mut output, mut expected) = ([Block::ZERO; 64], [Block::ZERO; 64]);
            Aes::new(key).unwrap().encrypt(&input, &mut output);
            Cipher::portable(key).encrypt(&input, &mut expected);
            assert_eq!(output, expected);
        }
    }
}
