//! SoftSpoken's columns, and their consistency check.
//!
//! The work goes a tile at a time, so that each column is in cache from AES to its row.

use std::ops::{Index, Range};

use bytemuck::{cast_slice, cast_slice_mut};
use subtle::{Choice, ConstantTimeEq};

use super::base::{ChosenKeys, KeyPairs};
use super::shape::{DEPTH, GROUPS, Height, LEAVES};
use super::trees::{self, Grown, Seeds};
use crate::crypto::secrecy::public;
use crate::crypto::{
    Bit, Block, Buffer, COLUMNS, Column, ColumnHash, Delta, Digest, Prg, Randomness, TILE_BLOCKS,
    vector,
};
use crate::protocol::Abort;
use crate::protocol::check::Check;
use crate::protocol::flight::Field::{self, *};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::{Hashes, Role};

/// Where the correction of `group` for one tile is.
fn correction_bytes(tile: usize, height: usize, group: usize) -> Range<usize> {
    let start = tile * TILE_BLOCKS * (GROUPS - 1) + (group - 1) * height;
    Block::BYTES * start..Block::BYTES * (start + height)
}

#[inline(always)]
fn prefetch_all(bytes: &[u8]) {
    const CACHE_LINE: usize = 64;
    bytes.iter().step_by(CACHE_LINE).for_each(vector::prefetch);
}

/// Expands the seeds of one group into its columns, one tile at a time.
struct Expander {
    generators: Vec<Prg>,
    salts: [u64; GROUPS],
    counters: Column,
    /// The tile for which all groups can share `counters`, since they have no salts.
    unsalted_tile: Option<usize>,
    sum: Buffer<Column>,
    /// The first leaf that is known. The holder of Δ lacks leaf 0.
    first_leaf: usize,
}

impl Expander {
    fn new(hashes: &Hashes, prover: Role, seeds: &Seeds) -> Self {
        Self {
            generators: seeds.as_flattened().iter().map(|seed| Prg::new(*seed)).collect(),
            // The levels of a tree have the places before this one.
            salts: std::array::from_fn(|group| hashes.salt(prover, group, DEPTH)),
            counters: Prg::counters(0),
            unsalted_tile: (!hashes.is_salted).then_some(0),
            sum: Buffer::secret(1),
            first_leaf: usize::from(hashes.role != prover),
        }
    }

    /// Adds to column `b` the streams whose index has bit `b`, and gives the sum of all.
    ///
    /// The leaves come in Gray code. Column `b` gets the sum so far wherever bit `b` changes, which
    /// leaves in it just the runs where that bit is set. Meanwhile `upcoming` is loaded into the
    /// cache.
    fn add_to(
        &mut self,
        columns: &mut [Column],
        (group, tile): (usize, usize),
        upcoming: [&[u8]; 2],
    ) -> &Column {
        let mut upcoming = upcoming.map(|bytes| bytes.chunks(bytes.len().div_ceil(LEAVES).max(1)));
        let (salt, sum) = (self.salts[group], &mut self.sum[0]);
        if self.unsalted_tile.as_mut().is_none_or(|last| std::mem::replace(last, tile) != tile) {
            self.counters = Prg::salted_counters(salt, tile * TILE_BLOCKS);
        }
        sum.fill(Block::ZERO);
        for step in self.first_leaf..LEAVES {
            upcoming.iter_mut().flat_map(Iterator::next).for_each(prefetch_all);
            let (leaf, changes) =
                (step ^ step >> 1, (step.trailing_ones() as usize).min(DEPTH - 1));
            self.generators[group * LEAVES + leaf].accumulate(
                &self.counters,
                sum,
                &mut columns[changes],
            );
        }
        sum
    }
}

fn hash_corrections(hashes: &Hashes, prover: Role, corrections: &[u8]) -> Digest {
    hashes.domain("corrections", prover).hash(&[corrections])
}

/// POLYVAL under the challenge χ, which depends on all that the prover has sent.
fn challenge(
    hashes: &Hashes,
    prover: Role,
    [base_ot, corrections]: [&Digest; 2],
    flight: &impl Index<Field, Output = [u8]>,
) -> ColumnHash {
    let domain = hashes.domain("column challenge", prover);
    let (sums, tag_sums, tags) = (&flight[TreeSums], &flight[TagSums], &flight[TagHash]);
    let mut attempt = 0u64;
    loop {
        let key =
            domain.block(&[base_ot, sums, tag_sums, tags, corrections, &attempt.to_le_bytes()]);
        #[cfg(test)]
        let key = crate::protocol::cheats::zero_if_asked(key, attempt);
        if public(key).0 != [0; 2] {
            return ColumnHash::new(key);
        }
        attempt += 1;
    }
}

fn hash_columns(hashes: &Hashes, prover: Role, columns: &[Block]) -> Digest {
    hashes.domain("column check", prover).hash(&[cast_slice(columns)])
}

/// This party's random bits and the columns of their MACs. They need nothing from the peer.
pub(in crate::protocol) struct Prover {
    height: Height,
    trees: Grown,
    packed: Buffer<Column>,
    corrections: Digest,
}

impl Prover {
    /// Writes the corrections. The columns go to the start of each of `tiles`.
    pub(in crate::protocol) fn new<const WIDTH: usize>(
        hashes: &Hashes,
        random: &mut Randomness,
        (tiles, height): (&mut [[Column; WIDTH]], Height),
        flight: &mut Outgoing,
    ) -> Self {
        assert_eq!(tiles.len(), height.tiles());
        let (seeds, trees) = trees::grow(hashes, random);
        let mut expander = Expander::new(hashes, hashes.role, &seeds);
        let mut packed = Buffer::<Column>::secret(tiles.len());
        // Sums are made in the cache, and each column goes out to memory once.
        let mut scratch = Buffer::<Column>::secret(DEPTH);

        let corrections = &mut flight[Corrections];
        for (index, (tile, bits)) in tiles.iter_mut().zip(packed.iter_mut()).enumerate() {
            let height = height.of_tile(index);
            for (group, columns) in tile[..COLUMNS].chunks_exact_mut(DEPTH).enumerate() {
                let correction = match group {
                    0 => &mut [][..],
                    _ => &mut corrections[correction_bytes(index, height, group)],
                };
                scratch.as_flattened_mut().fill(Block::ZERO);
                let upcoming = [cast_slice(columns), &*correction];
                let sum = expander.add_to(&mut scratch, (group, index), upcoming);
                columns.copy_from_slice(&scratch);
                if group == 0 {
                    *bits = *sum;
                }
                for (target, (sum, bits)) in
                    correction.as_chunks_mut().0.iter_mut().zip(sum[..height].iter().zip(&*bits))
                {
                    *target = *(*sum ^ *bits).bytes();
                }
            }
        }
        #[cfg(test)]
        crate::protocol::cheats::deviate(hashes.role, flight, &[Corrections]);
        let corrections = hash_corrections(hashes, hashes.role, &flight[Corrections]);
        Self { height, trees, packed, corrections }
    }

    /// Writes the rest of what the peer needs to get keys for the bits, and gives them, packed.
    pub(in crate::protocol) fn prove<const WIDTH: usize>(
        self,
        hashes: &Hashes,
        base_ot: KeyPairs,
        tiles: &[[Column; WIDTH]],
        flight: &mut Outgoing,
    ) -> Buffer<Column> {
        let Self { height, trees, packed, corrections } = self;
        trees.send(&base_ot.keys, flight);
        #[cfg(test)]
        crate::protocol::cheats::deviate(hashes.role, flight, &[TreeSums, TagSums, TagHash]);

        let hash = challenge(hashes, hashes.role, [&base_ot.transcript, &corrections], flight);
        let mut column_hashes = Buffer::secret(COLUMNS);
        for (index, tile) in tiles.iter().enumerate() {
            let next = tiles.get(index + 1).unwrap_or(tile);
            for ((so_far, column), upcoming) in column_hashes.iter_mut().zip(tile).zip(next) {
                prefetch_all(cast_slice(upcoming));
                *so_far = hash.absorb(*so_far, &column[..height.of_tile(index)]);
            }
        }
        let bits_hash = hash.absorb(Block::ZERO, &packed.as_flattened()[..height.blocks()]);
        flight.set(BitsHash, bits_hash.bytes());
        flight.set(ColumnsHash, &hash_columns(hashes, hashes.role, &column_hashes));
        packed
    }
}

/// A flight of the peer's, with the hash of its corrections.
pub(in crate::protocol) struct Hashed<'a> {
    flight: &'a Incoming<'a>,
    corrections: Digest,
}

impl<'a> Hashed<'a> {
    pub(in crate::protocol) fn new(hashes: &Hashes, flight: &'a Incoming<'a>) -> Self {
        let corrections = hash_corrections(hashes, hashes.role.peer(), &flight[Corrections]);
        Self { flight, corrections }
    }
}

/// Derives the columns of the keys for the peer's bits. Nothing that depends on them may be sent
/// until [`Verifier::finish`] has passed.
pub(in crate::protocol) struct Verifier<'a> {
    hashes: &'a Hashes,
    flight: &'a Incoming<'a>,
    height: Height,
    next_tile: usize,
    expander: Expander,
    hash: ColumnHash,
    column_hashes: Buffer<Block>,
    delta_bits: Buffer<Bit>,
    challenges_pass: Choice,
    trees_pass: Choice,
}

impl<'a> Verifier<'a> {
    pub(in crate::protocol) fn new(
        hashes: &'a Hashes,
        delta: &Delta,
        base_ot: &ChosenKeys,
        height: Height,
        Hashed { flight, corrections }: Hashed<'a>,
    ) -> Self {
        let (seeds, trees_pass) = trees::rebuild(hashes, delta, &base_ot.keys, flight);
        let mut delta_bits = Buffer::secret(COLUMNS);
        Bit::unpack(delta.block().bytes(), &mut delta_bits);
        Self {
            hashes,
            flight,
            height,
            next_tile: 0,
            expander: Expander::new(hashes, hashes.role.peer(), &seeds),
            hash: challenge(
                hashes,
                hashes.role.peer(),
                [&base_ot.transcript, &corrections],
                flight,
            ),
            column_hashes: Buffer::secret(COLUMNS),
            delta_bits,
            challenges_pass: base_ot.challenges_pass,
            trees_pass,
        }
    }

    pub(in crate::protocol) fn next_tile(&mut self, columns: &mut [Column; COLUMNS]) {
        let (index, corrections) = (self.next_tile, &self.flight[Corrections]);
        let height = self.height.of_tile(index);
        for (group, columns) in columns.chunks_exact_mut(DEPTH).enumerate() {
            if group == 0 || height < TILE_BLOCKS {
                columns.as_flattened_mut().fill(Block::ZERO);
            }
            if group > 0 {
                let correction = &corrections[correction_bytes(index, height, group)];
                correct(columns, &self.delta_bits[DEPTH * group..], correction);
            }
            let next = corrections.get(correction_bytes(index, height, group + 1));
            self.expander.add_to(columns, (group, index), [next.unwrap_or_default(), &[]]);
            for (so_far, column) in self.column_hashes[DEPTH * group..].iter_mut().zip(columns) {
                *so_far = self.hash.absorb(*so_far, &column[..height]);
            }
        }
        self.next_tile += 1;
    }

    /// All checks run before any aborts, so that the time taken does not tell which one failed.
    pub(in crate::protocol) fn finish(mut self) -> Result<(), Abort> {
        assert_eq!(self.next_tile, self.height.tiles());
        let bits_hash = Block::read(&self.flight[BitsHash], 0);
        for (column_hash, delta_bit) in self.column_hashes.iter_mut().zip(self.delta_bits.iter()) {
            *column_hash ^= bits_hash & *delta_bit;
        }
        let expected = hash_columns(self.hashes, self.hashes.role.peer(), &self.column_hashes);
        let columns_pass = expected.ct_eq(&self.flight[ColumnsHash]);
        Check::OtChallenge.require(self.challenges_pass)?;
        Check::Trees.require(self.trees_pass)?;
        Check::Columns.require(columns_pass)
    }
}

/// Begins each of a group's columns with its correction, times the column's bit of Δ.
fn correct(columns: &mut [Column], delta_bits: &[Bit], correction: &[u8]) {
    vector::widest(
        #[inline(always)]
        || {
            for (column, delta_bit) in columns.iter_mut().zip(delta_bits) {
                let mask = (Block([!0; 2]) & *delta_bit).0[0];
                for (word, bytes) in
                    cast_slice_mut::<_, u64>(column).iter_mut().zip(correction.as_chunks().0)
                {
                    *word = u64::from_le_bytes(*bytes) & mask;
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_group_of_each_session_has_a_salt_of_its_own() {
        let hashes = |sid, is_salted| Hashes {
            role: Role::Evaluator,
            sid: [sid; 32],
            early_sid: [0; 32],
            is_salted,
        };
        let (mut equal_seeds, mut seen) = (Seeds::secret(GROUPS), std::collections::HashSet::new());
        equal_seeds.iter_mut().for_each(|leaves| leaves[1] = Block([1, 0]));
        for (hashes, distinct) in [
            (hashes(1, true), GROUPS),
            (hashes(2, true), GROUPS),
            (hashes(1, false), 1),
            (hashes(2, false), 0),
        ] {
            let mut expander = Expander::new(&hashes, hashes.role, &equal_seeds);
            let is_new = |group: &usize| {
                let mut columns = [[Block::ZERO; TILE_BLOCKS]; DEPTH];
                seen.insert(expander.add_to(&mut columns, (*group, 0), [&[]; 2])[0].0)
            };
            assert_eq!((0..GROUPS).filter(is_new).count(), distinct);
        }
    }

    #[test]
    fn each_column_is_the_sum_of_the_streams_with_its_bit() {
        let hashes =
            Hashes { role: Role::Evaluator, sid: [1; 32], early_sid: [0; 32], is_salted: false };
        let mut seeds = Seeds::secret(GROUPS);
        Randomness::seeded(3).fill(cast_slice_mut(&mut seeds));
        let sum_where = |wanted: &dyn Fn(usize) -> bool| {
            let (mut sum, mut stream) = ([Block::ZERO; TILE_BLOCKS], [Block::ZERO; TILE_BLOCKS]);
            for leaf in (0..LEAVES).filter(|leaf| wanted(*leaf)) {
                Prg::new(seeds[5][leaf]).fill(&Prg::counters(2 * TILE_BLOCKS), &mut stream);
                sum.iter_mut().zip(stream).for_each(|(sum, block)| *sum ^= block);
            }
            sum
        };
        for (prover, first_leaf) in [(Role::Evaluator, 0), (Role::Contributor, 1)] {
            let (mut expander, mut columns) =
                (Expander::new(&hashes, prover, &seeds), [[Block::ZERO; TILE_BLOCKS]; DEPTH]);
            assert_eq!(
                *expander.add_to(&mut columns, (5, 2), [&[]; 2]),
                sum_where(&|leaf| leaf >= first_leaf)
            );
            assert_eq!(columns, std::array::from_fn(|bit| sum_where(&|leaf| leaf >> bit & 1 == 1)));
        }
    }
}
