//! The handler of release 0.3, which `Builder::new` and `Offer` have replaced.

use std::collections::HashMap;

use crate::program::Program;
use crate::server::MpcSession;
use crate::value::LiteralError;

impl MpcSession {
    /// A session on [`Program::circuit`], with `literal` as the server's input.
    ///
    /// That is the old compiler's circuit if the program has one. To serve `native`, pass
    /// [`Program::native`], or use an [`Offer`](crate::Offer), which serves both.
    pub fn new(program: &Program, literal: &str) -> Result<Self, LiteralError> {
        let circuit =
            program.try_circuit().map_err(|error| LiteralError::new(error.cause().to_owned()))?;
        Ok(Self {
            circuit: circuit.to_tandem(),
            input_from_server: program.contributor_input(literal)?.bits().to_vec(),
            request_headers: HashMap::new(),
        })
    }
}
