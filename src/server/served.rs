//! The circuit and the input of a function that the policy serves.

use std::collections::HashMap;
use std::sync::Arc;

use super::Server;
use super::error::Error;
use super::handler::SessionRequest;
use super::offer::Agreed;
use super::rejection::Rejection;
use crate::compiler::Party;
use crate::policy::{Function, Wanted};
use crate::session::CircuitOrigin;
use crate::support::peer::Peer;

fn no_room() -> Error {
    let message = "these constants change the size of the server's input; give them the values of \
                   their ceilings";
    Rejection::invalid(message).0
}

impl Server {
    pub(super) async fn serve(
        &self,
        function: &Function,
        request: &SessionRequest,
        wanted: Wanted,
        peer: Peer,
    ) -> Result<(Agreed, CircuitOrigin), Error> {
        let (identity, text) = (request.caller.identity(), &request.program);
        if !function.has_constants_of(Party::Server) && !function.has_constants_of(Party::Client) {
            // A client with another program is told so, whatever its metadata.
            function.circuit_for(function.program.native_build(), wanted, text)?;
        }
        let (input, instance) = function.select(identity, &request.metadata)?;

        let largest = instance.largest.native_build();
        let template = instance.template.with_constants(Party::Client, request.constants());
        let is_another_size = wanted.native().is_some()
            && !template.awaits(Party::Client)
            && template.given().client != *instance.largest.constants(Party::Client);
        let asker = (identity.owner(), peer);
        let sized = match is_another_size {
            true => Some(self.sizes.build((instance, template), asker, &self.sessions).await?),
            false => None,
        };
        let circuit = function.circuit_for(sized.as_ref().or(largest), wanted, text)?.clone();
        let input = match &sized {
            Some(sized) => instance.input_for(sized, input).ok_or_else(no_room)?,
            None => input,
        };
        let build = sized.unwrap_or_else(|| instance.largest.first_build().clone());
        let build = Some(build).filter(|build| Arc::ptr_eq(&build.circuit, &circuit));
        let agreed =
            Agreed { function: None, circuit, build, input, request_headers: HashMap::new() };
        let origin =
            if is_another_size { CircuitOrigin::Specialized } else { CircuitOrigin::Policy };
        Ok((agreed, origin))
    }
}
