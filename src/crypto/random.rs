//! The randomness of one party in one session.

use zeroize::Zeroizing;

use super::Block;

/// A stream drawn from one 256-bit seed, so that the protocols themselves do no I/O.
pub(crate) struct Randomness(Box<Zeroizing<blake3::OutputReader>>);

impl Randomness {
    pub(crate) fn from_os() -> Result<Self, getrandom::Error> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed)?;
        super::secrecy::classify(&mut *seed);
        Ok(Self::from_seed(&seed))
    }

    #[cfg(test)]
    pub(crate) fn seeded(seed: u64) -> Self {
        Self::from_seed(blake3::hash(&seed.to_le_bytes()).as_bytes())
    }

    fn from_seed(seed: &[u8; 32]) -> Self {
        let hasher = Zeroizing::new(blake3::Hasher::new_keyed(seed));
        Self(Box::new(Zeroizing::new(hasher.finalize_xof())))
    }

    pub(crate) fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill(bytes);
    }

    pub(crate) fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.fill(&mut bytes);
        bytes
    }

    pub(crate) fn block(&mut self) -> Block {
        bytemuck::cast(self.bytes::<16>())
    }

    /// A number below `bound`, near enough to uniform for making test cases.
    #[cfg(test)]
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        (self.block().0[0] % bound as u64) as usize
    }
}
