//! Shared bits, and how a party opens its share.

use std::ops::{BitAnd, BitXor};

use bytemuck::{Pod, Zeroable};
use zeroize::DefaultIsZeroes;

use super::context::Context;
use crate::crypto::{Bit, Block, Buffer, pack_bits};
use crate::protocol::Abort;
use crate::protocol::check::Check;
use crate::protocol::flight::{Field, Incoming, Outgoing};
use crate::protocol::hashes::Role;

/// The MAC of this party's share of a bit, and its key for the peer's share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Share {
    pub(super) mac: Block,
    pub(super) key: Block,
}

/// Everything that one party holds of a shared bit.
#[derive(Clone, Copy, Default)]
pub(super) struct Shared {
    pub(super) mac: Block,
    pub(super) key: Block,
    pub(super) bit: Bit,
}

impl DefaultIsZeroes for Shared {}

impl Shared {
    #[inline(always)]
    pub(super) fn new(share: Share, bit: Bit) -> Self {
        Self { mac: share.mac, key: share.key, bit }
    }

    /// This party's share of the public bit 1.
    pub(super) fn one(context: &Context) -> Self {
        match context.role {
            Role::Contributor => Self { mac: Block::ZERO, key: Block::ZERO, bit: Bit::ONE },
            Role::Evaluator => {
                Self { mac: Block::ZERO, key: context.delta.block(), bit: Bit::ZERO }
            }
        }
    }

    /// This party's XOR share of the bit times its own Δ. The peer's share is the peer's MAC.
    #[inline(always)]
    pub(super) fn times_own(self, delta: Block) -> Block {
        self.key ^ (delta & self.bit)
    }

    /// This party's XOR share of the bit times the sum of both parties' Δ.
    #[inline(always)]
    pub(super) fn times_both(self, delta: Block) -> Block {
        self.times_own(delta) ^ self.mac
    }
}

impl BitXor for Shared {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self { mac: self.mac ^ other.mac, key: self.key ^ other.key, bit: self.bit ^ other.bit }
    }
}

/// Multiplication by a public bit.
impl BitAnd<Bit> for Shared {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, public: Bit) -> Self {
        Self { mac: self.mac & public, key: self.key & public, bit: self.bit & public }
    }
}

/// All the shared bits of a session, in the order that [`Sizes`](super::context::Sizes) gives.
pub(super) struct Rows {
    pub(super) shares: Buffer<Share>,
    pub(super) bits: Buffer<Bit>,
}

/// [`Rows`] as plain slices, for inner loops.
#[derive(Clone, Copy)]
pub(super) struct RowsView<'a> {
    shares: &'a [Share],
    bits: &'a [Bit],
}

impl Rows {
    #[inline(always)]
    pub(super) fn view(&self) -> RowsView<'_> {
        RowsView { shares: &self.shares, bits: &self.bits }
    }
}

impl RowsView<'_> {
    #[inline(always)]
    pub(super) fn get(self, row: usize) -> Shared {
        Shared::new(self.shares[row], self.bits[row])
    }
}

/// A list of shared bits, which can be visited more than once.
pub(super) trait SharedList {
    fn len(&self) -> usize;
    fn visit(&self, visitor: impl FnMut(Shared));
}

impl SharedList for [Shared] {
    fn len(&self) -> usize {
        self.len()
    }

    fn visit(&self, visitor: impl FnMut(Shared)) {
        self.iter().copied().for_each(visitor);
    }
}

/// One of the places where a party reveals its shares, with one hash of their MACs.
pub(super) struct Reveal {
    label: &'static str,
    bits: Field,
    macs: Field,
    check: Check,
}

impl Reveal {
    pub(super) const BUCKETS: Self = Self {
        label: "bucket opening",
        bits: Field::BucketBits,
        macs: Field::BucketMacs,
        check: Check::BucketOpening,
    };
    pub(super) const INPUT_MASKS: Self = Self {
        label: "input opening",
        bits: Field::InputMaskBits,
        macs: Field::InputMaskMacs,
        check: Check::InputOpening,
    };
    pub(super) const OUTPUT_MASKS: Self = Self {
        label: "output opening",
        bits: Field::OutputMaskBits,
        macs: Field::OutputMaskMacs,
        check: Check::OutputOpening,
    };

    pub(super) fn send(
        &self,
        context: &Context,
        list: &(impl SharedList + ?Sized),
        flight: &mut Outgoing,
    ) {
        let mut macs = context.hasher(self.label, context.role);
        let mut bits = Buffer::public(list.len());
        let (own, mut index) = (&mut *bits, 0);
        list.visit(
            #[inline(always)]
            |shared| {
                macs.push(shared.mac);
                own[index] = shared.bit;
                index += 1;
            },
        );
        pack_bits(&bits, &mut flight[self.bits]);
        flight.set(self.macs, &macs.finish());
    }

    /// Checks the peer's shares, and only then gives the values of the bits.
    pub(super) fn receive(
        &self,
        context: &Context,
        list: &(impl SharedList + ?Sized),
        flight: &Incoming<'_>,
    ) -> Result<Buffer<Bit>, Abort> {
        let mut macs = context.hasher(self.label, context.peer());
        let mut bits = Buffer::secret(list.len().next_multiple_of(8));
        Bit::unpack(&flight[self.bits], &mut bits);
        let (delta, values, mut index) = (context.delta.block(), &mut *bits, 0);
        list.visit(
            #[inline(always)]
            |shared| {
                let theirs = values[index];
                macs.push(shared.key ^ (delta & theirs));
                values[index] = theirs ^ shared.bit;
                index += 1;
            },
        );
        self.check.require_equal(&macs.finish(), &flight[self.macs])?;
        Ok(bits)
    }
}
