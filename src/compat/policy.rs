//! What a policy says of the circuit that [`Program::circuit`] gives.

use crate::policy::Policy;
use crate::program::Program;
use crate::protocol::{Cost, Protocol};

impl Policy {
    /// What a session on `program`'s [circuit](Program::circuit) costs under this policy.
    pub fn cost_of(&self, program: &Program, protocol: Protocol) -> Cost {
        // A function that gives the server a result never runs on an old circuit.
        let is_split = self.learning_of(program.function()).is_some();
        let build = if is_split { program.first_build() } else { program.released_build() };
        self.cost_of_build(build, protocol)
    }

    /// The protocols that `program`'s [circuit](Program::circuit) may run on.
    pub fn protocols_running(&self, program: &Program) -> Vec<Protocol> {
        self.protocols_for_build(program.released_build())
    }
}
