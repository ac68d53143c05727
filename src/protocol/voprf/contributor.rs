//! The contributor, A.

use bytes::Bytes;
use zeroize::Zeroizing;

use super::checked_elements;
use crate::crypto::Randomness;
use crate::crypto::group::random_scalar;
use crate::crypto::oprf::Key;
use crate::protocol::private_reads::PrivateReads;
use crate::protocol::state::State;
use crate::protocol::{Abort, Party, Step};

/// Its first state, and its message 0, which is empty.
pub(crate) fn start(
    key: Key,
    keys: usize,
    reads: PrivateReads,
    random: Randomness,
) -> (Box<dyn Party>, Bytes) {
    (ExpectBlinded { key, keys, reads, random }.boxed(), Bytes::new())
}

/// The one transition drops the key, so a session evaluates no more than `keys` elements.
struct ExpectBlinded {
    key: Key,
    keys: usize,
    reads: PrivateReads,
    random: Randomness,
}

impl State for ExpectBlinded {
    fn receive(mut self, b1: &[u8]) -> Result<Step, Abort> {
        let blinded = checked_elements(b1, self.keys)?;
        let nonce = Zeroizing::new(random_scalar(&mut self.random));
        let (evaluated, proof) = self.key.evaluate(&blinded, nonce);
        Ok(self.reads.after([evaluated.as_flattened(), proof.as_flattened()].concat().into()))
    }
}
