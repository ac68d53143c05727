//! The hashes of one session, each under a label of its own.

use crate::circuit::Circuit;
use crate::crypto::{Digest, Domain, GateHash};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Contributor = 0,
    Evaluator = 1,
}

impl Role {
    pub(super) fn peer(self) -> Self {
        match self {
            Self::Contributor => Self::Evaluator,
            Self::Evaluator => Self::Contributor,
        }
    }
}

/// A hash of the circuit and `parts`, under the name and version of a protocol.
pub(super) fn session_id(protocol: &str, circuit: &Circuit, parts: &[&[u8]]) -> Digest {
    let mut hasher = blake3::Hasher::new_derive_key(protocol);
    // The circuit's hash does not mark where its gates end, so the output count goes in too.
    hasher.update(circuit.hash()).update(&(circuit.outputs() as u64).to_le_bytes());
    parts.iter().fold(&mut hasher, |hasher, part| hasher.update(part)).finalize().into()
}

/// One party's view of them.
#[derive(Clone, Copy)]
pub(super) struct Hashes {
    pub(super) role: Role,
    pub(super) sid: Digest,
    /// What the base OT's point `T` is derived from, which may be needed before `sid` is known.
    pub(super) early_sid: Digest,
    pub(super) is_salted: bool,
}

impl Hashes {
    /// A use of the hash that belongs to one party's side of a phase.
    pub(super) fn domain(&self, label: &str, owner: Role) -> Domain {
        #[cfg(test)]
        super::cheats::note_hash(self.role, label, owner);
        Domain::new(&self.sid, label, owner as u8)
    }

    pub(super) fn early_domain(&self, label: &str, owner: Role) -> Domain {
        Domain::new(&self.early_sid, label, owner as u8)
    }

    /// A use of the hash that both parties share.
    pub(super) fn joint_domain(&self, label: &str) -> Domain {
        Domain::new(&self.sid, label, 2)
    }

    pub(super) fn gate_hash(&self) -> GateHash {
        GateHash::new(self.joint_domain("gate hash key").block(&[]))
    }

    /// The high half of a generator's counter, so that one key search cannot cover many sessions.
    pub(super) fn salt(&self, owner: Role, group: usize, place: usize) -> u64 {
        match self.is_salted {
            true => u64::from_le_bytes(
                self.domain("salt", owner).expand(&[&[group as u8, place as u8]]),
            ),
            false => 0,
        }
    }
}
