//! A public permutation of 64 bits, which spreads keys over the buckets.

/// A Feistel network with the round function of Simon, and independent round keys.
#[derive(Clone, Copy)]
pub(crate) struct Permutation([u32; Self::ROUNDS]);

impl Permutation {
    pub(crate) const ROUNDS: usize = 16;
    pub(crate) const KEY_BYTES: usize = 4 * Self::ROUNDS;

    pub(crate) fn new(key: &[u8; Self::KEY_BYTES]) -> Self {
        Self(std::array::from_fn(|round| u32::from_be_bytes(key.as_chunks().0[round])))
    }

    #[inline(always)]
    pub(crate) fn apply(&self, key: u64) -> u64 {
        let (mut high, mut low) = ((key >> 32) as u32, key as u32);
        for round_key in self.0 {
            let mixed = high.rotate_left(1) & high.rotate_left(8) ^ high.rotate_left(2);
            (high, low) = (low ^ mixed ^ round_key, high);
        }
        u64::from(high) << 32 | u64::from(low)
    }
}
