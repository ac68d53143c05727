//! POLYVAL (RFC 8452) over many columns at once, a tile at a time.

use polyval::Polyval;
use polyval::universal_hash::UniversalHash;

use super::{Block, Column, TILE_BLOCKS, vector};

pub(crate) struct ColumnHash {
    keyed: Polyval,
    /// The key's powers, highest first: a whole column is one dot product with them.
    powers: Column,
}

impl ColumnHash {
    pub(crate) fn new(key: Block) -> Self {
        let mut hash = Self { keyed: Polyval::new(key.bytes().into()), powers: [key; TILE_BLOCKS] };
        for index in (1..TILE_BLOCKS).rev() {
            hash.powers[index - 1] = hash.absorb_portable(Block::ZERO, &[hash.powers[index]]);
        }
        hash
    }

    /// The hash of a column that goes on with `blocks`, given its hash so far (zero at first).
    pub(crate) fn absorb(&self, so_far: Block, blocks: &[Block]) -> Block {
        <&Column>::try_from(blocks)
            .ok()
            .and_then(|column| vector::polyval(so_far, column, &self.powers))
            .unwrap_or_else(|| self.absorb_portable(so_far, blocks))
    }

    fn absorb_portable(&self, so_far: Block, blocks: &[Block]) -> Block {
        let Some((first, rest)) = blocks.split_first() else { return so_far };
        let mut hash = self.keyed.clone();
        hash.update(&[(*(*first ^ so_far).bytes()).into()]);
        hash.update(polyval::Block::cast_slice_from_core(bytemuck::cast_slice(rest)));
        Block::read(&hash.finalize(), 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::Randomness;

    #[test]
    fn gives_the_answer_of_rfc_8452_appendix_a() {
        let block = |digits| Block::read(&hex::decode(digits).unwrap(), 0);
        let hash = ColumnHash::new(block("25629347589242761d31f826ba4b757b"));
        let first = hash.absorb(Block::ZERO, &[block("4f4f95668c83dfb6401762bb2d01a262")]);
        let both = hash.absorb(first, &[block("d1a24ddd2721d006bbe45f20d3c9f362")]);
        assert_eq!(both, block("f7a3b47b846119fae5b7866cf5e5b77e"));
    }

    #[test]
    fn the_vector_routine_agrees_with_the_portable_one() {
        let mut random = Randomness::seeded(1);
        for _ in 0..100 {
            let (hash, so_far) = (ColumnHash::new(random.block()), random.block());
            let column: Column = std::array::from_fn(|_| random.block());
            assert_eq!(hash.absorb(so_far, &column), hash.absorb_portable(so_far, &column));
        }
    }
}
