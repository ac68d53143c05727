//! Shared bits, and how a party opens its share.

use std::ops::{BitAnd, BitXor};

use bytemuck::{Pod, Zeroable};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::context::Context;
use crate::crypto::{Bit, Block, BlockHasher, Buffer};
use crate::protocol::Abort;
use crate::protocol::check::Check;
use crate::protocol::flight::{Field, Incoming, Outgoing};
use crate::protocol::hashes::Role;

/// The MAC of this party's share of a bit, and its key for the peer's share.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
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
    pub(super) shares: &'a [Share],
    pub(super) bits: &'a [Bit],
}

impl Rows {
    pub(super) fn new(count: usize) -> Self {
        Self { shares: Buffer::secret(count), bits: Buffer::secret(count) }
    }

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

    #[inline(always)]
    pub(super) fn split_at(self, row: usize) -> (Self, Self) {
        let (shares, bits) = (self.shares.split_at(row), self.bits.split_at(row));
        (Self { shares: shares.0, bits: bits.0 }, Self { shares: shares.1, bits: bits.1 })
    }
}

/// One of the places where a party reveals its shares, with one hash of their MACs.
#[derive(Clone, Copy)]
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
    /// These two stand in for the last where both parties learn a result.
    pub(super) const CONTRIBUTORS_MASKS: Self = Self {
        label: "server result opening",
        check: Check::ContributorOutputOpening,
        ..Self::OUTPUT_MASKS
    };
    pub(super) const EVALUATORS_MASKS: Self =
        Self { label: "client result opening", ..Self::OUTPUT_MASKS };

    pub(super) fn sender(&self, context: &Context, len: usize) -> Sender {
        let words = Zeroizing::new(Vec::with_capacity(len / 64 + 1));
        Sender {
            reveal: *self,
            macs: context.hasher(self.label, context.role),
            words,
            word: 0,
            count: 0,
        }
    }

    pub(super) fn receiver<'a>(&self, context: &Context, flight: &'a Incoming<'_>) -> Receiver<'a> {
        Receiver {
            check: self.check,
            delta: context.delta.block(),
            macs: context.hasher(self.label, context.peer()),
            claimed_bits: &flight[self.bits],
            claimed_macs: &flight[self.macs],
            count: 0,
        }
    }

    pub(super) fn send(&self, context: &Context, list: &[Shared], flight: &mut Outgoing) {
        let mut sender = self.sender(context, list.len());
        list.iter().for_each(|shared| sender.push(*shared));
        sender.finish(flight);
    }

    /// Checks the peer's shares, and only then gives the values of the bits.
    pub(super) fn receive(
        &self,
        context: &Context,
        list: &[Shared],
        flight: &Incoming<'_>,
    ) -> Result<Buffer<Bit>, Abort> {
        let (mut receiver, mut values) =
            (self.receiver(context, flight), Buffer::secret(list.len()));
        for (value, shared) in values.iter_mut().zip(list) {
            *value = receiver.next(*shared);
        }
        receiver.finish().map(|()| values)
    }
}

/// This party's side of an opening.
pub(super) struct Sender {
    reveal: Reveal,
    macs: BlockHasher,
    words: Zeroizing<Vec<u64>>,
    word: u64,
    count: usize,
}

impl Sender {
    #[inline(always)]
    pub(super) fn push(&mut self, shared: Shared) {
        self.macs.push(shared.mac);
        self.word |= u64::from(shared.bit.to_u8()) << (self.count % 64);
        self.count += 1;
        if self.count.is_multiple_of(64) {
            self.words.push(std::mem::take(&mut self.word));
        }
    }

    pub(super) fn finish(self, flight: &mut Outgoing) {
        let Self { reveal, macs, mut words, word, .. } = self;
        words.push(word);
        let bits = &mut flight[reveal.bits];
        bits.copy_from_slice(&bytemuck::cast_slice(&words)[..bits.len()]);
        flight.set(reveal.macs, &macs.finish());
    }
}

/// The peer's side of an opening. Nothing that depends on its values may be kept or sent until
/// [`Receiver::finish`] has passed.
#[must_use]
pub(super) struct Receiver<'a> {
    check: Check,
    delta: Block,
    macs: BlockHasher,
    claimed_bits: &'a [u8],
    claimed_macs: &'a [u8],
    count: usize,
}

impl Receiver<'_> {
    /// The value that the peer's next share gives this bit.
    #[inline(always)]
    pub(super) fn next(&mut self, shared: Shared) -> Bit {
        let theirs = Bit::read(self.claimed_bits, self.count);
        self.count += 1;
        self.macs.push(shared.key ^ (self.delta & theirs));
        theirs ^ shared.bit
    }

    pub(super) fn finish(self) -> Result<(), Abort> {
        self.check.require_equal(&self.macs.finish(), self.claimed_macs)
    }
}
