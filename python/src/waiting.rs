//! Waiting without the GIL, for as long as Python wants to.
//!
//! Only the calling thread ever enters Python, so no other can meet an interpreter that is exiting.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use pyo3::prelude::*;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::SetOnce;

use crate::failure::Fault;
use crate::process::PerProcess;

/// Python runs a signal's handler only when it is asked to.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// Ends a call from another thread.
#[pyclass(frozen)]
#[derive(Default)]
pub(crate) struct Stop(SetOnce<()>);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        let _ = self.0.set(());
    }
}

/// One call from Python. An exception from a signal's handler or a callback ends it.
pub(crate) struct Waiting<'a> {
    /// Without one, signals are looked for.
    stop: Option<&'a Stop>,
    raised: OnceLock<PyErr>,
    has_raised: Stop,
    runtime: Arc<Runtime>,
}

impl<'a> Waiting<'a> {
    pub(crate) fn new(stop: Option<&'a Stop>) -> PyResult<Self> {
        static RUNTIME: PerProcess<Runtime> = PerProcess::new();
        // The worker only moves bytes. A session runs on its caller's thread and on blocking ones.
        let runtime =
            RUNTIME.get(|| Builder::new_multi_thread().worker_threads(1).enable_all().build())?;
        Ok(Self { stop, raised: OnceLock::new(), has_raised: Stop::new(), runtime })
    }

    pub(crate) fn call_back(&self, callback: impl FnOnce(Python<'_>) -> PyResult<()>) {
        // It leaves the runtime, since the callback may call this package again.
        if self.raised.get().is_none()
            && let Some(Err(error)) = tokio::task::block_in_place(|| Python::try_attach(callback))
        {
            let _ = self.raised.set(error);
            self.has_raised.set();
        }
    }

    pub(crate) async fn cancelled(&self) {
        let from_outside = async {
            match self.stop {
                Some(stop) => stop.0.wait().await,
                None => loop {
                    tokio::time::sleep(SIGNAL_INTERVAL).await;
                    self.call_back(|python| python.check_signals());
                },
            }
        };
        tokio::select! {
            _ = self.has_raised.0.wait() => {}
            _ = from_outside => {}
        }
    }

    /// For work that watches [`Self::cancelled`] itself, since it has to tidy up.
    pub(crate) fn finish<T: Send>(
        &self,
        python: Python<'_>,
        work: impl Future<Output = Result<T, Fault>> + Send,
    ) -> PyResult<T> {
        let result = python.detach(|| self.runtime.block_on(work));
        match self.raised.get() {
            Some(error) => Err(error.clone_ref(python)),
            None => Ok(result?),
        }
    }

    /// For work that may be dropped at any point.
    pub(crate) fn race<T: Send>(
        &self,
        python: Python<'_>,
        work: impl Future<Output = Result<T, Fault>> + Send,
    ) -> PyResult<T> {
        self.finish(python, async {
            tokio::select! {
                result = work => result,
                () = self.cancelled() => Err(tandem_http_server::client::Error::Interrupted.into()),
            }
        })
    }
}

/// Runs `work` on another thread, where it goes on to its end even after Ctrl-C.
pub(crate) fn computed<T: Send + 'static>(
    python: Python<'_>,
    work: impl FnOnce() -> Result<T, Fault> + Send + 'static,
) -> PyResult<T> {
    Waiting::new(None)?.race(python, async {
        let outcome = tokio::task::spawn_blocking(work).await;
        outcome.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
    })
}
