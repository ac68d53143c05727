//! Leaky AND triples, and the digest that both parties must agree on.

use zeroize::Zeroizing;

use super::context::Context;
use super::share::{Rows, Share, Shared};
use crate::crypto::{Bit, Block, BlockHasher, Buffer, Digest, vector};
use crate::protocol::flight::Field::{TripleBits, TripleGates};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;

/// Triples hashed at once: a whole AES batch for each of the three hashes.
const BATCH: usize = 64;

/// Each triple's `S_P`.
pub(super) struct CheckValues(Buffer<Block>);

/// Each triple's `S_P`, less the term `x_P·G_Q`.
pub(super) struct PartialCheckValues(Buffer<Block>);

/// Writes `G_P`, and computes as much of `S_P` as is known without the peer.
pub(super) fn garble(context: &Context, rows: &Rows, flight: &mut Outgoing) -> PartialCheckValues {
    let count = context.sizes.triples;
    let (hash, delta) = (context.hashes.gate_hash(), context.delta.block());
    let tweak_kinds = [context.role, context.role, context.peer()].map(|role| role as u64);
    let mut values = Buffer::secret(count);
    let mut hashed = Zeroizing::new([Block::ZERO; 3 * BATCH]);

    let shares: &[[Share; 3]] = &rows.shares.as_chunks().0[..count];
    let bits: &[[Bit; 3]] = &rows.bits.as_chunks().0[..count];
    let gates = flight[TripleGates].as_chunks_mut().0;
    let inputs = shares.chunks(BATCH).zip(bits.chunks(BATCH));
    let outputs = gates.chunks_mut(BATCH).zip(values.chunks_mut(BATCH));
    vector::widest(
        #[inline(always)]
        || {
            for (batch, ((shares, bits), (gates, values))) in inputs.zip(outputs).enumerate() {
                for (index, [x, ..]) in shares.iter().enumerate() {
                    hashed[index] = x.key;
                    hashed[BATCH + index] = x.key ^ delta;
                    hashed[2 * BATCH + index] = x.mac;
                }
                hash.hash(&mut hashed, |at| {
                    Block([(batch * BATCH + at % BATCH) as u64, tweak_kinds[at / BATCH]])
                });
                for (index, (shares, bits)) in shares.iter().zip(bits).enumerate() {
                    let c = Shared::new(shares[1], bits[1]).times_both(delta);
                    let r = Shared::new(shares[2], bits[2]).times_both(delta);
                    gates[index] = *(hashed[index] ^ hashed[BATCH + index] ^ c).bytes();
                    values[index] = hashed[index] ^ hashed[2 * BATCH + index] ^ (c & bits[0]) ^ r;
                }
            }
        },
    );
    PartialCheckValues(values)
}

impl PartialCheckValues {
    /// Takes in the peer's `G`, and writes `lsb(S_P)`.
    pub(super) fn complete(
        self,
        rows: &Rows,
        from_peer: &Incoming<'_>,
        flight: &mut Outgoing,
    ) -> CheckValues {
        let Self(mut values) = self;
        let gates = from_peer[TripleGates].chunks(8 * Block::BYTES);
        let inputs = gates.zip(rows.bits.chunks(8 * 3));
        for ((values, low_bits), (gates, bits)) in
            values.chunks_mut(8).zip(&mut flight[TripleBits]).zip(inputs)
        {
            for (index, value) in values.iter_mut().enumerate() {
                *value ^= Block::read(gates, index) & bits[3 * index];
                *low_bits |= value.lsb().to_u8() << index;
            }
        }
        CheckValues(values)
    }
}

impl CheckValues {
    /// Turns each `r` into `z = r + d`, and gives the hash of every `L_P`.
    pub(super) fn digest(
        self,
        context: &Context,
        rows: &mut Rows,
        from_peer: &Incoming<'_>,
    ) -> Digest {
        let mut hasher = BlockHasher::new(&context.hashes.joint_domain("triple digest"));
        let (delta, low_bits) = (context.delta.block(), &from_peer[TripleBits]);
        let (shares, bits) = (&mut *rows.shares, &mut *rows.bits);
        for (triple, value) in self.0.iter().enumerate() {
            let d = value.lsb() ^ Bit::read(low_bits, triple);
            hasher.push(*value ^ (delta & d));
            let z = 3 * triple + 2;
            match context.role {
                Role::Contributor => bits[z] = bits[z] ^ d,
                Role::Evaluator => shares[z].key ^= delta & d,
            }
        }
        hasher.finish()
    }
}

pub(super) fn digest_commitment(context: &Context, digest: &[u8], nonce: &[u8]) -> Digest {
    context.hashes.domain("digest commitment", Role::Evaluator).hash(&[digest, nonce])
}
