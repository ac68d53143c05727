//! `--each`: the rows' progress and their results.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write, stderr, stdout};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use serde_json::json;
use tandem_http_server::client::batch::{Batch, DEFAULT_CONCURRENCY, MAX_CONCURRENCY, Report, Row};
use tandem_http_server::client::{CallError, Client, Error, Event};
use tandem_http_server::text::{byte_size, printable, wait_in_words};
use tandem_http_server::{Commitment, Compiler, Data, Program, Template};

use crate::arguments::Arguments;
use crate::csv::Columns;
use crate::output_file::{Identity, Lines, OutputFile};
use crate::{Failure, counted, interrupted, progress_bar, remaining_in_words, warn_of_fallback};

/// Only the first wait gets a line of its own, and any that is longer than this.
const SHORT_WAIT: Duration = Duration::from_secs(60);

/// A spreadsheet would take CSV under such a name for a damaged workbook.
const WORKBOOKS: [&str; 6] = ["xlsx", "xlsm", "xlsb", "xls", "ods", "numbers"];

fn output_ends_in(arguments: &Arguments, extensions: &[&str]) -> bool {
    let extension = arguments.output.as_deref().and_then(Path::extension).unwrap_or_default();
    extensions.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

enum Format {
    Csv(Columns),
    JsonLines,
}

impl Format {
    fn of(arguments: &Arguments, batch: &Batch) -> Self {
        if arguments.json || output_ends_in(arguments, &["jsonl", "ndjson", "json"]) {
            return Self::JsonLines;
        }
        Self::Csv(Columns::of(&batch.program().map(Program::result_shape).unwrap_or_default()))
    }

    fn name(&self) -> &'static str {
        if let Self::Csv(_) = self { "csv" } else { "jsonl" }
    }

    fn header(&self) -> String {
        if let Self::Csv(columns) = self { columns.header() } else { String::new() }
    }

    fn start_of(&self, row: u64) -> String {
        if let Self::Csv(_) = self { format!("{row},") } else { format!("{{\"row\":{row},") }
    }

    fn line(&self, row: &Row) -> String {
        let mut fields = match (self, &row.result) {
            (Self::Csv(columns), _) => return columns.line(row),
            (_, Ok(output)) => {
                format!("\"result\":{},\"value\":{}", json!(output.to_string()), output.json())
            }
            (_, Err(error)) => {
                format!(
                    "\"error\":{},\"message\":{}",
                    json!(error.name()),
                    json!(error.to_string())
                )
            }
        };
        if !row.commitments.is_empty() {
            fields += &format!(",\"commitments\":{}", json!(row.commitments));
        }
        let remaining = row.remaining.map(|count| format!(",\"remaining\":{count}"));
        format!("{}{fields}{}}}\n", self.start_of(row.number), remaining.unwrap_or_default())
    }
}

/// It leaves out the key and the server's constants, which may change while a budget refills.
fn identity(
    arguments: &Arguments,
    template: &Template,
    batch: &Batch,
    format: &Format,
) -> Identity {
    let hash = |parts: serde_json::Value| blake3::hash(parts.to_string().as_bytes()).to_string();
    // A Bristol circuit has no text.
    let circuit = template.compiled().filter(|_| template.source().is_empty());
    let circuit = circuit.map(|program| *program.circuit().hash());
    let constants = BTreeMap::from_iter(arguments.constants.iter().cloned());
    let consent = arguments.server_learns.as_ref().map(|consent| [consent.fields()]);
    // The protocol matters only where it takes an old compiler's circuit.
    let compiler = (arguments.compiler, arguments.protocol.runs(Compiler::Native));
    Identity {
        format: format.name().to_owned(),
        server: batch.server(),
        function: hash(json!([template.function(), template.source(), circuit])),
        settings: hash(json!([arguments.metadata, constants, compiler, consent, arguments.pins])),
    }
}

fn note(text: impl Display) {
    let _ = writeln!(stderr(), "note: {text}");
}

/// What this run has done so far.
#[derive(Default)]
struct Tally {
    rows: u64,
    panics: u64,
    /// Rows with an error that is no panic.
    failures: u64,
    sent: u64,
    received: u64,
    requests: u64,
    /// What the latest rows were told. Any of them may have been the last to be charged.
    remaining: VecDeque<Option<u64>>,
    /// The server's, as the latest row has met them.
    commitments: Vec<Commitment>,
    has_waited: bool,
    has_fallen_back: bool,
}

struct Writer {
    format: Format,
    /// Without one, results go to standard output.
    file: Option<OutputFile>,
    bar: ProgressBar,
    concurrency: usize,
    tally: Tally,
    error: Option<io::Error>,
}

impl Writer {
    fn take(&mut self, report: Report) -> ControlFlow<()> {
        match report {
            Report::Session(event) => self.count(event),
            Report::Waiting(wait) => self.tell_of_wait(wait),
            Report::Row(row) => {
                self.tell_of_commitments(&row);
                if let Err(error) = self.write(&row) {
                    self.error.get_or_insert(error);
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn count(&mut self, event: Event) {
        let tally = &mut self.tally;
        match event {
            Event::Exchanged { sent, received, .. } => {
                tally.requests += 1;
                tally.sent += sent as u64;
                tally.received += received as u64;
            }
            Event::Downloading { received, done, total } => {
                tally.requests += u64::from(done == total);
                tally.received += received as u64;
                let [done, total] = [done, total].map(byte_size);
                self.bar.set_message(format!("downloading {done} of {total}"));
            }
            Event::FellBack { compiler } => {
                if !std::mem::replace(&mut tally.has_fallen_back, true) {
                    self.bar.suspend(|| warn_of_fallback(compiler));
                }
            }
            _ => {
                tally.requests += 1;
                self.bar.set_message("retrying");
            }
        }
    }

    /// CSV has no column for them, and rows that have met different values should not pass for alike.
    fn tell_of_commitments(&mut self, row: &Row) {
        if row.commitments.is_empty() || row.commitments == self.tally.commitments {
            return;
        }
        self.tally.commitments.clone_from(&row.commitments);
        let digests = Vec::from_iter(row.commitments.iter().map(Commitment::to_string)).join(", ");
        self.bar.suspend(|| {
            note(format_args!("from row {}, the server is committed to {digests}", row.number))
        });
    }

    fn tell_of_wait(&mut self, wait: Duration) {
        let message = format!("waiting {} for a rate limit", wait_in_words(wait.as_secs()));
        if !std::mem::replace(&mut self.tally.has_waited, true) || wait > SHORT_WAIT {
            self.bar.suspend(|| note(&message));
        }
        self.bar.set_message(message);
    }

    fn write(&mut self, row: &Row) -> io::Result<()> {
        let tally = &mut self.tally;
        tally.rows += 1;
        match &row.result {
            Ok(_) => {}
            Err(error) if error.name() == "Panic" => tally.panics += 1,
            Err(_) => tally.failures += 1,
        }
        tally.remaining.push_front(row.remaining);
        tally.remaining.truncate(self.concurrency);
        self.bar.set_message(format!(
            "{} panicked{}",
            tally.panics,
            remaining_in_words(row.remaining)
        ));
        self.bar.inc(1);

        let line = self.format.line(row);
        match &mut self.file {
            Some(file) => file.add(row.number, line),
            None if stdout().is_terminal() => {
                self.bar.suspend(|| stdout().write_all(line.as_bytes()))
            }
            None => stdout().write_all(line.as_bytes()),
        }
    }
}

async fn check(
    arguments: &Arguments,
    client: &Client,
    template: &Template,
    (name, rows): (&str, Data),
) -> Result<Batch, Failure> {
    let batch = Batch::check(client, template, &arguments.metadata, rows).await;
    let batch = batch.map_err(|error| match error {
        CallError::Input(error) => {
            let name = if name == "-" { "standard input".into() } else { printable(name, 200) };
            Failure::mistake("InvalidInput", format!("{name}: the rows are not valid: {error}"))
        }
        CallError::Other(error) => error.into(),
    })?;
    batch.notes().iter().for_each(note);
    Ok(batch)
}

fn open_output(
    arguments: &Arguments,
    template: &Template,
    batch: &Batch,
    format: &Format,
) -> Result<Option<OutputFile>, Failure> {
    let header = format.header();
    let Some(path) = &arguments.output else {
        stdout().write_all(header.as_bytes())?;
        return Ok(None);
    };
    let lines = Lines { header: &header, start_of: &|row| format.start_of(row) };
    let file = OutputFile::open(path, identity(arguments, template, batch, format), batch, &lines)?;
    if file.done() > 0 {
        note(format_args!("{} of {} were done before", file.done(), counted(batch.count(), "row")));
    }
    if file.follows_a_crash && file.done() < batch.count() && arguments.server_learns.is_some() {
        note("the last run did not stop cleanly, so the server may get some rows' results twice");
    }
    Ok(Some(file))
}

pub(crate) async fn run(
    arguments: &Arguments,
    client: &Client,
    template: &Template,
    rows: (&str, Data),
) -> Result<ExitCode, Failure> {
    let concurrency = arguments.concurrency.map_or(DEFAULT_CONCURRENCY, usize::from);
    if concurrency > MAX_CONCURRENCY {
        let message = format!("with --each, --concurrency is at most {MAX_CONCURRENCY}");
        return Err(Failure::mistake("InvalidSetting", message));
    }
    if output_ends_in(arguments, &WORKBOOKS) {
        let message = "--output writes no workbook; name a .csv file, which spreadsheets open too";
        return Err(Failure::mistake("InvalidSetting", message.into()));
    }
    let batch = check(arguments, client, template, rows).await?;
    let format = Format::of(arguments, &batch);
    let file = open_output(arguments, template, &batch, &format)?;
    let done_before = file.as_ref().map_or(0, OutputFile::done);
    let missing = file.as_ref().map(OutputFile::missing);
    let is_wanted = |row| missing.as_ref().is_none_or(|is_missing| is_missing(row));

    let bar = progress_bar(Some(batch.count())).with_position(done_before);
    let tally = Tally::default();
    let mut writer = Writer { format, file, bar: bar.clone(), concurrency, tally, error: None };
    let (first_signal, started) = (tokio::sync::Notify::new(), Instant::now());
    let second_signal = async {
        interrupted().await;
        first_signal.notify_one();
        bar.suspend(|| note("finishing the rows under way; Ctrl-C again drops them"));
        interrupted().await;
    };
    let report = |report| writer.take(report);
    let outcome =
        batch.run(concurrency, is_wanted, report, first_signal.notified(), second_signal).await;
    bar.finish_and_clear();

    let Writer { file, tally, error, .. } = writer;
    let closed = file.map_or(Ok(()), |file| file.close(&batch));
    summarise(arguments, &tally, started.elapsed());
    error.map_or(closed, Err)?;
    let done = done_before + tally.rows;
    if done < batch.count() {
        let advice = match arguments.output {
            Some(_) => "the same command goes on with the others",
            None => "with --output, a run can go on where it stopped",
        };
        note(format_args!("{done} of {} are done; {advice}", counted(batch.count(), "row")));
    }
    match outcome {
        Err(Error::Interrupted) if done == batch.count() => {}
        outcome => outcome?,
    }
    Ok(if tally.failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn summarise(arguments: &Arguments, tally: &Tally, elapsed: Duration) {
    if arguments.stats {
        let _ = writeln!(
            stderr(),
            "{}, {:.3} s, {} sent, {} received, {} requests{}",
            counted(tally.rows, "row"),
            elapsed.as_secs_f64(),
            byte_size(tally.sent),
            byte_size(tally.received),
            tally.requests,
            remaining_in_words(tally.remaining.iter().flatten().copied().min()),
        );
    }
    for (count, what) in [(tally.panics, "panicked"), (tally.failures, "failed")] {
        if count > 0 {
            note(format_args!("{} {what}; see `error` in the results", counted(count, "row")));
        }
    }
}
