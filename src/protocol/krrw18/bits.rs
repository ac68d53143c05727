//! Authenticated bits: the OT's columns of both directions, transposed into one row for each bit.

use bytemuck::{cast_mut, cast_slice, cast_slice_mut};

use super::context::Context;
use super::share::{Rows, RowsView, Share};
use crate::crypto::{Bit, Buffer, COLUMNS, Column, TILE_ROWS, transpose};
use crate::protocol::Abort;
use crate::protocol::flight::Outgoing;
use crate::protocol::ot::base::{ChosenKeys, KeyPairs};
use crate::protocol::ot::columns::{Hashed, Prover, Verifier};
use crate::support::threads::pipeline;

/// The room for a tile of rows.
type Tile = [Column; 2 * COLUMNS];

/// This party's bits, before the base OT that lets the peer have keys for them.
pub(super) struct FreshBits {
    prover: Prover,
    shares: Buffer<Share>,
}

/// This party's bits, before it has keys for the peer's.
///
/// Their MACs are still columns, each tile of them parked in the room for the next tile of rows.
pub(super) struct OwnBits(Rows);

impl FreshBits {
    /// Makes them, and writes their corrections.
    pub(super) fn new(context: &mut Context, flight: &mut Outgoing) -> Self {
        let mut shares = Buffer::<Share>::secret(context.sizes.allocated_rows());
        let tiles: &mut [Tile] = cast_slice_mut(&mut shares);
        let parked = (&mut tiles[1..], context.sizes.height());
        Self { prover: Prover::new(&context.hashes, &mut context.random, parked, flight), shares }
    }

    /// Writes the rest of what the peer needs to get keys for them.
    pub(super) fn prove(
        self,
        context: &Context,
        base_ot: KeyPairs,
        flight: &mut Outgoing,
    ) -> OwnBits {
        let Self { prover, shares } = self;
        let tiles: &[Tile] = cast_slice(&shares);
        let packed = prover.prove(&context.hashes, base_ot, &tiles[1..], flight);
        let mut bits = Buffer::secret(shares.len());
        Bit::unpack(cast_slice(&packed), &mut bits);
        OwnBits(Rows { shares, bits })
    }
}

/// Derives keys for the peer's bits, and gives them out only if every check passes.
///
/// `use_rows` sees the rows so far while the last of them are in cache. What it makes of them must
/// not be sent unless this succeeds. With `has_two_threads`, the other derives the keys meanwhile.
pub(super) fn verify(
    context: &Context,
    OwnBits(mut rows): OwnBits,
    (base_ot, flight): (&ChosenKeys, Hashed<'_>),
    has_two_threads: bool,
    mut use_rows: impl FnMut(RowsView<'_>),
) -> Result<Rows, Abort> {
    let height = context.sizes.height();
    let mut verifier = Verifier::new(&context.hashes, &context.delta, base_ot, height, flight);
    let mut keys = Buffer::<[Column; COLUMNS]>::secret(if has_two_threads { 4 } else { 1 });
    let make_rows = |index: usize, keys: &_| {
        let tiles: &mut [Tile] = cast_slice_mut(&mut rows.shares);
        let [tile, next, later @ ..] = &mut tiles[index..] else {
            unreachable!("there is one more")
        };
        let macs = next.first_chunk().expect("a tile has two halves");
        transpose([macs, keys], cast_mut(tile), later.first().map_or(&[], |tile| tile));
        use_rows(rows.view().split_at((index + 1) * TILE_ROWS).0);
    };
    pipeline((&mut keys, height.tiles()), |keys| verifier.next_tile(keys), make_rows);
    verifier.finish()?;
    Ok(rows)
}
