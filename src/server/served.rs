//! The circuit and the input of a function that the policy serves.

use std::collections::HashMap;
use std::sync::Arc;

use super::Server;
use super::error::Error;
use super::handler::SessionRequest;
use super::input_calls::InputCall;
use super::offer::{Agreed, ServerInput};
use super::rejection::Rejection;
use super::specialization::Specialization;
use crate::compiler::Party;
use crate::policy::{ClientHashes, Function, Secret};
use crate::session::CircuitOrigin;
use crate::support::peer::Peer;

fn input_does_not_fit() -> Error {
    let message = "these constants change the size of the server's input; give them the values of \
                   their ceilings";
    Rejection::invalid(message).0
}

impl Server {
    /// Finds the circuit that the client has, and the server's input for it.
    pub(super) async fn serve(
        &self,
        function: &Function,
        request: &SessionRequest,
        hashes: ClientHashes,
        peer: Peer,
    ) -> Result<(Agreed, CircuitOrigin), Error> {
        let (identity, text) = (request.caller.identity(), &request.program);
        if !function.has_constants_of(Party::Server) && !function.has_constants_of(Party::Client) {
            // The circuit does not depend on the input here, so a wrong program is reported ahead of
            // wrong metadata.
            function.circuit_for(function.program.native_build(), hashes, text)?;
        }
        let (secret, instance) = function.select(identity, &request.metadata)?;

        let largest = instance.largest.native_build();
        let template = instance.template.with_constants(Party::Client, request.constants());
        let is_another_size = hashes.native().is_some()
            && !template.awaits(Party::Client)
            && template.given().client != *instance.largest.constants(Party::Client);
        let mut specialized = None;
        if is_another_size {
            let job = Specialization {
                template,
                at_ceilings: instance.largest.first_build(),
                owner: identity.owner(),
            };
            specialized = Some(self.specializations.build(job, peer, &self.sessions).await?);
        }
        let circuit = function.circuit_for(specialized.as_ref().or(largest), hashes, text)?.clone();
        let build = specialized.as_ref().unwrap_or(instance.largest.first_build()).clone();
        let input = match secret {
            Secret::Known(input) if is_another_size => ServerInput::Known(
                instance.input_for(&build, &input).ok_or_else(input_does_not_fit)?,
            ),
            Secret::Known(input) => ServerInput::Known(input),
            Secret::AtUrl(url) => ServerInput::AtUrl(InputCall {
                url,
                instance: instance.clone(),
                build: build.clone(),
            }),
        };
        let build = Some(build).filter(|build| Arc::ptr_eq(&build.circuit, &circuit));
        let tables = function.tables(&request.metadata);
        let agreed = Agreed {
            function: None,
            circuit,
            build,
            input,
            tables,
            request_headers: HashMap::new(),
        };
        let origin =
            if is_another_size { CircuitOrigin::Specialized } else { CircuitOrigin::Policy };
        Ok((agreed, origin))
    }
}
