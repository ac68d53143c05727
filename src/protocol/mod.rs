//! The two-party protocols, as state machines without I/O.
//!
//! # Adding a protocol
//!
//! 1. Write its two sides as `Party` states in a new folder of `src/protocol`.
//! 2. In `protocol/mod.rs`, add it to `Protocol`, to `IN_LISTS`, to `KNOWN` if it runs circuits,
//!    and to `properties`, `cost`, `contributor` and `evaluator`.
//! 3. State its `Properties` in `protocol/properties.rs`, and the release that first speaks it in
//!    `protocol/release.rs`. The server, the policy and the client ask for its properties, and
//!    never compare its name.
//! 4. Add its name to the types in `python/tandem_http_client/_call.py` and
//!    `web/wasm/src/types.d.ts`, to the menu in `web/playground/index.html`, and to
//!    `tests/constant-time`.
//!
//! A protocol that exchanges whole messages needs no change in `session`, `server` or `client`, but
//! that `Cost::server_memory` takes a single step to end in a stream. One that streams needs
//! changes in `Step::Stream`, `session/{stream,reply,turn}.rs` and `client/{stream,session}.rs`,
//! which know only `yao`'s garbler.
//!
//! `voprf` shows what a protocol without a circuit needs. Its parties start from a table, in
//! `session/sessions.rs` and `client/lookups.rs`, and not from `contributor` and `evaluator`. It
//! ends in `Step::Matched`, which the client opens only once its connections are closed.
//!
//! # Testing its checks
//!
//! Each check of `krrw18` and `yao` has a cheating peer that it catches. The test then switches the
//! check off, and sees the cheat get past that point.

#[cfg(test)]
mod cheats;
mod check;
mod flight;
mod hashes;
mod krrw18;
mod ot;
mod output_wires;
#[cfg(test)]
pub(crate) mod pair;
mod private_reads;
mod properties;
mod release;
mod simulation;
mod state;
pub(crate) mod tandem;
pub(crate) mod voprf;
pub(crate) mod yao;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) use self::output_wires::OutputWires;
#[cfg(any(feature = "server", test))]
pub(crate) use self::private_reads::PrivateReads;
pub(crate) use self::properties::{Properties, Trust};
#[cfg(any(feature = "server", feature = "client"))]
pub(crate) use self::release::Release;
pub use self::simulation::{Aborted, Simulation};
use crate::circuit::{Circuit, Input};
use crate::compiler::{self, Compiler};
use crate::crypto::{Buffer, Randomness};
use crate::program::Build;

/// A protocol for computing a function between two parties.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// Authenticated garbling. A party that cheats causes an abort and nothing else.
    Krrw18,
    /// The protocol of Tandem 0.3. It protects an input only from a peer that follows it.
    Tandem,
    /// Half-gates garbling, in two requests and an eighth of the traffic. The server's input is
    /// safe from a client that cheats. A server that cheats can make the result anything, and
    /// learns about the client's input if it then sees that result or its effects.
    Yao,
    /// The verifiable OPRF of RFC 9497, for a function that is just one lookup in a sealed collection.
    /// It hides each input from a party that cheats. A client uses it for such a *match* whichever
    /// protocol it was given, and it runs nothing else.
    Voprf,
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
    /// Does what needs nothing from the peer. `receive` does it too, if this was not called.
    fn prepare(&mut self) {}

    /// Whether [`Party::prepare`] has anything to do.
    fn can_prepare(&self) -> bool {
        false
    }

    /// Consumes the state, so that no message can be answered twice.
    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort>;
}

pub(crate) enum Step {
    /// Send the message, and give the answer to the next state.
    Continue(Box<dyn Party>, Bytes),
    /// The contributor's last message.
    Last(Bytes),
    /// The contributor's own result, packed, and a last message that must wait until that is saved.
    Learnt(Buffer<u8>, Bytes),
    /// The last message, as a stream that can be made again.
    Stream(Arc<yao::Garbling>),
    /// The evaluator's last message, whose answer is such a stream.
    ExpectStream(Arc<yao::Labels>, Bytes),
    /// The evaluator's result.
    Output(Vec<bool>),
    /// All that a match's result needs. It must not be opened while a connection is.
    Matched(Box<voprf::Fetched>),
}

/// Why a session ended early. It is for the local log: the peer only learns that it ended.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Abort {
    #[error("a message has the wrong length or shape")]
    Shape,
    #[error("the peer failed the check {0:?}")]
    Check(check::Check),
    #[error("{0}")]
    Tandem(::tandem::Error),
    #[error("a message failed an assertion in the tandem crate")]
    TandemAssertion,
    #[error("a match runs on voprf, with its table, and nothing else does")]
    WrongProtocol,
}

impl Protocol {
    /// The two protocols of release 0.4, the safer first. [`Protocol::KNOWN`] has more.
    pub const ALL: [Self; 2] = [Self::Krrw18, Self::Tandem];

    /// Every protocol for circuits, the safest first.
    pub const KNOWN: &[Self] = &[Self::Krrw18, Self::Yao, Self::Tandem];

    /// Every protocol, in the order in which lists of them are printed and served.
    pub(crate) const IN_LISTS: [Self; 4] = [Self::Krrw18, Self::Tandem, Self::Yao, Self::Voprf];

    /// What a client uses unless it is told otherwise.
    pub(crate) const DEFAULT: Self = Self::Krrw18;

    /// What an opening or its reply means if it names no protocol, as those of release 0.3 do.
    pub(crate) const IMPLIED: Self = Self::Tandem;

    pub(crate) fn properties(self) -> &'static Properties {
        match self {
            Self::Krrw18 => &properties::KRRW18,
            Self::Tandem => &properties::TANDEM,
            Self::Yao => &properties::YAO,
            Self::Voprf => &properties::VOPRF,
        }
    }

    /// Whether client and server run `compiler`'s circuits on it. `native` never runs on `tandem`.
    pub fn runs(self, compiler: Compiler) -> bool {
        let Properties { is_legacy, runs_matches, .. } = self.properties();
        if compiler == Compiler::Native { !is_legacy } else { !runs_matches }
    }

    /// Whether it runs a circuit of this kind, whoever compiled it.
    pub(crate) fn fits(self, circuit: &Circuit) -> bool {
        self.properties().runs_matches == circuit.match_keys().is_some()
    }

    /// A commitment of the server's means nothing where the server can change the circuit.
    pub(crate) fn can_check_commitments_of(self, build: &Build) -> bool {
        self.properties().trusts == Trust::Nobody
            || build.committed(compiler::Party::Server).is_empty()
    }

    #[cfg(feature = "server")]
    pub(crate) fn runs_build(self, build: &Build) -> bool {
        self.runs(build.compiler)
            && self.fits(&build.circuit)
            && self.can_check_commitments_of(build)
    }

    /// What runs `circuit` for a client that was told to use this protocol.
    pub fn for_circuit(self, circuit: &Circuit) -> Self {
        if circuit.match_keys().is_some() { Self::Voprf } else { self }
    }

    /// The name used in requests, settings and flags.
    pub fn name(self) -> &'static str {
        self.properties().name
    }

    /// What a session on `circuit` costs under this protocol.
    pub fn cost(self, circuit: &Circuit) -> Cost {
        match self {
            Self::Krrw18 => krrw18::cost(circuit, None),
            Self::Tandem => tandem::cost(circuit),
            Self::Yao => yao::cost(circuit),
            Self::Voprf => voprf::cost(circuit.match_keys().unwrap_or(0)),
        }
    }

    /// The contributor's first state and its message 0, for a circuit. `input` must fit the circuit.
    pub(crate) fn contributor(
        self,
        circuit: Arc<Circuit>,
        input: Input,
        random: Randomness,
    ) -> Result<(Box<dyn Party>, Bytes), Abort> {
        assert_eq!(input.len(), circuit.contributor_inputs());
        match self {
            Self::Krrw18 => Ok(krrw18::contributor(circuit, None, input, random)),
            Self::Tandem => tandem::contributor(circuit, input, random),
            Self::Yao => Ok(yao::contributor(circuit, input, random)),
            Self::Voprf => Err(Abort::WrongProtocol),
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
            Self::Krrw18 => Ok(krrw18::evaluator(circuit, None, input, random)),
            Self::Tandem => tandem::evaluator(circuit, input, random),
            Self::Yao => Ok(yao::evaluator(circuit, input, random)),
            Self::Voprf => Err(Abort::WrongProtocol),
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
        let known = Self::IN_LISTS.into_iter().find(|protocol| protocol.name() == name);
        known.ok_or(
            "the protocols are \"krrw18\", \"yao\" and \"tandem\", and \"voprf\" for matches",
        )
    }
}
