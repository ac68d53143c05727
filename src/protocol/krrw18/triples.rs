//! Leaky AND triples, and the digest that both parties must agree on.

use super::context::Context;
use super::share::{RowsView, Share, Shared};
use crate::crypto::secrecy::public;
use crate::crypto::{Bit, Block, Buffer, Digest, GateHash, LaneWork, Lanes};
use crate::protocol::flight::Field::{TripleBits, TripleGates};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;

/// Each triple's `S_P`.
pub(super) struct CheckValues(Buffer<Block>);

/// Each triple's `S_P`, less the term `x_P·G_Q`.
pub(super) struct PartialCheckValues(Buffer<Block>);

/// Writes `G_P`, and computes as much of `S_P` as is known without the peer.
pub(super) struct Garbler<'a> {
    context: &'a Context,
    hash: GateHash,
    gates: &'a mut [[u8; Block::BYTES]],
    values: Buffer<Block>,
    done: usize,
}

impl<'a> Garbler<'a> {
    pub(super) fn new(context: &'a Context, flight: &'a mut Outgoing) -> Self {
        let (gates, values) =
            (flight[TripleGates].as_chunks_mut().0, Buffer::secret(context.sizes.triples));
        Self { context, hash: context.hashes.gate_hash(), gates, values, done: 0 }
    }

    /// Goes on to the last triple that is whole in `rows`.
    pub(super) fn catch_up(&mut self, rows: RowsView<'_>) {
        let triples = self.done..(rows.shares.len() / 3).min(self.values.len());
        self.done = triples.end;
        self.hash.run(&mut Stretch {
            context: self.context,
            first: triples.start,
            shares: &rows.shares.as_chunks().0[triples.clone()],
            bits: &rows.bits.as_chunks().0[triples.clone()],
            gates: &mut self.gates[triples.clone()],
            values: &mut self.values[triples],
        });
    }

    pub(super) fn finish(self) -> PartialCheckValues {
        assert_eq!(self.done, self.values.len());
        PartialCheckValues(self.values)
    }
}

/// Some triples in a row, from number `first`.
struct Stretch<'a> {
    context: &'a Context,
    first: usize,
    shares: &'a [[Share; 3]],
    bits: &'a [[Bit; 3]],
    gates: &'a mut [[u8; Block::BYTES]],
    values: &'a mut [Block],
}

impl Stretch<'_> {
    /// Up to one register of triples. Lanes that are left over repeat the last, and are dropped.
    #[inline(always)]
    fn garble<L: Lanes>(&mut self, lanes: &L, delta: Block, start: usize, count: usize) {
        let (shares, bits) = (&self.shares[start..][..count], &self.bits[start..][..count]);
        let (gates, values) =
            (&mut self.gates[start..][..count], &mut self.values[start..][..count]);
        let x = |lane: usize| shares[lane.min(count - 1)][0];
        let (keys, macs) = (lanes.gather(|lane| x(lane).key), lanes.gather(|lane| x(lane).mac));
        let (first, own, peers) =
            (self.first + start, self.context.role as u64, self.context.peer() as u64);
        let own = lanes.gather(|lane| Block([(first + lane) as u64, own]));
        let peers = lanes.gather(|lane| Block([(first + lane) as u64, peers]));

        let [zero, one] = lanes.hash([keys, lanes.xor(keys, lanes.gather(|_| delta))], [own, own]);
        let [of_mac] = lanes.hash([macs], [peers]);
        let (gate, value) = (lanes.xor(zero, one), lanes.xor(zero, of_mac));
        for lane in 0..count.min(L::COUNT) {
            let (shares, bits) = (&shares[lane], &bits[lane]);
            let c = Shared::new(shares[1], bits[1]).times_both(delta);
            let r = Shared::new(shares[2], bits[2]).times_both(delta);
            gates[lane] = *(lanes.lane(gate, lane) ^ c).bytes();
            values[lane] = lanes.lane(value, lane) ^ (c & bits[0]) ^ r;
        }
    }
}

impl LaneWork for Stretch<'_> {
    #[inline(always)]
    fn run<L: Lanes>(&mut self, lanes: &L) {
        let (delta, len) = (self.context.delta.block(), self.shares.len());
        // Apart from the rest, so that a whole register is compiled for its known length.
        for group in 0..len / L::COUNT {
            self.garble(lanes, delta, group * L::COUNT, L::COUNT);
        }
        if let rest @ 1.. = len % L::COUNT {
            self.garble(lanes, delta, len - rest, rest);
        }
    }
}

impl PartialCheckValues {
    /// Takes in the peer's `G`, and writes `lsb(S_P)`.
    pub(super) fn complete(
        self,
        rows: RowsView<'_>,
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

/// All of a triple but its MACs and keys, so that only those are read out of order.
///
/// The low four bits are this party's `x`, `y` and `r`, which are secret, and `d`. The triple's place
/// among the rows lies above them, and a circuit has fewer than 2^26 triples.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(super) struct Triple(u32);

impl Triple {
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize >> 4
    }

    #[inline(always)]
    pub(super) fn bits(self) -> [Bit; 4] {
        Bit::spread(self.0 as u8)
    }
}

impl CheckValues {
    /// Gives the hash of every `L_P`, and the triples.
    pub(super) fn digest(
        self,
        context: &Context,
        rows: RowsView<'_>,
        from_peer: &Incoming<'_>,
    ) -> (Digest, Buffer<Triple>) {
        let Self(mut values) = self;
        let (delta, mut triples) = (context.delta.block(), Buffer::secret(values.len()));
        let (low_bits, own_bits) = (&from_peer[TripleBits], rows.bits.as_chunks().0);
        for (index, ((value, triple), [x, y, r])) in
            values.iter_mut().zip(&mut *triples).zip(own_bits).enumerate()
        {
            let d = public((value.0[0] as u8 ^ low_bits[index / 8] >> (index % 8)) & 1);
            let bits = x.to_u8() | y.to_u8() << 1 | r.to_u8() << 2 | d << 3;
            *triple = Triple((index as u32) << 4 | u32::from(bits));
            *value ^= delta & Bit::from(d == 1);
        }
        let domain = context.hashes.joint_domain("triple digest");
        (domain.hash(&[bytemuck::cast_slice(&values)]), triples)
    }
}

pub(super) fn digest_commitment(context: &Context, digest: &[u8], nonce: &[u8]) -> Digest {
    context.hashes.domain("digest commitment", Role::Evaluator).hash(&[digest, nonce])
}
