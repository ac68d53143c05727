//! One session for each of many rows. The command's `--each` and Python's `compute_each` rest on it.
//!
//! [`Batch::check`] reads all the rows and spends nothing. [`Batch::run`] reads them again as it goes,
//! so it keeps only a short hash for each block of them. A row starts only if its block is unchanged.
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
use crate::value::{self, Data, LiteralError, Notation, Output, Type, Value};

/// How many rows are under way at once, unless the caller says.
pub const DEFAULT_CONCURRENCY: usize = 4;
/// The most that a caller may ask for.
pub const MAX_CONCURRENCY: usize = 256;

/// How many rows are compared at once with what was checked. They wait in memory for that.
const BLOCK_ROWS: u64 = 16;

/// The start of the hash of all rows up to the end of a block. It only has to catch accidents.
type Checkpoint = [u8; 8];

/// Rows that have all been found to fit a function.
pub struct Batch {
    client: Client,
    metadata: String,
    circuits: Arc<Circuits>,
    rows: Rows,
    summary: Summary,
    checkpoints: Arc<[Checkpoint]>,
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
}

#[derive(Clone)]
struct Rows {
    data: Data,
    ty: Type,
}

/// What one reading of all the rows has found.
struct Summary {
    count: u64,
    digest: blake3::Hash,
    notes: Vec<String>,
}

impl Rows {
    /// `each` gets a row's number, its value and, if it ends a block, the checkpoint.
    fn read(
        &self,
        mut each: impl FnMut(u64, Value, Option<Checkpoint>) -> Result<(), String> + Send,
    ) -> Result<Summary, LiteralError> {
        let hasher = blake3::Hasher::new_derive_key("tandem_http_client rows version 1");
        let (mut count, mut hasher) = (0_u64, Zeroizing::new(hasher));
        let notes = value::read_each(&self.data, &self.ty, |row| {
            // A literal has no line break in it.
            hasher.update(Zeroizing::new(Notation::Plain.write(&row)).as_bytes()).update(b"\n");
            count += 1;
            let checkpoint = (count.is_multiple_of(BLOCK_ROWS)).then(|| {
                let mut checkpoint = Checkpoint::default();
                hasher.finalize_xof().fill(&mut checkpoint);
                checkpoint
            });
            each(count, row, checkpoint)
        })?;
        Ok(Summary { count, digest: hasher.finalize(), notes })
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
            let mut checkpoints = Vec::new();
            let summary = rows.read(|_, row, checkpoint| {
                checkpoints.extend(checkpoint);
                let program = shared.for_row(&row).map_err(|error| error.message(spelling))?;
                program.first_build().encode(Party::Client, &row)?;
                first.get_or_insert(program);
                Ok(())
            });
            Ok::<_, CallError>((
                summary.map_err(CallError::Input)?,
                checkpoints.into(),
                rows,
                first,
            ))
        };
        let (summary, checkpoints, rows, program) = platform::compute(check).await??;
        // The last row has the longest reference.
        if let (Some(consent), Some(program)) = (&client.consent, &program) {
            let build =
                program.preferred_build().map_err(|error| Error::of_compiler(&error, spelling))?;
            let protocol = client.protocol.for_circuit(&build.circuit);
            output_split::check(&consent.for_row(summary.count), build, protocol, spelling)?;
        }
        let (client, metadata) = (client.clone(), metadata.to_owned());
        Ok(Self { client, metadata, circuits, rows, summary, checkpoints, program })
    }

    /// The number of rows.
    pub fn count(&self) -> u64 {
        self.summary.count
    }

    /// What their owner should be told of how they are read.
    pub fn notes(&self) -> &[String] {
        &self.summary.notes
    }

    /// A hash of the rows' values in their order, however they were saved. It is as secret as they are.
    pub fn digest(&self) -> [u8; 32] {
        self.summary.digest.into()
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
