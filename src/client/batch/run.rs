//! The sessions of a batch.

use std::ops::ControlFlow;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{mpsc, watch};

use super::progress::Progress;
use super::{Batch, MAX_CONCURRENCY, Report, Row};
use crate::client::call::MAX_REBINDINGS;
use crate::client::workers::Workers;
use crate::client::{Client, Error, Event, Finished, ValidationError, platform};
use crate::dialog::ErrorCode;
use crate::program::Program;
use crate::support::mutex::lock;
use crate::value::Value;

/// It stands for the row in a reason to stop that is no row's, so that a row's own error goes first.
const NO_ROW: u64 = u64::MAX;

/// How many rows wait in memory for their turn.
const READ_AHEAD: usize = 16;

type Source = mpsc::Receiver<Result<(u64, Value), Error>>;

struct Run<'a, W, R> {
    batch: &'a Batch,
    workers: Workers<'a>,
    /// Whoever holds it starts the next row.
    source: tokio::sync::Mutex<Source>,
    progress: watch::Sender<Progress>,
    is_wanted: W,
    report: Mutex<R>,
}

impl Batch {
    /// Computes the rows whose numbers are wanted, `concurrency` at a time, and waits out rate limits.
    ///
    /// It stops after any other error, when `report` breaks, or when `finish` completes. Rows that
    /// have been charged then still run to their end and are reported, unless `cancel` completes.
    pub async fn run(
        &self,
        concurrency: usize,
        is_wanted: impl Fn(u64) -> bool,
        report: impl FnMut(Report) -> ControlFlow<()>,
        finish: impl Future<Output = ()>,
        cancel: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let concurrency = concurrency.clamp(1, MAX_CONCURRENCY);
        let run = Run {
            batch: self,
            workers: Workers::new(&self.client, concurrency),
            source: self.read_again()?.into(),
            progress: watch::Sender::new(Progress::new(concurrency)),
            is_wanted,
            report: Mutex::new(report),
        };
        let finishing = async {
            finish.await;
            run.stop(NO_ROW, Error::Interrupted);
            std::future::pending().await
        };
        let cancelling = async {
            tokio::select! {
                () = finishing => {}
                () = cancel => run.stop(NO_ROW, Error::Interrupted),
            }
        };
        run.workers.run(|| run.work(), cancelling).await;
        run.update(Progress::take_error).map_or(Ok(()), Err)
    }

    /// The reader has a thread of its own, since it waits for room for as long as the batch runs.
    fn read_again(&self) -> Result<Source, Error> {
        let (sender, source) = mpsc::channel(READ_AHEAD);
        let (rows, hashes) = (self.rows.clone(), self.hashes.clone());
        let read = move || {
            let mut checked = (1_u64..).zip(&*hashes);
            let outcome = rows.read(|row, hash| {
                let same = checked.next().filter(|(_, expected)| **expected == hash);
                let (number, _) = same.ok_or("this row differs")?;
                sender.blocking_send(Ok((number, row))).map_err(|_| "the run has ended".to_owned())
            });
            let cause = match outcome {
                Ok(_) if checked.next().is_none() => return,
                Ok(_) => String::new(),
                Err(error) => format!(": {error}"),
            };
            let message = format!("the rows have changed since they were checked{cause}");
            let _ =
                sender.blocking_send(Err(ValidationError::GarbleCompileTimeError(message).into()));
        };
        std::thread::Builder::new().name("tandem-rows".into()).spawn(read).map_err(|error| {
            Error::Setting(format!("cannot start the thread that reads the rows: {error}"))
        })?;
        Ok(source)
    }

    async fn program_for(&self, row: &Arc<Value>) -> Result<Program, Error> {
        if let Some(program) = self.circuits.template().compiled() {
            return Ok(program.clone());
        }
        let (circuits, row) = (self.circuits.clone(), row.clone());
        platform::compute(move || circuits.for_row(&row)).await?
    }

    fn client_for(&self, number: u64) -> Client {
        let consent = self.client.consent.as_ref().map(|consent| consent.for_row(number));
        Client { consent, ..self.client.clone() }
    }
}

/// How long to wait, if a quota that refills has refused, or a proxy's.
fn rate_limit(error: &Error) -> Option<Duration> {
    let Error::ServerError(refusal) = error else { return None };
    let wait = refusal.retry_after.filter(|_| refusal.status == 429)?;
    Some(wait.max(Duration::from_secs(1)))
}

impl<W: Fn(u64) -> bool, R: FnMut(Report) -> ControlFlow<()>> Run<'_, W, R> {
    fn update<T>(&self, change: impl FnOnce(&mut Progress) -> T) -> T {
        let mut outcome = None;
        self.progress.send_modify(|progress| outcome = Some(change(progress)));
        outcome.expect("`send_modify` calls its function")
    }

    fn stop(&self, number: u64, reason: Error) {
        self.update(|progress| progress.stop(number, reason));
    }

    /// Waits for a condition. It gives `None` if the batch is stopping.
    async fn until(&self, holds: impl Fn(&Progress) -> bool) -> Option<()> {
        let mut changes = self.progress.subscribe();
        let progress = changes.wait_for(|progress| progress.is_stopping() || holds(progress)).await;
        (!progress.ok()?.is_stopping()).then_some(())
    }

    fn report(&self, report: Report) {
        let flow = lock(&self.report)(report);
        if flow.is_break() {
            self.stop(NO_ROW, Error::Interrupted);
        }
    }

    async fn work(&self) {
        while let Some((number, input)) = self.start_next().await {
            let row = match self.compute(number, input.into()).await {
                Ok(Some(Finished { output, remaining, commitments, .. })) => {
                    self.update(|progress| progress.note_remaining(remaining));
                    Some(Row { number, result: output, remaining, commitments })
                }
                Ok(None) => None,
                // Only its owner can decide to repeat it, so it is not left for the next run.
                Err(Error::ServerMayHaveResult(cause)) => {
                    let cause_in_words =
                        Error::JsonError(cause.message(self.batch.client.spelling));
                    self.stop(number, Error::ServerMayHaveResult(cause_in_words.into()));
                    Some(Row {
                        number,
                        result: Err(Error::ServerMayHaveResult(cause)),
                        remaining: None,
                        commitments: Vec::new(),
                    })
                }
                Err(error) => {
                    self.stop(number, error);
                    None
                }
            };
            // All workers share one task, so no other starts a row before these are reported.
            for row in self.update(|progress| progress.end(number, row)) {
                self.report(Report::Row(row));
            }
        }
    }

    async fn start_next(&self) -> Option<(u64, Value)> {
        let mut source = self.source.lock().await;
        loop {
            self.until(Progress::has_room).await?;
            let next = source.recv().await?;
            let (number, input) = next.map_err(|error| self.stop(NO_ROW - 1, error)).ok()?;
            if (self.is_wanted)(number) {
                self.update(|progress| progress.start(number));
                return Some((number, input));
            }
        }
    }

    /// `None` if the batch has stopped before the row was charged.
    async fn compute(&self, number: u64, input: Arc<Value>) -> Result<Option<Finished>, Error> {
        let (batch, client) = (self.batch, self.batch.client_for(number));
        let mut rebindings = 0..MAX_REBINDINGS;
        loop {
            let program = batch.program_for(&input).await?;
            if self.until(|progress| progress.may_open(number)).await.is_none() {
                return Ok(None);
            }
            let mut is_charged = false;
            let on_event = |event| {
                if matches!(event, Event::Exchanged { request: 1, .. }) {
                    is_charged = true;
                    self.update(|progress| progress.note_charge(number));
                }
                self.report(Report::Session(event));
            };
            let stop = pin!(client.stop(self.workers.cancelled()));
            let error = match client.run(&batch.metadata, &program, &input, on_event, stop).await {
                Err(error) if !is_charged => error,
                result => return result.map(Some),
            };
            if error.code() == Some(ErrorCode::ConstantsChanged) && rebindings.next().is_some() {
                batch.circuits.ask_for_constants(&client, self.workers.cancelled()).await?;
                continue;
            }
            let wait = rate_limit(&error).ok_or(error)?;
            self.update(Progress::note_rate_limit);
            // If an earlier row waits too, this one's turn comes after that.
            if self.progress.borrow().may_open(number) {
                self.report(Report::Waiting(wait));
                tokio::select! {
                    () = platform::sleep(wait) => {}
                    _ = self.until(|_| false) => {}
                }
            }
        }
    }
}
