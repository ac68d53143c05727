//! What a handler offers, and which of its circuits is the client's.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::error::Error;
use super::rejection::Rejection;
use crate::circuit::{Circuit, CompileErrorKind, Input, Origin};
use crate::compiler::{Compiler, Party};
use crate::policy::{Mismatch, Wanted};
use crate::program::{Build, Program};
use crate::value::{Data, LiteralError};

/// The server's side of a session.
pub struct Offer {
    circuits: Circuits,
    input: Input,
    pub(super) request_headers: HashMap<String, String>,
}

enum Circuits {
    Bare(Arc<Circuit>),
    Of(Program),
}

/// An offer whose circuit is the client's, and whose input fits it.
pub(super) struct Agreed {
    /// The name of the offered program, if it was one.
    pub(super) function: Option<String>,
    pub(super) circuit: Arc<Circuit>,
    /// What made the circuit, unless it is bare or a program's second one.
    pub(super) build: Option<Arc<Build>>,
    pub(super) input: Input,
    pub(super) request_headers: HashMap<String, String>,
}

impl Offer {
    /// An offer to compute `circuit` on `input`. A client with another circuit cannot take it.
    pub fn new(circuit: Arc<Circuit>, input: Input) -> Self {
        Self { circuits: Circuits::Bare(circuit), input, request_headers: HashMap::new() }
    }

    /// An offer to compute `program` on `input`, as whichever of its circuits the client has.
    pub fn from_program(program: &Program, input: Input) -> Self {
        Self { circuits: Circuits::Of(program.clone()), input, request_headers: HashMap::new() }
    }

    /// Like [`Offer::from_program`], with `literal` as the first argument.
    pub fn from_literal(program: &Program, literal: &str) -> Result<Self, LiteralError> {
        Ok(Self::from_program(program, program.contributor_input(literal)?))
    }

    /// Like [`Offer::from_program`], with any value that serde can write as the first argument.
    pub fn from_value(
        program: &Program,
        value: &(impl serde::Serialize + ?Sized),
    ) -> Result<Self, LiteralError> {
        Ok(Self::from_program(program, program.input(Party::Server, &Data::of(value)?)?))
    }

    /// Adds a header that the client will send with each later request.
    #[must_use]
    pub fn with_request_header(
        mut self,
        name: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        self.request_headers.insert(name.into(), value.into());
        self
    }

    pub(super) fn function(&self) -> Option<&str> {
        match &self.circuits {
            Circuits::Bare(_) => None,
            Circuits::Of(program) => Some(program.function()),
        }
    }

    /// Only a Garble text says what its function is called. Any name fits other circuits.
    pub(super) fn has_own_name(&self) -> bool {
        match &self.circuits {
            Circuits::Bare(_) => false,
            Circuits::Of(program) => program.first_build().compiler != Compiler::Bristol,
        }
    }

    pub(super) fn has_circuit(&self, circuit: &Circuit) -> bool {
        match &self.circuits {
            Circuits::Bare(own) => own.hash() == circuit.hash(),
            Circuits::Of(program) => has_circuit(program, circuit),
        }
    }

    pub(super) async fn agree(self, wanted: Wanted, allows_legacy: bool) -> Result<Agreed, Error> {
        let function = self.function().map(str::to_owned);
        let build = match &self.circuits {
            Circuits::Bare(_) => None,
            Circuits::Of(program) => Some(program.first_build().clone()),
        };
        let circuit = match self.circuits {
            Circuits::Bare(circuit) => circuit,
            Circuits::Of(program) => match program.native_build() {
                Some(build) if wanted.native().is_some() || !allows_legacy => build.circuit.clone(),
                _ => other_circuit(program).await?,
            },
        };
        check_circuit(&circuit, wanted, allows_legacy)?;
        if self.input.len() != circuit.contributor_inputs() {
            return Err(Error::internal(
                "the handler's input has the wrong number of bits for its circuit",
            ));
        }
        let build = build.filter(|build| Arc::ptr_eq(&build.circuit, &circuit));
        Ok(Agreed {
            function,
            circuit,
            build,
            input: self.input,
            request_headers: self.request_headers,
        })
    }
}

/// Whether this is the circuit on which `program` would give the server a result.
pub(super) fn has_circuit(program: &Program, circuit: &Circuit) -> bool {
    program.first_build().circuit.hash() == circuit.hash()
}

/// The first client without `native` waits here for the old compiler.
async fn other_circuit(program: Program) -> Result<Arc<Circuit>, Error> {
    let compile = move || Some(program.other_build()?.map(|build| build.circuit.clone()));
    match spawn_blocking(compile).await.map_err(|_| Error::internal("the compiler panicked"))? {
        Some(Ok(circuit)) => Ok(circuit),
        Some(Err(error))
            if matches!(
                error.kind(),
                CompileErrorKind::TooLarge | CompileErrorKind::Unavailable
            ) =>
        {
            Err(Rejection::from(error).0)
        }
        // Any other error quotes the server's text, which need not be public.
        _ => Err(Mismatch::OnlyNative.into()),
    }
}

fn check_circuit(circuit: &Circuit, wanted: Wanted, allows_legacy: bool) -> Result<(), Mismatch> {
    let is_native = wanted.native() == Some(*circuit.hash());
    let is_other = wanted.other().is_some_and(|(_, hash)| hash == *circuit.hash());
    let message = match (circuit.origin, wanted) {
        // A client may call its circuit what it likes, so these come before any match.
        (Origin::Native, Wanted::Other(..)) => return Err(Mismatch::OnlyNative),
        (Origin::Legacy, _) if !allows_legacy => {
            "the server's handler offers an old compiler's circuit, which its policy switches off; \
             tell the operator"
        }
        (Origin::Native, _) if is_native => return Ok(()),
        (Origin::Native, _) => "your program is not the server's; use the same file as the server",
        (Origin::Legacy, _) if is_other => return Ok(()),
        (Origin::Other, _) if is_native || is_other => return Ok(()),
        (_, Wanted::Native(_)) if allows_legacy => return Err(Mismatch::NoNative),
        (_, Wanted::Native(_)) => {
            "the server's circuit has another hash than yours; use the same file and compiler as \
             the server. If you do, its handler gives an old compiler's circuit although its policy \
             switches those off; tell the operator"
        }
        _ => {
            "the server's circuit has another hash than yours. A Garble circuit embeds line and \
             column numbers, so even a changed comment changes it; use the same file and compiler \
             as the server"
        }
    };
    Err(Mismatch::Circuit(message.into()))
}
