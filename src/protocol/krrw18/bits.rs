//! Authenticated bits: the OT's columns of both directions, transposed into one row for each bit.

use bytemuck::{cast_slice, cast_slice_mut};

use super::context::Context;
use super::share::{Rows, Share};
use crate::crypto::{Bit, Block, Buffer, COLUMNS, Column, TILE_ROWS, transpose};
use crate::protocol::Abort;
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::ot::base::{ChosenKeys, KeyPairs};
use crate::protocol::ot::columns::{self, Verifier};

/// This party's bits, before it has keys for the peer's.
///
/// Their MACs are still columns, parked in the first half of each tile of rows.
pub(super) struct OwnBits(Rows);

/// Makes this party's random bits, and writes what the peer needs to get keys for them.
pub(super) fn commit(context: &mut Context, base_ot: KeyPairs, flight: &mut Outgoing) -> OwnBits {
    let row_count = context.sizes.allocated_rows();
    let mut shares = Buffer::<Share>::secret(row_count);
    let tiles: &mut [[Column; 2 * COLUMNS]] = cast_slice_mut(&mut shares);
    let tiles = (tiles, context.sizes.height());
    let packed = columns::commit(&context.hashes, &mut context.random, base_ot, tiles, flight);

    let mut bits = Buffer::secret(row_count);
    Bit::unpack(cast_slice(&packed), &mut bits);
    OwnBits(Rows { shares, bits })
}

/// Derives keys for the peer's bits, and gives them out only if every check passes.
pub(super) fn verify(
    context: &Context,
    OwnBits(mut rows): OwnBits,
    base_ot: &ChosenKeys,
    flight: &Incoming<'_>,
) -> Result<Rows, Abort> {
    let height = context.sizes.height();
    let mut verifier = Verifier::new(&context.hashes, &context.delta, base_ot, height, flight);
    let mut scratch = Buffer::<[Column; COLUMNS]>::secret(1);
    let columns = &mut scratch[0];
    for tile in cast_slice_mut::<_, [[Block; 2]; TILE_ROWS]>(&mut rows.shares) {
        columns.copy_from_slice(cast_slice(&tile[..TILE_ROWS / 2]));
        transpose(columns, tile, 0);
        verifier.next_tile(columns);
        transpose(columns, tile, 1);
    }
    verifier.finish()?;
    Ok(rows)
}
