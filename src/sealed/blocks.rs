//! A bucket as blocks of AES, and the keys with which a circuit opens them.

use aes::Aes128Dec;
use aes::cipher::{BlockCipherDecrypt, KeyInit};
use zeroize::Zeroizing;

use super::geometry::Geometry;
use super::permutation::Permutation;
use crate::value::Entries;

pub(super) type PlainBlock = [u8; Geometry::BLOCK_BYTES];

/// Writes a bucket's slots over its blocks, the highest bit first, and ends each block in its number.
pub(super) struct BucketWriter<'a> {
    geometry: Geometry,
    half: u32,
    blocks: std::slice::IterMut<'a, PlainBlock>,
    number: u64,
    /// The bits that do not fill a block yet, from the top.
    bits: u128,
    len: u32,
}

impl<'a> BucketWriter<'a> {
    #[inline(always)]
    pub(super) fn new(geometry: Geometry, bucket: u32, blocks: &'a mut [PlainBlock]) -> Self {
        let (half, number) = (bucket >= geometry.buckets, u64::from(bucket) * blocks.len() as u64);
        Self { geometry, half: half.into(), blocks: blocks.iter_mut(), number, bits: 0, len: 0 }
    }

    /// Fills the next slot.
    #[inline(always)]
    pub(super) fn add(&mut self, permuted: u64, value: &[u8]) {
        let key = Geometry::in_half(permuted, self.half);
        self.push(1, 1);
        self.push((key >> 32) as u32, self.geometry.key_bits() - 32);
        self.push(key as u32, 32);
        let mut left = self.geometry.value_bits;
        for byte in value {
            let len = left.min(8);
            self.push(u32::from(*byte) >> (8 - len), len);
            left -= len;
        }
    }

    /// Zeros fill the other slots.
    #[inline(always)]
    pub(super) fn finish(mut self) {
        while self.blocks.len() > 0 {
            self.end_block();
        }
    }

    /// Appends the low `len` bits of `bits`, at least one.
    #[inline(always)]
    fn push(&mut self, bits: u32, len: u32) {
        self.bits |= u128::from(bits) << (128 - len) >> self.len;
        self.len += len;
        if self.len >= Geometry::PAYLOAD_BITS {
            self.end_block();
        }
    }

    #[inline(always)]
    fn end_block(&mut self) {
        let payload = self.bits & !(u128::MAX >> Geometry::PAYLOAD_BITS);
        let block = self.blocks.next().expect("a bucket has room for its slots");
        *block = (payload | u128::from(self.number)).to_be_bytes();
        self.number += 1;
        self.bits <<= Geometry::PAYLOAD_BITS;
        self.len = self.len.saturating_sub(Geometry::PAYLOAD_BITS);
    }
}

/// Seals with the inverse of AES, so that the circuit needs only the cheaper forward direction.
pub(super) fn seal_blocks(key: &[u8; 16], blocks: &mut [PlainBlock]) {
    Aes128Dec::new(key.into()).decrypt_blocks(aes::Block::cast_slice_from_core_mut(blocks));
}

/// What the server gives a circuit for one table: the permutation's key, and the round keys of AES.
#[derive(Clone)]
pub(crate) struct CircuitKeys(Zeroizing<Vec<u8>>);

impl CircuitKeys {
    pub(crate) const BYTES: usize = Permutation::KEY_BYTES + 11 * 16;

    pub(crate) fn new(permutation: &[u8; Permutation::KEY_BYTES], cipher_key: &[u8; 16]) -> Self {
        let mut bytes = Zeroizing::new(Vec::with_capacity(Self::BYTES));
        bytes.extend(permutation.iter().chain(cipher_key));
        for constant in [1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36] {
            let previous = bytes.len() - 16;
            for index in 0..16 {
                let term = match index {
                    0 => substitute(bytes[previous + 13]) ^ constant,
                    1..4 => substitute(bytes[previous + 12 + (index + 1) % 4]),
                    _ => bytes[bytes.len() - 4],
                };
                let byte = bytes[previous + index] ^ term;
                bytes.push(byte);
            }
        }
        Self(bytes)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The first round key of AES is the key itself.
    pub(crate) fn cipher_key(&self) -> &[u8; 16] {
        &self.0[Permutation::KEY_BYTES..].as_chunks().0[0]
    }
}

/// The S-box of AES, without a table: the inverse in GF(256), which is the 254th power, and an affine map.
fn substitute(byte: u8) -> u8 {
    let multiply = |left: u8, right: u8| {
        (0..8).rev().fold(0u8, |product, bit| {
            let doubled = product << 1 ^ (product >> 7).wrapping_mul(0x1b);
            doubled ^ (right >> bit & 1).wrapping_mul(left)
        })
    };
    let inverse = (0..7).fold(1, |power, _| {
        let next = multiply(power, byte);
        multiply(next, next)
    });
    (0..5).fold(0x63, |sum, turn| sum ^ inverse.rotate_left(turn))
}

/// For a run in the clear. It makes just the buckets that a lookup needs, under public keys.
pub(crate) struct StandIn<'a> {
    pub(crate) geometry: Geometry,
    pub(crate) entries: &'a Entries,
}

impl StandIn<'_> {
    pub(crate) fn keys() -> CircuitKeys {
        CircuitKeys::new(&[0; _], &[0; _])
    }

    /// Both buckets of `key`, end to end.
    pub(crate) fn buckets(&self, key: u64) -> Vec<u8> {
        let (geometry, permuted) = (self.geometry, Permutation::new(&[0; _]).apply(key));
        let mut blocks = vec![PlainBlock::default(); 2 * geometry.blocks()];
        for (half, blocks) in (0..).zip(blocks.chunks_mut(geometry.blocks())) {
            let mut bucket = BucketWriter::new(geometry, geometry.bucket(permuted, half), blocks);
            // Any slot of either half will do, so runs use them all.
            let row = self.entries.get(key).filter(|_| key & 1 == u64::from(half));
            let row_slot = (key >> 1) as u32 % geometry.slots;
            for slot in 0..geometry.slots {
                let noise = permuted.rotate_right(16 * (2 * half + slot));
                match row.filter(|_| slot <= row_slot) {
                    Some(value) if slot == row_slot => bucket.add(permuted, value),
                    // The key 0 permutes to 0, so only the flag tells its empty slots from a match.
                    None if noise & 3 == 0 => break,
                    _ => self.add_decoy(&mut bucket, permuted, noise),
                }
            }
            bucket.finish();
        }
        seal_blocks(&[0; _], &mut blocks);
        blocks.into_flattened()
    }

    /// Adds a row whose key is one bit off and whose value is not zero, so that a circuit which lets
    /// another row through gives a wrong answer in the clear too.
    fn add_decoy(&self, bucket: &mut BucketWriter<'_>, permuted: u64, noise: u64) {
        let bit = 1 << ((noise >> 2) % u64::from(self.geometry.key_bits()));
        let bytes = (noise | 1 << 63).to_be_bytes().into_iter().cycle();
        let value: Vec<_> = bytes.take(self.geometry.value_bits.div_ceil(8) as usize).collect();
        bucket.add(permuted ^ Geometry::in_half(bit, bucket.half), &value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_round_keys_are_those_of_fips_197() {
        // Appendix A.1.
        let key = 0x2b7e1516_28aed2a6_abf71588_09cf4f3c_u128.to_be_bytes();
        let keys = CircuitKeys::new(&[0; _], &key);
        assert_eq!(keys.cipher_key(), &key);
        let last = hex::encode(&keys.bytes()[CircuitKeys::BYTES - 16..]);
        assert_eq!(last, "d014f9a8c9ee2589e13f0cc8b6630ca6");
    }

    #[test]
    fn a_stand_in_has_decoys_in_most_slots() {
        use aes::cipher::BlockCipherEncrypt;

        let entries = Entries::new(Vec::new().into(), Zeroizing::default());
        let table = StandIn { geometry: Geometry::new(2000, 32), entries: &entries };
        let cipher = aes::Aes128Enc::new(StandIn::keys().cipher_key().into());
        let slot = |block: &PlainBlock| {
            let mut block = (*block).into();
            cipher.encrypt_block(&mut block);
            u128::from_be_bytes(block.into()) >> (128 - table.geometry.slot_bits())
        };
        let slots = |key| Vec::from_iter(table.buckets(key).as_chunks().0.iter().map(slot));
        assert_eq!(slots(0), [0, 0]);
        let used: Vec<_> = (1..=100).flat_map(slots).filter(|slot| *slot != 0).collect();
        assert!((120..180).contains(&used.len()), "{}", used.len());
        assert!(used.iter().all(|slot| *slot as u32 != 0));
    }
}
