//! AES-128 as a generator and as a hash.

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use bytemuck::{cast_slice, cast_slice_mut};

use super::{Block, Column, LaneWork, TILE_BLOCKS, vector};

pub(super) enum Cipher {
    Vector(vector::Aes),
    /// The `aes` crate, which uses ARMv8's instructions or else constant-time bitsliced code.
    Portable(Box<Aes128Enc>),
}

impl Cipher {
    fn new(key: Block) -> Self {
        vector::Aes::new(key).map_or_else(|| Self::portable(key), Self::Vector)
    }

    pub(super) fn portable(key: Block) -> Self {
        Self::Portable(Box::new(Aes128Enc::new(key.bytes().into())))
    }

    /// `N` is 1, 2, 4 or a multiple of 64.
    #[inline(always)]
    pub(super) fn encrypt<const N: usize>(&self, input: &[Block; N], output: &mut [Block; N]) {
        match self {
            Self::Vector(cipher) => cipher.encrypt(input, output),
            Self::Portable(cipher) => {
                let input = aes::Block::cast_slice_from_core(cast_slice(input));
                let output = aes::Block::cast_slice_from_core_mut(cast_slice_mut(output));
                cipher.encrypt_blocks_b2b(input, output).expect("both have `N` blocks");
            }
        }
    }
}

/// Counter mode, with a little-endian counter that starts at zero.
pub(crate) struct Prg(Cipher);

impl Prg {
    pub(crate) fn new(seed: Block) -> Self {
        Self(Cipher::new(seed))
    }

    /// The counters of `N` blocks of a stream. Many generators can share one such array.
    pub(crate) fn counters<const N: usize>(first: usize) -> [Block; N] {
        Self::salted_counters(0, first)
    }

    /// The same, with `salt` as the high half of each.
    pub(crate) fn salted_counters<const N: usize>(salt: u64, first: usize) -> [Block; N] {
        std::array::from_fn(|offset| Block([(first + offset) as u64, salt]))
    }

    #[inline(always)]
    pub(crate) fn fill<const N: usize>(&self, counters: &[Block; N], stream: &mut [Block; N]) {
        self.0.encrypt(counters, stream);
    }

    /// Adds the stream to `sum`, and then that to `total`.
    pub(crate) fn accumulate(&self, counters: &Column, sum: &mut Column, total: &mut Column) {
        #[cfg(target_arch = "x86_64")]
        if let Cipher::Vector(cipher) = &self.0 {
            return cipher.accumulate(usize::MAX, counters, sum, total);
        }
        let mut stream = [Block::ZERO; TILE_BLOCKS];
        self.fill(counters, &mut stream);
        for ((sum, total), block) in sum.iter_mut().zip(total).zip(&stream) {
            *sum ^= *block;
            *total ^= *sum;
        }
    }
}

/// The tweakable correlation-robust hash `H(x, t) = π(π(x) + t) + π(x)` of ePrint 2019/074.
pub(crate) struct GateHash(Cipher);

impl GateHash {
    pub(crate) fn new(key: Block) -> Self {
        Self(Cipher::new(key))
    }

    /// Gives `work` this hash on the widest registers at hand.
    pub(crate) fn run(&self, work: &mut impl LaneWork) {
        #[cfg(target_arch = "x86_64")]
        {
            #[cfg(not(test))]
            let widest = usize::MAX;
            #[cfg(test)]
            let widest = super::WIDEST.get();
            if matches!(&self.0, Cipher::Vector(cipher) if cipher.run_on_lanes(widest, work)) {
                return;
            }
        }
        work.run(&self.0);
    }

    /// Replaces each block by its hash under `tweak(position)`.
    #[inline(always)]
    pub(crate) fn hash<const N: usize>(
        &self,
        blocks: &mut [Block; N],
        tweak: impl Fn(usize) -> Block,
    ) {
        let mut permuted = [Block::ZERO; N];
        self.0.encrypt(blocks, &mut permuted);
        let mut tweaked = permuted;
        for (position, block) in tweaked.iter_mut().enumerate() {
            *block ^= tweak(position);
        }
        self.0.encrypt(&tweaked, blocks);
        for (block, permuted) in blocks.iter_mut().zip(&permuted) {
            *block ^= *permuted;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(digits: &str) -> Block {
        Block::read(&hex::decode(digits).unwrap(), 0)
    }

    #[test]
    fn the_generator_is_aes_of_a_counter() {
        // FIPS 197, appendix C.1.
        let mut stream = [Block::ZERO; 2];
        Prg::new(block("000102030405060708090a0b0c0d0e0f"))
            .fill(&[block("00112233445566778899aabbccddeeff"); 2], &mut stream);
        assert_eq!(stream, [block("69c4e0d86a7b0430d8cdb78070b4c55a"); 2]);

        // From `openssl enc -aes-128-ecb`, through the 64-block path.
        let mut stream = [Block::ZERO; 64];
        Prg::new(Block::ZERO).fill(&Prg::counters(0), &mut stream);
        assert_eq!(stream[0], block("66e94bd4ef8a2c3b884cfa59ca342b2e"));
        assert_eq!(stream[1], block("47711816e91d6ff059bbbf2bf58e0fd3"));
    }

    #[test]
    fn the_gate_hash_has_its_known_answer_in_every_batch_size() {
        // The two permutations were computed with `openssl enc -aes-128-ecb`.
        let hash = GateHash::new(block("000102030405060708090a0b0c0d0e0f"));
        let input = block("00112233445566778899aabbccddeeff");
        let expected = block("b6d2add8f3506e1bba5ca0d118a9b884");
        let (mut few, mut many) = ([input; 2], [input; 192]);
        hash.hash(&mut few, |_| Block([7, 2]));
        hash.hash(&mut many, |_| Block([7, 2]));
        assert_eq!((few, many), ([expected; 2], [expected; 192]));
    }
}
