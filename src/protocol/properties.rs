//! How the protocols differ. Other modules ask for a property, and never compare a protocol.

use super::release::Release;

pub(crate) struct Properties {
    /// Its name in requests, settings and flags.
    pub(super) name: &'static str,
    /// The oldest release that speaks it.
    pub(crate) since: Release,
    /// It runs no `native` circuit, and `legacy = false` switches it off.
    pub(crate) is_legacy: bool,
    /// It runs matches, and no circuit. Its private reads follow its own flights.
    pub(crate) runs_matches: bool,
    /// It can open some outputs to the server: see [`OutputWires`](super::OutputWires).
    pub(crate) can_give_server_a_result: bool,
    pub(crate) trusts: Trust,
    /// Its last reply is a stream that is made from the circuit's plan, which takes memory.
    pub(crate) streams_last_reply: bool,
    /// Making the server's first message costs less than queueing for the compute pool.
    pub(crate) starts_cheaply: bool,
    /// The server's first message travels in the reply to the opening.
    pub(crate) first_message_in_opening: bool,
    /// The server's flight, if any, that tells a client that its cheat has failed before the server
    /// can know of it. An honest client has no reason to stop there.
    pub(crate) flight_that_shows_a_failed_cheat: Option<usize>,
}

/// Who has to follow the protocol for the other party to be safe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trust {
    Nobody,
    Server,
    BothParties,
}

pub(super) const KRRW18: Properties = Properties {
    name: "krrw18",
    since: Release::V0_4,
    is_legacy: false,
    runs_matches: false,
    can_give_server_a_result: true,
    trusts: Trust::Nobody,
    streams_last_reply: false,
    starts_cheaply: true,
    first_message_in_opening: true,
    flight_that_shows_a_failed_cheat: Some(3),
};

pub(super) const TANDEM: Properties = Properties {
    name: "tandem",
    since: Release::V0_3,
    is_legacy: true,
    runs_matches: false,
    can_give_server_a_result: false,
    trusts: Trust::BothParties,
    streams_last_reply: false,
    starts_cheaply: false,
    first_message_in_opening: false,
    flight_that_shows_a_failed_cheat: None,
};

pub(super) const YAO: Properties = Properties {
    name: "yao",
    since: Release::V0_5,
    is_legacy: false,
    runs_matches: false,
    can_give_server_a_result: false,
    trusts: Trust::Server,
    streams_last_reply: true,
    starts_cheaply: false,
    first_message_in_opening: true,
    flight_that_shows_a_failed_cheat: None,
};

pub(super) const VOPRF: Properties = Properties {
    name: "voprf",
    since: Release::V0_5,
    is_legacy: false,
    runs_matches: true,
    can_give_server_a_result: false,
    trusts: Trust::Nobody,
    streams_last_reply: false,
    starts_cheaply: true,
    first_message_in_opening: true,
    flight_that_shows_a_failed_cheat: None,
};
