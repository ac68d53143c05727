//! What a handler offers, and which of its circuits is the client's.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::error::Error;
use super::input_calls::InputCall;
use super::rejection::Rejection;
use crate::circuit::{Circuit, CompileErrorKind, Input, Origin};
use crate::compiler::{Compiler, Party};
use crate::policy::{ClientHashes, Mismatch};
use crate::program::{Build, Program};
use crate::tables::{SealedInput, StoredTable};
use crate::value::{Data, LiteralError};

/// The server's side of a session.
pub struct Offer {
    circuits: Circuits,
    input: Input,
    tables: Vec<Arc<StoredTable>>,
    pub(super) request_headers: HashMap<String, String>,
}

enum Circuits {
    /// Gates alone, without a name or types.
    Bare(Arc<Circuit>),
    Of(Program),
}

pub(super) enum ServerInput {
    Known(Input),
    /// A function with such an input has no tables.
    AtUrl(InputCall),
}

/// An offer that has been matched with the client's circuit, and whose input fits that circuit.
pub(super) struct Agreed {
    /// The name of the offered program, if it was one.
    pub(super) function: Option<String>,
    pub(super) circuit: Arc<Circuit>,
    /// The circuit's types and constants. It is `None` for a bare circuit, and for the old circuit of
    /// a program that also has `native`'s.
    pub(super) build: Option<Arc<Build>>,
    /// It lacks the keys of `tables`, which has one for each sealed field.
    pub(super) input: ServerInput,
    pub(super) tables: Vec<Arc<StoredTable>>,
    pub(super) request_headers: HashMap<String, String>,
}

impl Offer {
    /// An offer to compute `circuit` on `input`. A client with another circuit cannot take it.
    pub fn new(circuit: Arc<Circuit>, input: Input) -> Self {
        Self::of(Circuits::Bare(circuit), input)
    }

    fn of(circuits: Circuits, input: Input) -> Self {
        Self { circuits, input, tables: Vec::new(), request_headers: HashMap::new() }
    }

    /// An offer to compute `program` on `input`, as whichever of its circuits the client has.
    pub fn from_program(program: &Program, input: Input) -> Self {
        Self::of(Circuits::Of(program.clone()), input)
    }

    /// Like [`Offer::from_program`], with `literal` as the first argument.
    pub fn from_literal(program: &Program, literal: &str) -> Result<Self, LiteralError> {
        Ok(Self::from_program(program, program.input(Party::Server, &Data::text(literal))?))
    }

    /// Like [`Offer::from_program`], with any value that serde can write as the first argument.
    pub fn from_value(
        program: &Program,
        value: &(impl serde::Serialize + ?Sized),
    ) -> Result<Self, LiteralError> {
        Ok(Self::from_program(program, program.input(Party::Server, &Data::of(value)?)?))
    }

    /// Like [`Offer::from_program`], for a function with sealed collections.
    ///
    /// The server needs the [`Sealer`](crate::Sealer) of `input`, from [`Builder::sealer`](crate::Builder::sealer).
    pub fn from_sealed(program: &Program, input: &SealedInput) -> Result<Self, LiteralError> {
        let (input, tables) = input.for_build(program.first_build())?;
        Ok(Self { tables, ..Self::from_program(program, input) })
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

    /// Whether the function's name comes from a Garble text. A bare or Bristol circuit has whatever
    /// name the client asks for.
    pub(super) fn has_own_name(&self) -> bool {
        match &self.circuits {
            Circuits::Bare(_) => false,
            Circuits::Of(program) => program.first_build().compiler != Compiler::Bristol,
        }
    }

    pub(super) fn has_circuit(&self, circuit: &Circuit) -> bool {
        match &self.circuits {
            Circuits::Bare(bare) => bare.hash() == circuit.hash(),
            Circuits::Of(program) => has_circuit(program, circuit),
        }
    }

    /// Picks the offered circuit that has one of the client's hashes.
    pub(super) async fn agree(
        self,
        hashes: ClientHashes,
        allows_legacy: bool,
    ) -> Result<Agreed, Error> {
        let function = self.function().map(str::to_owned);
        let build = match &self.circuits {
            Circuits::Bare(_) => None,
            Circuits::Of(program) => Some(program.first_build().clone()),
        };
        let circuit = match self.circuits {
            Circuits::Bare(circuit) => circuit,
            Circuits::Of(program) => match program.native_build() {
                Some(build) if hashes.native().is_some() || !allows_legacy => build.circuit.clone(),
                _ => other_circuit(program).await?,
            },
        };
        check_circuit(&circuit, hashes, allows_legacy)?;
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
            input: ServerInput::Known(self.input),
            tables: self.tables,
            request_headers: self.request_headers,
        })
    }
}

/// Whether this is the circuit on which `program` would give the server a result.
pub(super) fn has_circuit(program: &Program, circuit: &Circuit) -> bool {
    program.first_build().circuit.hash() == circuit.hash()
}

/// The program's old or Bristol circuit. The first call may run an old compiler.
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

fn check_circuit(
    circuit: &Circuit,
    hashes: ClientHashes,
    allows_legacy: bool,
) -> Result<(), Mismatch> {
    let is_native = hashes.native() == Some(*circuit.hash());
    let is_other = hashes.other().is_some_and(|(_, hash)| hash == *circuit.hash());
    let message = match (circuit.origin, hashes) {
        // The client can name any compiler for its hash, so these two go by the circuit's real
        // origin, before any hash is compared.
        (Origin::Native, ClientHashes::Other(..)) => return Err(Mismatch::OnlyNative),
        (Origin::Legacy, _) if !allows_legacy => {
            "the server's handler offers an old compiler's circuit, which its policy switches off; \
             tell the operator"
        }
        (Origin::Native, _) if is_native => return Ok(()),
        (Origin::Native, _) => "your program is not the server's; use the same file as the server",
        (Origin::Legacy, _) if is_other => return Ok(()),
        (Origin::Other, _) if is_native || is_other => return Ok(()),
        (_, ClientHashes::Native(_)) if allows_legacy => return Err(Mismatch::NoNative),
        (_, ClientHashes::Native(_)) => {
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
