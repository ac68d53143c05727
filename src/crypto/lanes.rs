//! Several blocks in one register, so that one piece of code serves every width of AES.

use super::Block;
use super::aes::Cipher;

/// The operations on such registers, with one key of AES. Every method must be inlined, so that it
/// is compiled with the processor features of its caller.
pub(crate) trait Lanes {
    const COUNT: usize;
    type Register: Copy;

    fn gather(&self, lane: impl Fn(usize) -> Block) -> Self::Register;
    fn lane(&self, register: Self::Register, lane: usize) -> Block;
    fn xor(&self, a: Self::Register, b: Self::Register) -> Self::Register;
    /// Each lane of `value` times the lowest bit of that lane of `of`, in constant time.
    fn times_lsb(&self, value: Self::Register, of: Self::Register) -> Self::Register;
    /// `N` is 1, 2 or 4.
    fn encrypt<const N: usize>(&self, blocks: [Self::Register; N]) -> [Self::Register; N];

    /// The function of [`GateHash`](super::GateHash).
    #[inline(always)]
    fn hash<const N: usize>(
        &self,
        blocks: [Self::Register; N],
        mut tweaks: [Self::Register; N],
    ) -> [Self::Register; N] {
        let permuted = self.encrypt(blocks);
        for (tweak, permuted) in tweaks.iter_mut().zip(&permuted) {
            *tweak = self.xor(*tweak, *permuted);
        }
        let mut hashed = self.encrypt(tweaks);
        for (hashed, permuted) in hashed.iter_mut().zip(&permuted) {
            *hashed = self.xor(*hashed, *permuted);
        }
        hashed
    }
}

/// Work that runs at whichever width the processor has. `run` must be `#[inline(always)]`.
pub(crate) trait LaneWork {
    fn run<L: Lanes>(&mut self, lanes: &L);
}

/// The portable twin. Two blocks side by side keep a processor busy without vector AES too.
impl Lanes for Cipher {
    const COUNT: usize = 2;
    type Register = [Block; 2];

    #[inline(always)]
    fn gather(&self, lane: impl Fn(usize) -> Block) -> Self::Register {
        [lane(0), lane(1)]
    }

    #[inline(always)]
    fn lane(&self, register: Self::Register, lane: usize) -> Block {
        register[lane]
    }

    #[inline(always)]
    fn xor(&self, a: Self::Register, b: Self::Register) -> Self::Register {
        [a[0] ^ b[0], a[1] ^ b[1]]
    }

    #[inline(always)]
    fn times_lsb(&self, value: Self::Register, of: Self::Register) -> Self::Register {
        // The optimiser must not know that a mask has only two values.
        let masks = std::hint::black_box([of[0].lsb(), of[1].lsb()]);
        [value[0] & masks[0], value[1] & masks[1]]
    }

    #[inline(always)]
    fn encrypt<const N: usize>(&self, blocks: [Self::Register; N]) -> [Self::Register; N] {
        const { assert!(N == 1 || N.is_multiple_of(2)) };
        let mut encrypted = [[Block::ZERO; 2]; N];
        if N == 1 {
            Cipher::encrypt(self, &blocks[0], &mut encrypted[0]);
        }
        let outputs = encrypted.as_flattened_mut().as_chunks_mut::<4>().0;
        for (input, output) in blocks.as_flattened().as_chunks().0.iter().zip(outputs) {
            Cipher::encrypt(self, input, output);
        }
        encrypted
    }
}

#[cfg(test)]
thread_local! {
    /// The widest registers that a test allows, in bits. With 0 it gets the portable twin.
    pub(crate) static WIDEST: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}
