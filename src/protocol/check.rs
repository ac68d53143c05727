//! Every check that a party makes of its peer.

use subtle::{Choice, ConstantTimeEq};

use super::Abort;
use crate::crypto::secrecy::public;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    /// A curve point is validly encoded.
    PointEncoding,
    /// The OT sender's point is not the identity.
    SenderPoint,
    /// The OT sender's challenges agree with its hash of the answer.
    OtChallenge,
    /// The OT receiver knows the answer.
    OtAnswer,
    /// The seed trees are the ones that their tags describe.
    Trees,
    /// Every column authenticates the same bits.
    Columns,
    /// The evaluator's half of the equality check: the digests are equal.
    TripleDigest,
    /// The contributor's half: the evaluator committed to the same digest.
    TripleCommitment,
    /// The contributor's coin is the one that it committed to.
    Coin,
    /// The opening of `e`, `p` and `q`.
    BucketOpening,
    /// The opening of the masks of the other party's input wires.
    InputOpening,
    /// Every AND gate's masked output is right.
    Gates,
    /// The opening of the output masks.
    OutputOpening,
    /// The evaluator's opening of the masks of the contributor's outputs.
    ContributorOutputOpening,
    /// No element of a match is the identity.
    Identity,
    /// The server has evaluated each element under the key of its table.
    Proof,
}

impl Check {
    pub(super) fn require(self, passed: Choice) -> Result<(), Abort> {
        #[cfg(test)]
        let passed = passed | super::cheats::is_taken_out(self);
        if public(passed.unwrap_u8()) == 1 { Ok(()) } else { Err(Abort::Check(self)) }
    }

    pub(super) fn require_equal(self, expected: &[u8], received: &[u8]) -> Result<(), Abort> {
        self.require(expected.ct_eq(received))
    }
}
