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

/// The portable twin, one block wide.
impl Lanes for Cipher {
    const COUNT: usize = 1;
    type Register = Block;

    #[inline(always)]
    fn gather(&self, lane: impl Fn(usize) -> Block) -> Block {
        lane(0)
    }

    #[inline(always)]
    fn lane(&self, register: Block, _: usize) -> Block {
        register
    }

    #[inline(always)]
    fn xor(&self, a: Block, b: Block) -> Block {
        a ^ b
    }

    #[inline(always)]
    fn times_lsb(&self, value: Block, of: Block) -> Block {
        // The optimiser must not know that the mask has only two values.
        value & std::hint::black_box(of.lsb())
    }

    #[inline(always)]
    fn encrypt<const N: usize>(&self, blocks: [Block; N]) -> [Block; N] {
        let mut encrypted = [Block::ZERO; N];
        Cipher::encrypt(self, &blocks, &mut encrypted);
        encrypted
    }
}

#[cfg(test)]
thread_local! {
    /// The widest registers that a test allows, in bits. With 0 it gets the portable twin.
    pub(crate) static WIDEST: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}
