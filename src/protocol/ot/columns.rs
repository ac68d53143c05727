//! SoftSpoken's columns, and their consistency check.
//!
//! The work goes a tile at a time, so that each column is in cache from AES to its row.

use std::ops::Index;

use bytemuck::{cast_slice, cast_slice_mut};
use subtle::{Choice, ConstantTimeEq};

use super::base::{ChosenKeys, KeyPairs};
use super::shape::{DEPTH, GROUPS, Height, LEAVES};
use super::trees::{self, Seeds};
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

/// Where the correction of `group` for one tile starts, in blocks.
fn correction_start(tile: usize, height: usize, group: usize) -> usize {
    tile * TILE_BLOCKS * (GROUPS - 1) + (group - 1) * height
}

/// Expands the seeds of one group into its columns, one tile at a time.
struct Expander {
    generators: Vec<Prg>,
    salts: [u64; GROUPS],
    streams: Buffer<Column>,
    /// The first leaf that is known. The holder of Δ lacks leaf 0.
    first_leaf: usize,
}

impl Expander {
    fn new(hashes: &Hashes, prover: Role, seeds: &Seeds) -> Self {
        Self {
            generators: seeds.as_flattened().iter().map(|seed| Prg::new(*seed)).collect(),
            // The levels of a tree have the places before this one.
            salts: std::array::from_fn(|group| hashes.salt(prover, group, DEPTH)),
            streams: Buffer::secret(LEAVES + 1),
            first_leaf: usize::from(hashes.role != prover),
        }
    }

    /// Sets column `b` to the sum of the streams whose index has bit `b`, and gives the sum of all.
    fn expand(&mut self, group: usize, tile: usize, columns: &mut [Column]) -> &Column {
        let counters = Prg::salted_counters(self.salts[group], tile * TILE_BLOCKS);
        let (streams, total) = self.streams.split_at_mut(LEAVES);
        let generators = &self.generators[group * LEAVES..];
        for (generator, stream) in generators.iter().zip(&mut *streams).skip(self.first_leaf) {
            generator.fill(&counters, stream);
        }
        let streams: &[Words; LEAVES] =
            cast_slice(streams).try_into().expect("split at this length");
        let columns: &mut [Words; DEPTH] = cast_slice_mut(columns).try_into().expect("one group");
        let sum = bytemuck::cast_mut(&mut total[0]);
        vector::widest(
            #[inline(always)]
            || fold(streams, columns, sum),
        );
        &total[0]
    }
}

type Words = [u64; 2 * TILE_BLOCKS];

#[inline(always)]
fn fold(streams: &[Words; LEAVES], columns: &mut [Words; DEPTH], total: &mut Words) {
    for word in 0..total.len() {
        let leaf = |index: usize| streams[index][word];
        let pair = |index: usize| leaf(2 * index) ^ leaf(2 * index + 1);
        let quad = |index: usize| pair(2 * index) ^ pair(2 * index + 1);
        columns[0][word] =
            leaf(1) ^ leaf(3) ^ leaf(5) ^ leaf(7) ^ leaf(9) ^ leaf(11) ^ leaf(13) ^ leaf(15);
        columns[1][word] = pair(1) ^ pair(3) ^ pair(5) ^ pair(7);
        columns[2][word] = quad(1) ^ quad(3);
        columns[3][word] = quad(2) ^ quad(3);
        total[word] = quad(0) ^ quad(1) ^ quad(2) ^ quad(3);
    }
}

/// POLYVAL under the challenge χ, which depends on all that the prover has sent.
fn challenge(
    hashes: &Hashes,
    prover: Role,
    base_ot: &Digest,
    flight: &impl Index<Field, Output = [u8]>,
) -> ColumnHash {
    let corrections = hashes.domain("corrections", prover).hash(&[&flight[Corrections]]);
    let domain = hashes.domain("column challenge", prover);
    let (sums, tag_sums, tags) = (&flight[TreeSums], &flight[TagSums], &flight[TagHash]);
    let mut attempt = 0u64;
    loop {
        let key =
            domain.block(&[base_ot, sums, tag_sums, tags, &corrections, &attempt.to_le_bytes()]);
        #[cfg(test)]
        let key = crate::protocol::cheats::zero_if_asked(key, attempt);
        if public(key).0 != [0; 2] {
            return ColumnHash::new(key);
        }
        attempt += 1;
    }
}

fn absorb_tile(hash: &ColumnHash, so_far: &mut [Block], columns: &[Column], height: usize) {
    for (so_far, column) in so_far.iter_mut().zip(columns) {
        *so_far = hash.absorb(*so_far, &column[..height]);
    }
}

fn hash_columns(hashes: &Hashes, prover: Role, columns: &[Block]) -> Digest {
    hashes.domain("column check", prover).hash(&[cast_slice(columns)])
}

/// Makes this party's random bits, and writes what the peer needs to get keys for them.
///
/// It gives the bits, packed. The columns of their MACs go to the start of each of `tiles`.
pub(in crate::protocol) fn commit<const WIDTH: usize>(
    hashes: &Hashes,
    random: &mut Randomness,
    base_ot: KeyPairs,
    (tiles, height): (&mut [[Column; WIDTH]], Height),
    flight: &mut Outgoing,
) -> Buffer<Column> {
    assert_eq!(tiles.len(), height.tiles());
    let seeds = trees::grow(hashes, random, &base_ot.keys, flight);
    let mut expander = Expander::new(hashes, hashes.role, &seeds);
    let mut packed = Buffer::<Column>::secret(tiles.len());

    let corrections = &mut flight[Corrections];
    for (index, (tile, bits)) in tiles.iter_mut().zip(packed.iter_mut()).enumerate() {
        let (columns, height) = (&mut tile[..COLUMNS], height.of_tile(index));
        *bits = *expander.expand(0, index, &mut columns[..DEPTH]);
        for (group, columns) in columns.chunks_exact_mut(DEPTH).enumerate().skip(1) {
            let sum = expander.expand(group, index, columns);
            let correction =
                &mut corrections[Block::BYTES * correction_start(index, height, group)..];
            for (target, (sum, bits)) in
                correction.as_chunks_mut().0.iter_mut().zip(sum[..height].iter().zip(&*bits))
            {
                *target = *(*sum ^ *bits).bytes();
            }
        }
    }
    #[cfg(test)]
    crate::protocol::cheats::deviate(
        hashes.role,
        flight,
        &[TreeSums, TagSums, TagHash, Corrections],
    );

    let hash = challenge(hashes, hashes.role, &base_ot.transcript, flight);
    let mut column_hashes = Buffer::secret(COLUMNS);
    for (index, tile) in tiles.iter().enumerate() {
        absorb_tile(&hash, &mut column_hashes, &tile[..COLUMNS], height.of_tile(index));
    }
    let bits_hash = hash.absorb(Block::ZERO, &packed.as_flattened()[..height.blocks()]);
    flight.set(BitsHash, bits_hash.bytes());
    flight.set(ColumnsHash, &hash_columns(hashes, hashes.role, &column_hashes));
    packed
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
        flight: &'a Incoming<'a>,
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
            hash: challenge(hashes, hashes.role.peer(), &base_ot.transcript, flight),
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
            self.expander.expand(group, index, columns);
            if group > 0 {
                let correction =
                    &corrections[Block::BYTES * correction_start(index, height, group)..];
                correct(
                    columns,
                    &self.delta_bits[DEPTH * group..],
                    &correction[..Block::BYTES * height],
                );
            }
            absorb_tile(&self.hash, &mut self.column_hashes[DEPTH * group..], columns, height);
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

/// Adds a group's correction to those of its columns whose bit of Δ is set.
fn correct(columns: &mut [Column], delta_bits: &[Bit], correction: &[u8]) {
    vector::widest(
        #[inline(always)]
        || {
            for (column, delta_bit) in columns.iter_mut().zip(delta_bits) {
                let mask = (Block([!0; 2]) & *delta_bit).0[0];
                for (word, bytes) in
                    cast_slice_mut::<_, u64>(column).iter_mut().zip(correction.as_chunks().0)
                {
                    *word ^= u64::from_le_bytes(*bytes) & mask;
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
        let (equal_seeds, mut seen) = (Seeds::secret(GROUPS), std::collections::HashSet::new());
        for (hashes, distinct) in [
            (hashes(1, true), GROUPS),
            (hashes(2, true), GROUPS),
            (hashes(1, false), 1),
            (hashes(2, false), 0),
        ] {
            let mut expander = Expander::new(&hashes, hashes.role, &equal_seeds);
            let is_new = |group: &usize| {
                expander.expand(*group, 0, &mut [[Block::ZERO; TILE_BLOCKS]; DEPTH]);
                seen.insert(expander.streams[1][0].0)
            };
            assert_eq!((0..GROUPS).filter(is_new).count(), distinct);
        }
    }

    #[test]
    fn folding_follows_its_definition_at_every_vector_width() {
        let mut streams = [[0; 2 * TILE_BLOCKS]; LEAVES];
        Randomness::seeded(3).fill(bytemuck::bytes_of_mut(&mut streams));
        let sum_where = |wanted: &dyn Fn(usize) -> bool| -> Words {
            let leaves = || (0..LEAVES).filter(|leaf| wanted(*leaf));
            std::array::from_fn(|word| leaves().fold(0, |sum, leaf| sum ^ streams[leaf][word]))
        };
        let expected = (
            std::array::from_fn(|bit| sum_where(&|leaf| leaf >> bit & 1 == 1)),
            sum_where(&|_| true),
        );

        let (mut portable, mut widest) =
            (([streams[0]; DEPTH], streams[0]), ([streams[0]; DEPTH], streams[0]));
        fold(&streams, &mut portable.0, &mut portable.1);
        vector::widest(
            #[inline(always)]
            || fold(&streams, &mut widest.0, &mut widest.1),
        );
        assert_eq!(portable, expected);
        assert_eq!(widest, expected);
    }
}
