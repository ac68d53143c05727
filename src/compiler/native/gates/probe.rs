//! One lookup in a sealed table. `docs/tables.md` has the bytes that it reads.
//!
//! 1. The numbers of the key's two buckets are computed from the key, and never taken from the client.
//! 2. Every block that the client brought goes through AES, and has to end in its own number.
//! 3. The first slot that is in use and has the key gives the value.

use std::array::from_fn;

use super::aes::{LastRound, Stamp};
use super::bits::Bits;
use super::builder::{Bit, Builder};
use super::heap::Heap;
use crate::compiler::native::number::{Number, length};
use crate::sealed::{CircuitKeys, Geometry, Permutation};

const PAYLOAD_BYTES: usize = Geometry::PAYLOAD_BITS as usize / 8;

/// Lowest bit first.
type Key = [Bit; 64];

/// The probes so far.
pub(super) struct Probes {
    first_key_wire: usize,
    next_block_wire: usize,
    /// For each probe, the index of its table.
    pub(super) order: Vec<u32>,
    /// The wires of each probe's key, highest bit first.
    pub(super) keys: Vec<Bit>,
    pub(super) stamps: Vec<Stamp>,
}

impl Probes {
    pub(super) fn new([first_key_wire, next_block_wire]: [usize; 2]) -> Self {
        let (order, keys, stamps) = Default::default();
        Self { first_key_wire, next_block_wire, order, keys, stamps }
    }

    /// Gives whether a block is damaged, whether the key is there, and then the value's bits in the
    /// order of the wires. Those are zeros unless it is there.
    pub(super) fn add(
        &mut self,
        builder: &mut Builder<'_>,
        (table, geometry): (usize, Geometry),
        key: Key,
        origin: u32,
    ) -> Vec<Bit> {
        self.order.push(table as u32);
        self.keys.extend(key.iter().rev());
        let permutation_key = self.first_key_wire + table * 8 * CircuitKeys::BYTES;
        let round_keys = permutation_key + 8 * Permutation::KEY_BYTES;
        let permuted = permute(builder, key, permutation_key);

        let (mut checks, mut slots) = (Vec::new(), Vec::new());
        for half in 0..2 {
            let key: Key = from_fn(|bit| permuted[(bit + 32 * half as usize) % 64]);
            let mut payload = Vec::new();
            for number in block_numbers(builder, geometry, half, &key) {
                let (block, stamp) =
                    LastRound::begin(builder, self.next_block_wire, round_keys, origin);
                self.stamps.push(stamp);
                self.next_block_wire += 8 * Geometry::BLOCK_BYTES;
                for index in 0..PAYLOAD_BYTES {
                    payload.extend(block.byte(builder, index).into_iter().rev());
                }
                for (byte, index) in (0..).zip((PAYLOAD_BYTES..Geometry::BLOCK_BYTES).rev()) {
                    let expected = from_fn(|bit| number.bit(8 * byte + bit as u32));
                    checks.push(block.byte_equals(builder, index, expected));
                }
            }
            let in_bucket =
                payload.chunks(geometry.slot_bits() as usize).take(geometry.slots as usize);
            slots.extend(in_bucket.map(|slot| read_slot(builder, geometry, slot, &key)));
        }
        let is_intact = builder.all(&checks);
        [vec![!is_intact], first_match(builder, slots, geometry.value_bits as usize)].concat()
    }
}

/// [`Permutation::apply`], with its key on the input wires from `first_wire` on.
fn permute(builder: &mut Builder<'_>, key: Key, first_wire: usize) -> Key {
    let [mut low, mut high]: [[Bit; 32]; 2] = from_fn(|half| from_fn(|bit| key[32 * half + bit]));
    for round in 0..Permutation::ROUNDS {
        let next = from_fn(|bit| {
            let rotated = |by: usize| high[(bit + 32 - by) % 32];
            let product = builder.and(rotated(1), rotated(8));
            let round_key = Bit::input(first_wire + 32 * round + 31 - bit);
            [rotated(2), low[bit], round_key]
                .into_iter()
                .fold(product, |sum, term| builder.xor(sum, term))
        });
        (high, low) = (next, high);
    }
    from_fn(|bit| if bit < 32 { low[bit] } else { high[bit - 32] })
}

/// The numbers of the blocks in a key's bucket, counted over both halves of the table.
fn block_numbers(builder: &mut Builder<'_>, geometry: Geometry, half: u32, key: &Key) -> Vec<Bits> {
    // `number * factor + offset`, which is below `end`.
    let mut affine = |number: &Bits, factor: u64, offset: u64, end: u64| {
        let mut heap = Heap::new(length(Number::from(end - 1)));
        heap.add_multiple(number, factor.into());
        heap.add_constant(offset.into());
        Bits::new(heap.add_up(builder), false)
    };
    let (buckets, blocks) = (u64::from(geometry.buckets), geometry.blocks() as u64);
    let (before, end) = (u64::from(half) * buckets, u64::from(half + 1) * buckets);
    let high = Bits::new(key[32..].to_vec(), false);
    let (_, bucket) = affine(&high, buckets, before << 32, end << 32).split(32);
    let first = affine(&bucket, blocks, 0, end * blocks);
    (0..blocks).map(|block| affine(&first, 1, block, end * blocks)).collect()
}

/// Whether a slot is in use and has this key, and then its value.
fn read_slot(builder: &mut Builder<'_>, geometry: Geometry, slot: &[Bit], key: &Key) -> Vec<Bit> {
    let (is_used, (stored, value)) = (slot[0], slot[1..].split_at(geometry.key_bits() as usize));
    let same = stored.iter().rev().zip(key).map(|(a, b)| !builder.xor(*a, *b));
    let conditions: Vec<_> = same.chain([is_used]).collect();
    [&[builder.all(&conditions)], value].concat()
}

/// Of what [`read_slot`] gave, the first that matches, or else zeros: no bit of another row gets out.
fn first_match(builder: &mut Builder<'_>, slots: Vec<Vec<Bit>>, value_bits: usize) -> Vec<Bit> {
    let choose = |later: Vec<Bit>, slot: Vec<Bit>| {
        slot.iter().zip(later).map(|(bit, later)| builder.select(slot[0], *bit, later)).collect()
    };
    slots.into_iter().rev().fold(vec![Bit::FALSE; 1 + value_bits], choose)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compiler::native::budget::{Budget, Limits};

    #[test]
    fn only_a_slot_that_matches_gives_its_value() {
        let limits = Limits::default();
        let budget = Budget::new(&limits);
        let mut builder = Builder::new(4, &budget);
        for matching in 0..=4 {
            let slot = |index| vec![Bit::FALSE.flipped_if(index >= matching), Bit::input(index)];
            let expected = if matching < 4 { slot(matching) } else { vec![Bit::FALSE; 2] };
            assert!(first_match(&mut builder, (0..4).map(slot).collect(), 1) == expected);
        }
    }
}
