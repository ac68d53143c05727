//! BLAKE3, with a separate key for each use.

use zeroize::Zeroizing;

use super::Block;

pub(crate) type Digest = [u8; 32];

/// One use of the hash within one session.
pub(crate) struct Domain(Digest);

impl Domain {
    pub(crate) fn new(session: &Digest, label: &str, direction: u8) -> Self {
        let mut hasher = blake3::Hasher::new_keyed(session);
        hasher.update(&[direction]).update(label.as_bytes());
        Self(hasher.finalize().into())
    }

    /// Hashes `parts` end to end. Within a domain each part has a fixed length.
    pub(crate) fn hash(&self, parts: &[&[u8]]) -> Digest {
        self.expand(parts)
    }

    /// The first 16 bytes of [`Domain::hash`].
    pub(crate) fn block(&self, parts: &[&[u8]]) -> Block {
        bytemuck::cast(self.expand::<16>(parts))
    }

    /// The first `N` bytes of BLAKE3's extendable output.
    pub(crate) fn expand<const N: usize>(&self, parts: &[&[u8]]) -> [u8; N] {
        let mut hasher = self.hasher();
        for part in parts {
            hasher.update(part);
        }
        let mut output = [0; N];
        Zeroizing::new(hasher.finalize_xof()).fill(&mut output);
        output
    }

    fn hasher(&self) -> Zeroizing<blake3::Hasher> {
        Zeroizing::new(blake3::Hasher::new_keyed(&self.0))
    }
}

/// Hashes a long list of blocks, in batches wide enough for BLAKE3's vector code.
pub(crate) struct BlockHasher {
    hasher: Zeroizing<blake3::Hasher>,
    batch: Box<[Block; Self::BATCH]>,
    filled: usize,
}

impl BlockHasher {
    const BATCH: usize = 4096;

    pub(crate) fn new(domain: &Domain) -> Self {
        Self { hasher: domain.hasher(), batch: bytemuck::zeroed_box(), filled: 0 }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, block: Block) {
        let filled = self.filled;
        (self.batch[filled % Self::BATCH], self.filled) = (block, filled + 1);
        if filled + 1 == Self::BATCH {
            self.flush();
        }
    }

    #[cold]
    fn flush(&mut self) {
        self.hasher.update(bytemuck::cast_slice(&self.batch[..self.filled]));
        self.filled = 0;
    }

    pub(crate) fn finish(mut self) -> Digest {
        self.flush();
        self.hasher.finalize().into()
    }
}

impl Drop for BlockHasher {
    fn drop(&mut self) {
        self.batch.fill(Block::ZERO);
        zeroize::optimization_barrier(&*self.batch);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batching_does_not_change_the_digest() {
        let domain = Domain::new(&[1; 32], "test", 0);
        for len in [0, 1, 4095, 4096, 4097, 9000] {
            let blocks: Vec<_> = (0..len).map(|index| Block([index, !index])).collect();
            let mut hasher = BlockHasher::new(&domain);
            blocks.iter().for_each(|block| hasher.push(*block));
            let whole = blake3::keyed_hash(&domain.0, bytemuck::cast_slice(&blocks));
            assert_eq!(hasher.finish(), *whole.as_bytes());
        }
    }

    #[test]
    fn session_label_and_direction_each_separate_domains() {
        let hash =
            |session, label, direction| Domain::new(&[session; 32], label, direction).hash(&[]);
        for other in [hash(1, "a", 0), hash(0, "b", 0), hash(0, "a", 1)] {
            assert_ne!(hash(0, "a", 0), other);
        }
    }
}
