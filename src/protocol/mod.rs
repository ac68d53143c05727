//! The two-party protocols, as state machines without I/O.

pub(crate) mod krrw18;
#[cfg(test)]
pub(crate) mod pair;
mod simulation;
pub(crate) mod tandem;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub use self::simulation::{Aborted, Simulation};
use crate::circuit::{Circuit, Input};
use crate::compiler::Compiler;
use crate::crypto::Randomness;

/// A protocol for computing a circuit between two parties.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// Authenticated garbling. A party that cheats causes an abort and nothing else.
    Krrw18,
    /// The protocol of Tandem 0.3. It protects an input only from a peer that follows it.
    Tandem,
}

/// What one session costs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cost {
    /// The exact length of each message from the contributor, who speaks first and last.
    pub contributor_messages: Vec<usize>,
    /// The exact length of each message from the evaluator.
    pub evaluator_messages: Vec<usize>,
    /// The most memory that the contributor's state takes, in bytes, messages aside.
    pub contributor_state: usize,
    /// The memory that the contributor's state takes before the evaluator's first message.
    pub opening_state: usize,
}

impl Cost {
    /// The bytes of all messages, in both directions.
    pub fn traffic(&self) -> usize {
        self.contributor_messages.iter().chain(&self.evaluator_messages).sum()
    }
}

/// One side of a session, waiting for its peer's next message.
pub(crate) trait Party: Send {
    /// Consumes the state, so that no message can be answered twice.
    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort>;
}

pub(crate) enum Step {
    /// Send the message, and give the answer to the next state.
    Continue(Box<dyn Party>, Bytes),
    /// The contributor's last message.
    Last(Bytes),
    /// The evaluator's result.
    Output(Vec<bool>),
}

/// Why a session ended early. It is for the local log: the peer only learns that it ended.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Abort {
    #[error("a message has the wrong length or shape")]
    Shape,
    #[error("the peer failed the check {0:?}")]
    Check(krrw18::Check),
    #[error("{0}")]
    Tandem(::tandem::Error),
    #[error("a message failed an assertion in the tandem crate")]
    TandemAssertion,
}

impl Protocol {
    /// Every protocol, the safest first.
    pub const ALL: [Self; 2] = [Self::Krrw18, Self::Tandem];

    /// Whether client and server run `compiler`'s circuits on it. `native` never runs on `tandem`.
    pub fn runs(self, compiler: Compiler) -> bool {
        (self, compiler) != (Self::Tandem, Compiler::Native)
    }

    /// Whether the contributor's flight of this number tells an evaluator that its cheat has
    /// failed, before the contributor can know of it. An honest one has no reason to stop there.
    pub(crate) fn shows_a_failed_cheat(self, flight: usize) -> bool {
        (self, flight) == (Self::Krrw18, 3)
    }

    /// The name used in requests, settings and flags.
    pub fn name(self) -> &'static str {
        match self {
            Self::Krrw18 => "krrw18",
            Self::Tandem => "tandem",
        }
    }

    /// What a session on `circuit` costs under this protocol.
    pub fn cost(self, circuit: &Circuit) -> Cost {
        match self {
            Self::Krrw18 => krrw18::cost(circuit),
            Self::Tandem => tandem::cost(circuit),
        }
    }

    /// The contributor's first state and its message 0. `input` must fit the circuit.
    pub(crate) fn contributor(
        self,
        circuit: Arc<Circuit>,
        input: Input,
        random: Randomness,
    ) -> Result<(Box<dyn Party>, Bytes), Abort> {
        assert_eq!(input.len(), circuit.contributor_inputs());
        match self {
            Self::Krrw18 => Ok(krrw18::contributor(circuit, input, random)),
            Self::Tandem => tandem::contributor(circuit, input, random),
        }
    }

    /// The evaluator's first state. `input` must fit the circuit.
    pub(crate) fn evaluator(
        self,
        circuit: Arc<Circuit>,
        input: Input,
        random: Randomness,
    ) -> Result<Box<dyn Party>, Abort> {
        assert_eq!(input.len(), circuit.evaluator_inputs());
        match self {
            Self::Krrw18 => Ok(krrw18::evaluator(circuit, input, random)),
            Self::Tandem => tandem::evaluator(circuit, input, random),
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Protocol {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.into_iter().find(|protocol| protocol.name() == name);
        known.ok_or("the protocols are \"krrw18\" and \"tandem\"")
    }
}
