//! The fields of each flight, and their lengths.

use super::context::{Context, Sizes};
use crate::protocol::flight::Field::{self, *};
use crate::protocol::flight::{Incoming, Layout, Length, Outgoing};
use crate::protocol::hashes::Role;
use crate::protocol::{Abort, ot};

const CONTRIBUTOR_FLIGHTS: &[&[&[Field]]] = &[
    &[&[Nonce]],
    &[ot::REQUEST, ot::RESPONSE],
    &[&[OtAnswer, TripleGates, TripleBits, CoinCommitment]],
    &[&[TripleDigest, Coin, CoinNonce], OPENINGS],
    &[&[GarbledGates, LabelBits, MaskedInput, InputLabels]],
    &[&[GateMacs, OutputMaskBits, OutputMaskMacs]],
];

/// The evaluator's flights are numbered from 1.
const EVALUATOR_FLIGHTS: &[&[&[Field]]] = &[
    &[&[Nonce], ot::REQUEST],
    &[&[OtAnswer], ot::RESPONSE, &[TripleGates]],
    &[&[TripleBits, DigestCommitment, Coin]],
    &[&[DigestNonce], OPENINGS, &[MaskedInput]],
    &[&[MaskedGates, GateMacs]],
];

const OPENINGS: &[Field] = &[BucketBits, BucketMacs, InputMaskBits, InputMaskMacs];

pub(super) fn layout(sizes: &Sizes, sender: Role, number: usize) -> Layout {
    let fields = match (sender, number) {
        (Role::Contributor, 5) if sizes.learnt.is_some() => &[&[GateMacs][..]][..],
        (_, 6) => &[&[OutputMaskBits, OutputMaskMacs][..]],
        (Role::Contributor, _) => CONTRIBUTOR_FLIGHTS[number],
        (Role::Evaluator, _) => EVALUATOR_FLIGHTS[number - 1],
    };
    let (bytes, bits) = (Length::bytes, Length::bits);
    Layout::new(&fields.concat(), |field| match field {
        Nonce | CoinCommitment | Coin | CoinNonce | DigestCommitment | TripleDigest
        | DigestNonce | BucketMacs | InputMaskMacs | GateMacs | OutputMaskMacs => bytes(32),
        TripleGates => bytes(sizes.triples * 16),
        GarbledGates => bytes(sizes.ands * 2 * 16),
        InputLabels => bytes(sizes.inputs() * 16),
        TripleBits => bits(sizes.triples),
        BucketBits => bits(sizes.opened()),
        InputMaskBits => bits(sizes.inputs_of(sender.peer())),
        MaskedInput => bits(sizes.inputs_of(sender)),
        LabelBits | MaskedGates => bits(sizes.ands),
        OutputMaskBits => {
            bits(sizes.learnt.map_or(sizes.outputs, |each| each[sender.peer() as usize]))
        }
        _ => ot::length(field, sizes.height()),
    })
}

pub(super) fn lengths(sizes: &Sizes, sender: Role) -> Vec<usize> {
    let (first, last) = (sender as usize, 5 + usize::from(sizes.learnt.is_some()));
    (first..=last).map(|number| layout(sizes, sender, number).len()).collect()
}

impl Context {
    pub(super) fn incoming<'a>(
        &self,
        number: usize,
        bytes: &'a [u8],
    ) -> Result<Incoming<'a>, Abort> {
        Incoming::parse(layout(&self.sizes, self.peer(), number), bytes)
    }

    pub(super) fn outgoing(&self, number: usize) -> Outgoing {
        Outgoing::new(layout(&self.sizes, self.role, number))
    }
}
