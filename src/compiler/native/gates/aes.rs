//! AES-128 (FIPS 197) on a block and round keys that are input wires.
//!
//! The first nine rounds are the same gates for every block. They are made once, as a [`Template`], and
//! a block gets only a [`Stamp`] that says where to copy them. The last round goes through the builder, so
//! that a byte which nothing reads costs nothing.

use std::array::from_fn;

use super::builder::{Bit, Builder, Gate};
use super::sbox::{self, Byte};
use crate::compiler::native::budget::Budget;

const STAMPED_ROUNDS: usize = 9;
pub(super) const STAMPED_AND_GATES: usize = STAMPED_ROUNDS * 16 * sbox::AND_GATES;

const BLOCK_BITS: usize = 128;

type Block = [Byte; 16];

/// The block on the input wires from `first` on, where each byte has its highest bit first.
fn input_block(first: usize) -> Block {
    from_fn(|byte| from_fn(|bit| Bit::input(first + 8 * byte + 7 - bit)))
}

/// The S-box leaves its constant out, and the next round key has it added instead. That saves NOT gates,
/// and is the same, since `MixColumns` keeps a column of equal bytes as it is.
fn round_key(first_key_wire: usize, round: usize) -> Block {
    let constant = if round == 0 { 0 } else { sbox::CONSTANT };
    input_block(first_key_wire + round * BLOCK_BITS)
        .map(|byte| from_fn(|bit| byte[bit].flipped_if(constant >> bit & 1 == 1)))
}

fn add(builder: &mut Builder<'_>, a: Byte, b: Byte) -> Byte {
    from_fn(|bit| builder.xor(a[bit], b[bit]))
}

/// The product with x, modulo x^8 + x^4 + x^3 + x + 1.
fn double(builder: &mut Builder<'_>, byte: Byte) -> Byte {
    from_fn(|bit| match bit {
        0 => byte[7],
        1 | 3 | 4 => builder.xor(byte[bit - 1], byte[7]),
        _ => byte[bit - 1],
    })
}

fn shift_rows(state: Block) -> Block {
    from_fn(|index| state[(index + 4 * (index % 4)) % 16])
}

/// Row 0 becomes 2a + 3b + c + d, which is 2(a + b) + b + (c + d), and the others likewise.
fn mix_column(builder: &mut Builder<'_>, column: [Byte; 4]) -> [Byte; 4] {
    let pairs: [Byte; 4] = from_fn(|row| add(builder, column[row], column[(row + 1) % 4]));
    from_fn(|row| {
        let doubled = double(builder, pairs[row]);
        let others = add(builder, column[(row + 1) % 4], pairs[(row + 2) % 4]);
        add(builder, doubled, others)
    })
}

/// The stamped rounds. Its inputs are those of [`Stamp::inputs`], and no bit in it is flipped.
pub(super) struct Template {
    gates: Vec<Gate>,
    state: Block,
}

impl Template {
    pub(super) fn new(budget: &Budget<'_>) -> Self {
        let inputs = (STAMPED_ROUNDS + 2) * BLOCK_BITS;
        let mut builder = Builder::new(inputs, budget);
        let input = |block: usize| -> Block {
            from_fn(|byte| from_fn(|bit| Bit::input(block * BLOCK_BITS + 8 * byte + bit)))
        };
        let mut state = input(0);
        for round in 0..=STAMPED_ROUNDS {
            if round > 0 {
                state = shift_rows(state).map(|byte| sbox::substitute(&mut builder, byte));
                for column in state.as_chunks_mut().0 {
                    *column = mix_column(&mut builder, *column);
                }
            }
            let key = input(1 + round);
            state = from_fn(|byte| add(&mut builder, state[byte], key[byte]));
        }
        debug_assert_eq!(builder.and_gates, STAMPED_AND_GATES);
        let gates = builder.into_gates();
        Self { gates: (1 + inputs..gates.len()).map(|wire| gates[wire]).collect(), state }
    }

    /// Their wires follow those of the constant and the inputs.
    pub(super) fn gates(&self) -> &[Gate] {
        &self.gates
    }

    pub(super) fn outputs(&self) -> &[Bit] {
        self.state.as_flattened()
    }
}

/// One use of the [`Template`].
pub(super) struct Stamp {
    first_block_wire: usize,
    first_key_wire: usize,
    /// The builder's wire for the first of the placeholders that stand for the template's outputs.
    pub(super) first_output: usize,
    /// The offset in the text that is charged for its gates.
    pub(super) origin: u32,
}

impl Stamp {
    /// The block, and then the keys of the stamped rounds.
    pub(super) fn inputs(&self) -> impl Iterator<Item = Bit> {
        let keys = (0..=STAMPED_ROUNDS).map(|round| round_key(self.first_key_wire, round));
        std::iter::once(input_block(self.first_block_wire)).chain(keys).flatten().flatten()
    }
}

/// A block that lacks only the last round's S-boxes and key.
pub(super) struct LastRound {
    state: Block,
    key: Block,
}

impl LastRound {
    /// Starts on the block at these input wires. The stamp has to reach the circuit's writer.
    pub(super) fn begin(
        builder: &mut Builder<'_>,
        first_block_wire: usize,
        first_key_wire: usize,
        origin: u32,
    ) -> (Self, Stamp) {
        let first_output = builder.gates.len();
        let state = from_fn(|_| from_fn(|_| builder.placeholder()));
        builder.and_gates += STAMPED_AND_GATES;
        let key = round_key(first_key_wire, STAMPED_ROUNDS + 1);
        let stamp = Stamp { first_block_wire, first_key_wire, first_output, origin };
        (Self { state: shift_rows(state), key }, stamp)
    }

    /// A byte of the result.
    pub(super) fn byte(&self, builder: &mut Builder<'_>, index: usize) -> Byte {
        let substituted = sbox::substitute(builder, self.state[index]);
        add(builder, substituted, self.key[index])
    }

    /// Whether a byte of the result is `expected`. It runs the round backwards on `expected`, so that for a
    /// constant all the blocks under one key share the S-box.
    pub(super) fn byte_equals(
        &self,
        builder: &mut Builder<'_>,
        index: usize,
        expected: Byte,
    ) -> Bit {
        let substituted = add(builder, expected, self.key[index]);
        let before = sbox::undo(builder, substituted);
        let same = add(builder, before, self.state[index]).map(|differs| !differs);
        builder.all(&same)
    }
}
