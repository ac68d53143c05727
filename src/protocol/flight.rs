//! The layout of the messages: each is a row of fields whose lengths follow from the circuit.

use std::ops::{Index, IndexMut, Range};

use bytes::Bytes;

use super::Abort;
use crate::crypto::Buffer;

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

/// A field's length, as whole bytes and further bits.
#[derive(Clone, Copy)]
pub(super) struct Length(usize, usize);

impl Length {
    pub(super) fn bytes(count: usize) -> Self {
        Self(count, 0)
    }

    pub(super) fn bits(count: usize) -> Self {
        Self(count / 8, count % 8)
    }
}

/// Where the fields of one flight lie.
pub(super) struct Layout(Vec<(Field, Length)>);

impl Layout {
    pub(super) fn new(fields: &[Field], length: impl Fn(Field) -> Length) -> Self {
        Self(fields.iter().map(|field| (*field, length(*field))).collect())
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = (Field, Range<usize>)> {
        self.0.iter().scan(0, |end, &(field, Length(bytes, bits))| {
            let start = *end;
            *end += bytes + bits.div_ceil(8);
            Some((field, start..*end))
        })
    }

    pub(super) fn range(&self, wanted: Field) -> Range<usize> {
        let found = self.ranges().find(|(field, _)| *field == wanted);
        found.expect("each state uses only the fields of its own flights").1
    }

    pub(super) fn len(&self) -> usize {
        self.ranges().last().map_or(0, |(_, range)| range.end)
    }
}

/// A received flight whose length and padding are right.
pub(super) struct Incoming<'a> {
    layout: Layout,
    bytes: &'a [u8],
}

impl<'a> Incoming<'a> {
    pub(super) fn parse(layout: Layout, bytes: &'a [u8]) -> Result<Self, Abort> {
        let is_padded_with_zeros =
            |((_, range), &(_, Length(_, bits))): ((_, Range<usize>), &_)| {
                bits == 0 || bytes[range.end - 1] >> bits == 0
            };
        match bytes.len() == layout.len()
            && layout.ranges().zip(&layout.0).all(is_padded_with_zeros)
        {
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

/// A flight that is being written. It is wiped unless it is finished, since a check may yet fail.
pub(super) struct Outgoing {
    layout: Layout,
    bytes: Buffer<u8>,
}

impl Outgoing {
    pub(super) fn new(layout: Layout) -> Self {
        Self { bytes: Buffer::secret(layout.len()), layout }
    }

    pub(super) fn set(&mut self, field: Field, bytes: &[u8]) {
        self[field].copy_from_slice(bytes);
    }

    pub(super) fn finish(self) -> Bytes {
        Bytes::from_owner(self.bytes.into_message(self.layout.len()))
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
