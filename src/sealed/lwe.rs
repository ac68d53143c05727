//! What both halves of a private read share.
//!
//! This is SimplePIR (Henzinger, Hong, Corrigan-Gibbs, Meiklejohn and Vaikuntanathan, 2023), with the
//! parameters of HintlessPIR (Li, Micciancio, Raykova and Schultz-Wu, 2024). The table is a matrix `D` of
//! signed bytes, `U` is public and random, and all arithmetic is modulo 2^32:
//!
//! ```text
//! hint   = D U
//! query  = U s + e + 2^24 (the unit vector of a column)      for a secret s and a small error e
//! answer = D query
//! answer - hint s = 2^24 (that column) + noise
//! ```

use crate::crypto::{chacha, product};

/// The length of `s`.
pub(super) const DIMENSION: usize = 1408;

/// With more, the noise could change a byte.
pub(super) const MAX_COLUMNS: u32 = 1 << 20;

/// `U` is made in pieces, each for this many items of `s` and [`WIDTH`] columns of the table.
pub(super) const GROUP: usize = 16;
pub(super) const WIDTH: usize = product::WIDTH;

/// `U`. It is never held whole.
pub(super) struct PublicMatrix([u32; 8]);

impl PublicMatrix {
    pub(super) fn new(key: [u8; 32]) -> Self {
        Self(bytemuck::cast(key))
    }

    /// Writes the words for item `GROUP * group + i` and column `first + c` to `piece[i][c]`.
    #[inline(always)]
    pub(super) fn fill(&self, group: usize, first: usize, piece: &mut [[u32; WIDTH]; GROUP]) {
        chacha::fill(&self.0, group as u32, first as u32, piece);
    }
}

/// The hint and the answers are sent to the nearest 2^16.
pub(super) fn rounded(word: u32) -> [u8; 2] {
    ((word.wrapping_add(1 << 15) >> 16) as u16).to_le_bytes()
}
