//! The layout of the messages: each is a row of fields whose lengths follow from the circuit.

use std::ops::{Index, IndexMut, Range};

use bytes::Bytes;

use super::context::{Context, DEPTH, GROUPS, Role, Sizes};
use crate::crypto::{Buffer, COLUMNS};
use crate::protocol::Abort;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Nonce,
    OtSeed,
    OtReceiverPoints,
    OtSenderPoint,
    OtChallenges,
    OtAnswerHash,
    OtAnswer,
    TreeSums,
    TagSums,
    TagHash,
    Corrections,
    BitsHash,
    ColumnsHash,
    TripleGates,
    TripleBits,
    CoinCommitment,
    Coin,
    CoinNonce,
    DigestCommitment,
    TripleDigest,
    DigestNonce,
    BucketBits,
    BucketMacs,
    InputMaskBits,
    InputMaskMacs,
    MaskedInput,
    GarbledGates,
    LabelBits,
    InputLabels,
    MaskedGates,
    GateMacs,
    OutputMaskBits,
    OutputMaskMacs,
}

use Field::*;

const CONTRIBUTOR_FLIGHTS: &[&[Field]] = &[
    &[Nonce],
    &[
        OtSeed,
        OtReceiverPoints,
        OtSenderPoint,
        OtChallenges,
        OtAnswerHash,
        TreeSums,
        TagSums,
        TagHash,
        Corrections,
        BitsHash,
        ColumnsHash,
    ],
    &[OtAnswer, TripleGates, TripleBits, CoinCommitment],
    &[TripleDigest, Coin, CoinNonce, BucketBits, BucketMacs, InputMaskBits, InputMaskMacs],
    &[GarbledGates, LabelBits, MaskedInput, InputLabels],
    &[GateMacs, OutputMaskBits, OutputMaskMacs],
];

/// The evaluator's flights are numbered from 1.
const EVALUATOR_FLIGHTS: &[&[Field]] = &[
    &[Nonce, OtSeed, OtReceiverPoints],
    &[
        OtAnswer,
        OtSenderPoint,
        OtChallenges,
        OtAnswerHash,
        TreeSums,
        TagSums,
        TagHash,
        Corrections,
        BitsHash,
        ColumnsHash,
        TripleGates,
    ],
    &[TripleBits, DigestCommitment, Coin],
    &[DigestNonce, BucketBits, BucketMacs, InputMaskBits, InputMaskMacs, MaskedInput],
    &[MaskedGates, GateMacs],
];

/// Where the fields of one flight lie.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    sizes: Sizes,
    sender: Role,
    fields: &'static [Field],
}

impl Layout {
    pub(super) fn new(sizes: &Sizes, sender: Role, number: usize) -> Self {
        let fields = match sender {
            Role::Contributor => CONTRIBUTOR_FLIGHTS[number],
            Role::Evaluator => EVALUATOR_FLIGHTS[number - 1],
        };
        Self { sizes: *sizes, sender, fields }
    }

    /// A field's length, as whole bytes and further bits.
    fn length(&self, field: Field) -> (usize, usize) {
        let sizes = &self.sizes;
        let (bytes, bits) = (|count| (count, 0), |count| (count / 8, count % 8));
        match field {
            Nonce | OtSeed | OtSenderPoint | OtAnswerHash | OtAnswer | TagHash | ColumnsHash
            | CoinCommitment | Coin | CoinNonce | DigestCommitment | TripleDigest | DigestNonce
            | BucketMacs | InputMaskMacs | GateMacs | OutputMaskMacs => bytes(32),
            BitsHash => bytes(16),
            OtReceiverPoints => bytes(COLUMNS * 32),
            OtChallenges => bytes(COLUMNS * 16),
            TreeSums => bytes(GROUPS * DEPTH * 2 * 16),
            TagSums => bytes(GROUPS * 32),
            Corrections => bytes((GROUPS - 1) * sizes.blocks() * 16),
            TripleGates => bytes(sizes.triples * 16),
            GarbledGates => bytes(sizes.ands * 2 * 16),
            InputLabels => bytes(sizes.inputs() * 16),
            TripleBits => bits(sizes.triples),
            BucketBits => bits(sizes.ands * sizes.opened_per_gate()),
            InputMaskBits => bits(sizes.inputs_of(self.sender.peer())),
            MaskedInput => bits(sizes.inputs_of(self.sender)),
            LabelBits | MaskedGates => bits(sizes.ands),
            OutputMaskBits => bits(sizes.outputs),
        }
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = (Field, Range<usize>)> {
        self.fields.iter().scan(0, |end, &field| {
            let (start, (bytes, bits)) = (*end, self.length(field));
            *end += bytes + bits.div_ceil(8);
            Some((field, start..*end))
        })
    }

    pub(super) fn range(&self, wanted: Field) -> Range<usize> {
        let found = self.ranges().find(|(field, _)| *field == wanted);
        found.expect("each state uses only the fields of its own flights").1
    }

    fn len(&self) -> usize {
        self.ranges().last().map_or(0, |(_, range)| range.end)
    }
}

pub(super) fn lengths(sizes: &Sizes, sender: Role) -> Vec<usize> {
    let first = sender as usize;
    (first..=5).map(|number| Layout::new(sizes, sender, number).len()).collect()
}

/// A received flight whose length and padding are right.
pub(super) struct Incoming<'a> {
    layout: Layout,
    bytes: &'a [u8],
}

impl<'a> Incoming<'a> {
    pub(super) fn parse(layout: Layout, bytes: &'a [u8]) -> Result<Self, Abort> {
        let is_padded_with_zeros =
            |(field, range): (Field, Range<usize>)| match layout.length(field) {
                (_, 0) => true,
                (_, bits) => bytes[range.end - 1] >> bits == 0,
            };
        match bytes.len() == layout.len() && layout.ranges().all(is_padded_with_zeros) {
            true => Ok(Self { layout, bytes }),
            false => Err(Abort::Shape),
        }
    }
}

impl Index<Field> for Incoming<'_> {
    type Output = [u8];

    fn index(&self, field: Field) -> &[u8] {
        &self.bytes[self.layout.range(field)]
    }
}

/// A flight that is being written.
pub(super) struct Outgoing {
    layout: Layout,
    bytes: Buffer<u8>,
}

impl Outgoing {
    pub(super) fn set(&mut self, field: Field, bytes: &[u8]) {
        self[field].copy_from_slice(bytes);
    }

    pub(super) fn finish(self) -> Bytes {
        Bytes::from_owner(self.bytes)
    }
}

impl Index<Field> for Outgoing {
    type Output = [u8];

    fn index(&self, field: Field) -> &[u8] {
        &self.bytes[self.layout.range(field)]
    }
}

impl IndexMut<Field> for Outgoing {
    fn index_mut(&mut self, field: Field) -> &mut [u8] {
        &mut self.bytes[self.layout.range(field)]
    }
}

impl Context {
    pub(super) fn incoming<'a>(
        &self,
        number: usize,
        bytes: &'a [u8],
    ) -> Result<Incoming<'a>, Abort> {
        Incoming::parse(Layout::new(&self.sizes, self.peer(), number), bytes)
    }

    pub(super) fn outgoing(&self, number: usize) -> Outgoing {
        let layout = Layout::new(&self.sizes, self.role, number);
        Outgoing { layout, bytes: Buffer::public(layout.len()) }
    }
}
