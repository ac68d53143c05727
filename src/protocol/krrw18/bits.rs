//! Authenticated bits: SoftSpoken's columns, their consistency check and the transposition.
//!
//! The work goes a tile at a time, so that each column is in cache from AES to its row.

use std::ops::Index;

use bytemuck::{cast_slice, cast_slice_mut};
use subtle::ConstantTimeEq;

use super::base_ot::{ChosenKeys, KeyPairs};
use super::check::Check;
use super::context::{Context, DEPTH, GROUPS, LEAVES, Role};
use super::flight::Field::{self, *};
use super::flight::{Incoming, Outgoing};
use super::share::{Rows, Share};
use super::trees::{self, Seeds};
use crate::crypto::{
    Bit, Block, Buffer, COLUMNS, Column, ColumnHash, Digest, Prg, TILE_BLOCKS, TILE_ROWS,
    transpose, vector,
};
use crate::protocol::Abort;

/// This party's bits, before it has keys for the peer's.
///
/// Their MACs are still columns, parked in the first half of each tile of rows.
pub(super) struct OwnBits(Rows);

fn parked(tile: &[Share]) -> &[Column] {
    cast_slice(&tile[..TILE_ROWS / 2])
}

/// How many blocks of each tile belong to the columns.
fn tile_heights(context: &Context) -> impl Iterator<Item = usize> + use<> {
    let blocks = context.sizes.blocks();
    (0..blocks).step_by(TILE_BLOCKS).map(move |first| (blocks - first).min(TILE_BLOCKS))
}

/// Where the correction of `group` for one tile starts, in blocks.
fn correction_start(tile: usize, height: usize, group: usize) -> usize {
    tile * TILE_BLOCKS * (GROUPS - 1) + (group - 1) * height
}

/// Expands the seeds of one group into its columns, one tile at a time.
struct Expander {
    generators: Vec<Prg>,
    streams: Buffer<Column>,
    /// The first leaf that is known. The holder of Δ lacks leaf 0.
    first_leaf: usize,
}

impl Expander {
    fn new(seeds: &Seeds, first_leaf: usize) -> Self {
        let generators = seeds.as_flattened().iter().map(|seed| Prg::new(*seed)).collect();
        Self { generators, streams: Buffer::secret(LEAVES + 1), first_leaf }
    }

    /// Sets column `b` to the sum of the streams whose index has bit `b`, and gives the sum of all.
    fn expand(&mut self, group: usize, counters: &Column, columns: &mut [Column]) -> &Column {
        let (streams, total) = self.streams.split_at_mut(LEAVES);
        let generators = &self.generators[group * LEAVES..];
        for (generator, stream) in generators.iter().zip(&mut *streams).skip(self.first_leaf) {
            generator.fill(counters, stream);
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
    context: &Context,
    prover: Role,
    base_ot: &Digest,
    flight: &impl Index<Field, Output = [u8]>,
) -> ColumnHash {
    let corrections = context.domain("corrections", prover).hash(&[&flight[Corrections]]);
    let domain = context.domain("column challenge", prover);
    let (sums, tag_sums, tags) = (&flight[TreeSums], &flight[TagSums], &flight[TagHash]);
    let mut attempt = 0u64;
    loop {
        let key =
            domain.block(&[base_ot, sums, tag_sums, tags, &corrections, &attempt.to_le_bytes()]);
        #[cfg(test)]
        let key = super::tests::zero_if_asked(key, attempt);
        if key.0 != [0; 2] {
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

fn hash_columns(context: &Context, prover: Role, hashes: &[Block]) -> Digest {
    context.domain("column check", prover).hash(&[cast_slice(hashes)])
}

/// Makes this party's random bits, and writes what the peer needs to get keys for them.
pub(super) fn commit(context: &mut Context, base_ot: KeyPairs, flight: &mut Outgoing) -> OwnBits {
    let mut expander = Expander::new(&trees::grow(context, &base_ot.keys, flight), 0);
    let row_count = context.sizes.allocated_rows();
    let mut shares = Buffer::<Share>::secret(row_count);
    let mut packed = Buffer::<Column>::secret(row_count / TILE_ROWS);

    let corrections = &mut flight[Corrections];
    let tiles = shares.chunks_exact_mut(TILE_ROWS).zip(packed.iter_mut());
    for (index, ((tile, bits), height)) in tiles.zip(tile_heights(context)).enumerate() {
        let counters = Prg::counters(index * TILE_BLOCKS);
        let columns: &mut [Column] = cast_slice_mut(&mut tile[..TILE_ROWS / 2]);
        *bits = *expander.expand(0, &counters, &mut columns[..DEPTH]);
        for (group, columns) in columns.chunks_exact_mut(DEPTH).enumerate().skip(1) {
            let sum = expander.expand(group, &counters, columns);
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
    super::tests::deviate(context.role, flight, &[TreeSums, TagSums, TagHash, Corrections]);

    let hash = challenge(context, context.role, &base_ot.transcript, flight);
    let mut column_hashes = Buffer::secret(COLUMNS);
    for (tile, height) in shares.chunks_exact(TILE_ROWS).zip(tile_heights(context)) {
        absorb_tile(&hash, &mut column_hashes, parked(tile), height);
    }
    let bits_hash = hash.absorb(Block::ZERO, &packed.as_flattened()[..context.sizes.blocks()]);
    flight.set(BitsHash, bits_hash.bytes());
    flight.set(ColumnsHash, &hash_columns(context, context.role, &column_hashes));

    let mut bits = Buffer::secret(row_count);
    Bit::unpack(cast_slice(&packed), &mut bits);
    OwnBits(Rows { shares, bits })
}

/// Derives keys for the peer's bits, and gives them out only if every check passes.
///
/// All checks run before any aborts, so that the time taken does not tell which one failed.
pub(super) fn verify(
    context: &Context,
    own: OwnBits,
    base_ot: &ChosenKeys,
    flight: &Incoming<'_>,
) -> Result<Rows, Abort> {
    let (seeds, trees_pass) = trees::rebuild(context, &base_ot.keys, flight);
    let mut expander = Expander::new(&seeds, 1);
    let hash = challenge(context, context.peer(), &base_ot.transcript, flight);
    let mut delta_bits = Buffer::secret(COLUMNS);
    Bit::unpack(context.delta.block().bytes(), &mut delta_bits);

    let OwnBits(mut rows) = own;
    let mut column_hashes = Buffer::secret(COLUMNS);
    let mut scratch = Buffer::<[Column; COLUMNS]>::secret(1);
    let (columns, corrections) = (&mut scratch[0], &flight[Corrections]);
    let tiles = rows.shares.chunks_exact_mut(TILE_ROWS).zip(tile_heights(context));
    for (index, (tile, height)) in tiles.enumerate() {
        columns.copy_from_slice(parked(tile));
        let tile: &mut [[Block; 2]; TILE_ROWS] =
            cast_slice_mut(tile).try_into().expect("a whole tile");
        transpose(columns, tile, 0);

        let counters = Prg::counters(index * TILE_BLOCKS);
        for (group, columns) in columns.chunks_exact_mut(DEPTH).enumerate() {
            expander.expand(group, &counters, columns);
            if group > 0 {
                let correction =
                    &corrections[Block::BYTES * correction_start(index, height, group)..];
                correct(
                    columns,
                    &delta_bits[DEPTH * group..],
                    &correction[..Block::BYTES * height],
                );
            }
            absorb_tile(&hash, &mut column_hashes[DEPTH * group..], columns, height);
        }
        transpose(columns, tile, 1);
    }

    let bits_hash = Block::read(&flight[BitsHash], 0);
    for (column_hash, delta_bit) in column_hashes.iter_mut().zip(delta_bits.iter()) {
        *column_hash ^= bits_hash & *delta_bit;
    }
    let columns_pass =
        hash_columns(context, context.peer(), &column_hashes).ct_eq(&flight[ColumnsHash]);
    Check::OtChallenge.require(base_ot.challenges_pass)?;
    Check::Trees.require(trees_pass)?;
    Check::Columns.require(columns_pass)?;
    Ok(rows)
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
    use crate::crypto::Randomness;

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
