//! From a consent to the outputs that each party learns.

use std::sync::Arc;

use super::consent::Consent;
use super::error::Error;
use super::platform;
use crate::circuit::Circuit;
use crate::dialog::advice::{Advice, Spelling};
use crate::dialog::opening::MAX_REFERENCE;
use crate::program::Build;
use crate::protocol::{OutputWires, Protocol};
use crate::value::{OutputView, Selection};

pub(super) struct OutputSplit {
    pub(super) circuit: Arc<Circuit>,
    pub(super) wires: OutputWires,
    /// What the client's output bits mean.
    pub(super) view: OutputView,
}

/// Refuses a consent that no server could accept, before anything is sent.
pub(super) fn check(
    consent: &Consent,
    build: &Build,
    protocol: Protocol,
    spelling: Spelling,
) -> Result<(), Error> {
    let fault = if build.is_fetched {
        "consent needs your own copy of the program: in a text from the server, any field could \
         be your whole input. Get the file, read it, and give it to the client"
            .into()
    } else if !protocol.properties().can_give_server_a_result && !build.is_match() {
        let cause = format!("the server learns a result only on krrw18, and not on {protocol}");
        Advice::UseProtocol(Protocol::DEFAULT).after(&cause, spelling)
    } else if consent.fields.is_empty() {
        "the consent names no field; leave it out if the server learns nothing".into()
    } else if consent.reference.as_ref().is_some_and(|text| text.len() > MAX_REFERENCE) {
        format!("the reference is over {MAX_REFERENCE} bytes")
    } else if let Err(cause) = build.output_view(&consent.fields) {
        format!("the consent does not fit the function: {cause}")
    } else {
        return Ok(());
    };
    Err(Error::Setting(fault))
}

impl OutputSplit {
    /// The server's outputs follow from the consent alone, and only the client's from the reply.
    pub(super) async fn new(
        consent: &Consent,
        build: &Arc<Build>,
        client_learns: Option<&Selection>,
    ) -> Result<Self, Error> {
        let unfit =
            |cause| Error::JsonError(format!("the server's client_learns cannot be used: {cause}"));
        let client_learns = client_learns.ok_or_else(|| unfit("it is missing".into()))?;
        let (view, evaluator) = build.client_view(client_learns).map_err(unfit)?;
        let (_, contributor) = build.output_view(&consent.fields).map_err(Error::Setting)?;
        let build = build.clone();
        let circuit = platform::compute(move || build.split_circuit().cloned()).await?;
        let circuit = circuit.map_err(Error::Setting)?;
        Ok(Self { circuit, wires: OutputWires { contributor, evaluator }, view })
    }
}
