//! One session for each of many rows.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use tandem_http_server::client::batch::{self, Report, Row};
use tandem_http_server::client::{CallError, Event};

use crate::data::outcome;
use crate::failure::Fault;
use crate::waiting::{Stop, Waiting};

/// Rows that have been checked, and the results that they have so far.
#[pyclass(frozen)]
pub(crate) struct Batch {
    batch: batch::Batch,
    /// They outlast a run that raises, since they have been paid for.
    rows: Mutex<Vec<Row>>,
}

impl Batch {
    pub(crate) fn checked(batch: Result<batch::Batch, CallError>) -> Result<Self, Fault> {
        match batch {
            Ok(batch) => Ok(Self { batch, rows: Mutex::default() }),
            Err(CallError::Input(error)) => {
                Err(Fault::new("InvalidInput", format!("the rows are not valid: {error}")))
            }
            Err(CallError::Other(error)) => Err(error.into()),
        }
    }

    fn rows(&self) -> std::sync::MutexGuard<'_, Vec<Row>> {
        self.rows.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Batch {
    #[getter]
    fn count(&self) -> u64 {
        self.batch.count()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.batch.notes().to_vec()
    }

    /// The type of the function's result. Without rows, it may not be known.
    fn shape<'py>(&self, python: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let shape = self.batch.program().map(|program| program.result_shape());
        Ok(pythonize::pythonize(python, &shape)?)
    }

    /// `listener` gets the number of rows that are done, the seconds of a wait, or the compiler of a
    /// fallback.
    fn run(
        &self,
        python: Python<'_>,
        concurrency: usize,
        listener: Py<PyAny>,
        wants_progress: bool,
        stop: Option<&Stop>,
    ) -> PyResult<()> {
        let waiting = Waiting::new(stop)?;
        let report = |report| {
            match report {
                Report::Row(row) => {
                    self.rows().push(row);
                    let done = self.rows().len();
                    if wants_progress {
                        waiting.call_back(|python| listener.call1(python, (done,)).map(drop));
                    }
                }
                Report::Waiting(wait) => waiting
                    .call_back(|python| listener.call1(python, (wait.as_secs_f64(),)).map(drop)),
                Report::Session(Event::FellBack { compiler }) => waiting
                    .call_back(|python| listener.call1(python, (compiler.to_string(),)).map(drop)),
                Report::Session(_) => {}
            }
            ControlFlow::Continue(())
        };
        waiting.finish(python, async {
            let (never, cancel) = (std::future::pending(), waiting.cancelled());
            Ok(self.batch.run(concurrency, |_| true, report, never, cancel).await?)
        })
    }

    /// Gives each row's position from 0, with its outcome or else its fault.
    fn take_results<'py>(&self, python: Python<'py>) -> PyResult<Vec<(u64, Bound<'py, PyAny>)>> {
        let result = |row: Row| {
            let result = match row.result {
                Ok(output) => outcome(python, &output)?.into_pyobject(python)?.into_any(),
                Err(error) => (*Fault::from(error).0).into_pyobject(python)?.into_any(),
            };
            Ok((row.number - 1, result))
        };
        let rows = std::mem::take(&mut *self.rows());
        rows.into_iter().map(result).collect()
    }
}
