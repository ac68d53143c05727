//! Matches, on the verifiable OPRF of RFC 9497. `docs/voprf.md` has the flights and their bytes.
//!
//! The client blinds its keys, and the server evaluates them under the key of its table. Each output
//! then names two buckets, and opens the one slot that is that key's.
//!
//! A match has a `Circuit` too, so that openings and sessions need no second path. It holds only
//! the hash and `match_keys`, and `Protocol::fits` keeps it from every protocol but `voprf`.

mod contributor;
mod evaluator;
mod padding;
#[cfg(test)]
mod tests;

#[cfg(any(feature = "server", test, memcheck))]
pub(crate) use self::contributor::start as contributor;
pub(crate) use self::evaluator::Fetched;
#[cfg(any(feature = "client", test, memcheck))]
pub(crate) use self::evaluator::Query;
use super::check::Check;
use super::{Abort, Cost};
use crate::crypto::group::Encoded;
use crate::crypto::oprf::{Elements, Proof};

pub(super) fn cost(keys: usize) -> Cost {
    // A point, its product, its weight, its place in the reply, and its share of the weighted sum.
    const WORK_PER_KEY: usize = 768;
    // `curve25519-dalek` sums a small batch with a table of multiples for each point.
    const TABLES_OF_POINTS: usize = 320 << 10;
    let elements = keys * size_of::<Encoded>();
    Cost {
        contributor_messages: vec![0, elements + size_of::<Proof>()],
        evaluator_messages: vec![elements],
        contributor_state: TABLES_OF_POINTS + keys * WORK_PER_KEY,
        opening_state: 1 << 10,
    }
}

/// Exactly `count` elements, each validly encoded and none the identity.
fn checked_elements(bytes: &[u8], count: usize) -> Result<Elements<'_>, Abort> {
    if bytes.len() != count * size_of::<Encoded>() {
        return Err(Abort::Shape);
    }
    let elements =
        Elements::decode(bytes.as_chunks().0).ok_or(Abort::Check(Check::PointEncoding))?;
    Check::Identity.require(u8::from(!elements.has_identity()).into())?;
    Ok(elements)
}
