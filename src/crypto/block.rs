//! 128-bit blocks, and bits that select them without branching.

use std::ops::{BitAnd, BitXor, BitXorAssign, Not};

use bytemuck::{Pod, Zeroable};
use subtle::Choice;
use zeroize::{DefaultIsZeroes, ZeroizeOnDrop};

// Blocks go on the wire and into AES as they lie in memory.
#[cfg(target_endian = "big")]
compile_error!("big-endian targets are not supported");

/// A working value in a register. Whatever keeps blocks between steps wipes them.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[cfg_attr(test, derive(Debug, PartialEq))]
#[repr(C, align(16))]
pub(crate) struct Block(pub(crate) [u64; 2]);

impl DefaultIsZeroes for Block {}

impl Block {
    pub(crate) const ZERO: Self = Self([0; 2]);
    pub(crate) const BYTES: usize = 16;

    /// The block at position `index` of `bytes`, which need not be aligned.
    #[inline(always)]
    pub(crate) fn read(bytes: &[u8], index: usize) -> Self {
        bytemuck::pod_read_unaligned(&bytes[index * Self::BYTES..][..Self::BYTES])
    }

    #[inline(always)]
    pub(crate) fn write(self, bytes: &mut [u8], index: usize) {
        bytes[index * Self::BYTES..][..Self::BYTES].copy_from_slice(self.bytes());
    }

    #[inline(always)]
    pub(crate) fn bytes(&self) -> &[u8; 16] {
        bytemuck::cast_ref(self)
    }

    #[inline(always)]
    pub(crate) fn lsb(self) -> Bit {
        Bit::from(self.0[0] & 1 == 1)
    }
}

impl BitXor for Block {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self([self.0[0] ^ other.0[0], self.0[1] ^ other.0[1]])
    }
}

impl BitXorAssign for Block {
    #[inline(always)]
    fn bitxor_assign(&mut self, other: Self) {
        *self = *self ^ other;
    }
}

impl BitAnd<Bit> for Block {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, bit: Bit) -> Self {
        let mask = i64::from(bit.0) as u64;
        Self([self.0[0] & mask, self.0[1] & mask])
    }
}

/// A bit spread over a byte: 0 or -1.
///
/// The optimiser cannot know that a stored `Bit` has only two values, so it has no branch to put
/// in place of a mask. Secret bits are therefore loaded from memory or come from a [`Choice`].
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[cfg_attr(test, derive(Debug, PartialEq))]
#[repr(transparent)]
pub(crate) struct Bit(i8);

impl DefaultIsZeroes for Bit {}

impl Bit {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(-1);

    /// The bit at position `index` of a list that [`pack_bits`] wrote.
    #[inline(always)]
    pub(crate) fn read(bytes: &[u8], index: usize) -> Self {
        Self::from(bytes[index / 8] >> (index % 8) & 1 == 1)
    }

    /// Spreads `bytes` over `bits`, eight for each.
    pub(crate) fn unpack(bytes: &[u8], bits: &mut [Bit]) {
        const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
        let (groups, _) = bytemuck::cast_slice_mut::<Bit, u8>(bits).as_chunks_mut::<8>();
        for (group, &byte) in groups.iter_mut().zip(bytes) {
            let diagonal = u64::from(byte).wrapping_mul(EACH_BYTE) & 0x8040_2010_0804_0201;
            let ones = diagonal.wrapping_add(0x7f * EACH_BYTE) >> 7 & EACH_BYTE;
            *group = ones.wrapping_mul(0xff).to_le_bytes();
        }
    }

    /// The low four bits. The optimiser does not get to see that each has only two values.
    #[inline(always)]
    pub(crate) fn spread(bits: u8) -> [Self; 4] {
        let ones = u32::from(bits & 15).wrapping_mul(0x0020_4081) & 0x0101_0101;
        bytemuck::cast(std::hint::black_box(ones.wrapping_mul(0xff)))
    }

    #[inline(always)]
    pub(crate) fn to_u8(self) -> u8 {
        self.0 as u8 & 1
    }
}

impl From<bool> for Bit {
    #[inline(always)]
    fn from(bit: bool) -> Self {
        Self(i8::from(bit).wrapping_neg())
    }
}

impl From<Choice> for Bit {
    fn from(choice: Choice) -> Self {
        Self((choice.unwrap_u8() as i8).wrapping_neg())
    }
}

impl BitXor for Bit {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl BitAnd for Bit {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for Bit {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}

/// Packs `bits` into `bytes`, lowest bit first, and pads with zeros.
pub(crate) fn pack_bits(bits: &[Bit], bytes: &mut [u8]) {
    assert_eq!(bytes.len(), bits.len().div_ceil(8));
    for (byte, group) in bytes.iter_mut().zip(bits.chunks(8)) {
        let place = |sum, (position, bit): (usize, &Bit)| sum | bit.to_u8() << position;
        *byte = group.iter().enumerate().fold(0, place);
    }
}

/// A party's global key. It is boxed so that moving a state leaves no copy behind.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Delta(Box<[Block]>);

impl Delta {
    pub(crate) fn new(random: Block, low_bit: bool) -> Self {
        let [low, high] = random.0;
        Self(Box::new([Block([low & !1 | u64::from(low_bit), high])]))
    }

    #[inline(always)]
    pub(crate) fn block(&self) -> Block {
        self.0[0]
    }

    pub(crate) fn bit(&self, index: usize) -> Choice {
        Choice::from((self.block().0[index / 64] >> (index % 64) & 1) as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_survives_unpacking_and_packing() {
        let bytes: Vec<u8> = (0..=255).collect();
        let mut bits = vec![Bit::ZERO; 2048];
        Bit::unpack(&bytes, &mut bits);
        for (index, bit) in bits.iter().enumerate() {
            assert_eq!(*bit, Bit::read(&bytes, index));
        }
        let mut packed = vec![0; 256];
        pack_bits(&bits, &mut packed);
        assert_eq!(packed, bytes);
    }
}
