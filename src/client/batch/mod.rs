//! One session for each of many rows. The command's `--each` and Python's `compute_each` rest on it.
//!
//! [`Batch::check`] reads all the rows and spends nothing. [`Batch::run`] reads them again as it goes,
//! so it keeps only a short hash of each. A row starts only if it is unchanged.
//!
//! A row that has been charged is never tried again here, whatever went wrong with it. No request
//! depends on a result, but a row starts once an earlier one is handed over, so the server can time that.

mod circuits;
mod progress;
mod run;

use std::sync::Arc;
use std::time::Duration;

use zeroize::Zeroizing;

use self::circuits::Circuits;
use super::call::CallError;
use super::{Client, Error, Event, output_split, platform};
use crate::compiler::Party;
use crate::program::{Program, Template};
use crate::value::{self, Commitment, Data, LiteralError, Notation, Output, Type, Value};

/// How many rows are under way at once, unless the caller says.
pub const DEFAULT_CONCURRENCY: usize = 4;
/// The most that a caller may ask for.
pub const MAX_CONCURRENCY: usize = 256;

/// The start of the hash of a row's value. It only has to catch accidents.
type RowHash = [u8; 8];

/// Rows that have all been found to fit a function.
pub struct Batch {
    client: Client,
    metadata: String,
    circuits: Arc<Circuits>,
    rows: Rows,
    hashes: Arc<[RowHash]>,
    notes: Vec<String>,
    /// That of the first row.
    program: Option<Program>,
}

/// Something that happened during [`Batch::run`].
pub enum Report {
    /// It happened in one of the sessions.
    Session(Event),
    /// A rate limit holds the next row back for this long.
    Waiting(Duration),
    /// They come in rising order. Only a run that ends with an error leaves any out.
    Row(Row),
}

/// A row that must not be computed again.
pub struct Row {
    /// It counts from 1.
    pub number: u64,
    /// The error is a panic, a result that is no valid value, or [`Error::ServerMayHaveResult`].
    pub result: Result<Output, Error>,
    /// As in an [`Answer`](super::Answer).
    pub remaining: Option<u64>,
    /// Likewise.
    pub commitments: Vec<Commitment>,
}

#[derive(Clone)]
struct Rows {
    data: Data,
    ty: Type,
}

impl Rows {
    /// `each` gets a row's value and its hash. The result is the notes on how the rows are read.
    fn read(
        &self,
        mut each: impl FnMut(Value, RowHash) -> Result<(), String> + Send,
    ) -> Result<Vec<String>, LiteralError> {
        let hasher = blake3::Hasher::new_derive_key("tandem_http_client row version 1");
        let (mut hasher, committed) = (Zeroizing::new(hasher), self.ty.committed_fields());
        value::read_each(&self.data, &self.ty, |row| {
            let (text, mut hash) =
                (Zeroizing::new(Notation::Plain.write(&row)), RowHash::default());
            hasher.reset().update(text.as_bytes());
            for field in &committed {
                if let Some(Value::Credential(credential)) = row.field_at(&field.path) {
                    hasher.update(credential.token.as_bytes());
                }
            }
            hasher.finalize_xof().fill(&mut hash);
            each(row, hash)
        })
    }
}

impl Batch {
    /// Reads every row of `data` as the client's input, and compiles for every size that they have.
    pub async fn check(
        client: &Client,
        template: &Template,
        metadata: &str,
        data: Data,
    ) -> Result<Self, CallError> {
        let circuits = Arc::new(Circuits::new(client, template, metadata).await?);
        let (shared, spelling) = (circuits.clone(), client.spelling);
        let check = move || {
            let mut first = shared.for_all_rows()?;
            let ty = match &first {
                Some(program) => program.first_build().parameter(Party::Client),
                None => shared.template().parameter(Party::Client),
            };
            let rows = Rows { data, ty: ty.clone() };
            let mut hashes = Vec::new();
            let notes = rows.read(|row, hash| {
                hashes.push(hash);
                let program = shared.for_row(&row).map_err(|error| error.message(spelling))?;
                program.first_build().encode(Party::Client, &row)?;
                program.first_build().credentials(&row)?;
                first.get_or_insert(program);
                Ok(())
            });
            Ok::<_, CallError>((notes.map_err(CallError::Input)?, hashes, rows, first))
        };
        let (notes, hashes, rows, program) = platform::compute(check).await??;
        program.iter().try_for_each(|program| client.check_pins(program.first_build()))?;
        // The last row has the longest reference.
        if let (Some(consent), Some(program)) = (&client.consent, &program) {
            let build =
                program.preferred_build().map_err(|error| Error::of_compiler(&error, spelling))?;
            let protocol = client.protocol.for_circuit(&build.circuit);
            output_split::check(&consent.for_row(hashes.len() as u64), build, protocol, spelling)?;
        }
        let (client, metadata) = (client.clone(), metadata.to_owned());
        Ok(Self { client, metadata, circuits, rows, hashes: hashes.into(), notes, program })
    }

    /// The number of rows.
    pub fn count(&self) -> u64 {
        self.hashes.len() as u64
    }

    /// What their owner should be told of how they are read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// A hash of the chosen rows' numbers and values, however they were saved. It is as secret as
    /// they are.
    pub fn digest(&self, is_chosen: impl Fn(u64) -> bool) -> [u8; 32] {
        let mut hasher = blake3::Hasher::new_derive_key("tandem_http_client rows version 1");
        for (number, hash) in (1_u64..).zip(&*self.hashes).filter(|(row, _)| is_chosen(*row)) {
            hasher.update(&number.to_le_bytes()).update(hash);
        }
        hasher.finalize().into()
    }

    /// The server's URL, without any login.
    pub fn server(&self) -> String {
        let url = self.client.endpoint.base();
        url.origin().ascii_serialization() + url.path()
    }

    /// The program for the first row. Those for other rows differ only in their constants.
    pub fn program(&self) -> Option<&Program> {
        self.program.as_ref()
    }
}
