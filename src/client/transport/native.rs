//! A pool of connections that can be closed at a known moment.
//!
//! `reqwest` gives each connection to a task of the current runtime, and has no way to close one or
//! to wait for that. So the tasks run on a runtime of the pool's own, and closing shuts that down.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};

use bytes::Bytes;
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder, StatusCode};
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use url::Url;

use crate::client::Error;
use crate::support::http::client_for;

const USER_AGENT: &str = concat!("tandem_http_client/", env!("CARGO_PKG_VERSION"));

pub(in crate::client) struct Transport {
    http: reqwest::Client,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The first request starts it.
    thread: Option<IoThread>,
    /// How many [`InUse`] there are.
    users: usize,
    closes_when_unused: bool,
}

impl Transport {
    /// Whether [`InUse::close`] has any effect.
    pub(in crate::client) const CAN_CLOSE: bool = true;

    pub(in crate::client) fn new(base: &Url, pem: Option<&[u8]>) -> Result<Self, Error> {
        let http =
            client_for(base, pem, USER_AGENT).map_err(|cause| Error::Setting(cause.into()))?;
        Ok(Self { http, state: Mutex::default() })
    }

    pub(in crate::client) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.http.request(method, url)
    }

    pub(in crate::client) fn keep_open(&self) -> InUse<'_> {
        self.state().users += 1;
        InUse(self)
    }

    pub(in crate::client) async fn send(
        &self,
        request: RequestBuilder,
    ) -> Result<Response<'_>, Error> {
        let in_use = self.keep_open();
        let runtime = self.runtime().map_err(|error| {
            Error::Setting(format!("cannot start the thread for connections: {error}"))
        })?;
        let mut sending = pin!(async { request.send().await });
        let on_own_runtime = poll_fn(|context| {
            let _entered = runtime.enter();
            sending.as_mut().poll(context)
        });
        let inner = on_own_runtime.await?;
        Ok(Response { inner, runtime: runtime.clone(), _in_use: in_use })
    }

    fn runtime(&self) -> io::Result<Handle> {
        match &mut self.state().thread {
            Some(thread) => Ok(thread.runtime.clone()),
            none => Ok(none.insert(IoThread::start()?).runtime.clone()),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The connections stay open for as long as one of these lives.
pub(in crate::client) struct InUse<'a>(&'a Transport);

impl InUse<'_> {
    /// Every socket is closed on return. If others still use them, the last of those closes them.
    pub(in crate::client) fn close(self) {
        self.0.state().closes_when_unused = true;
    }
}

impl Drop for InUse<'_> {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.users -= 1;
        if state.users == 0
            && std::mem::take(&mut state.closes_when_unused)
            && let Some(thread) = state.thread.take()
        {
            // Under the lock, so that no request picks a connection that is about to close. The
            // thread only drops its tasks, and waits for no peer.
            thread.stop();
        }
    }
}

/// Dropping it stops the thread without waiting, since a forked process does not have that thread.
struct IoThread {
    runtime: Handle,
    keep_running: oneshot::Sender<Infallible>,
    /// It gave the handle, and disconnects once the runtime has shut down.
    reports: mpsc::Receiver<io::Result<Handle>>,
}

impl IoThread {
    fn start() -> io::Result<Self> {
        let ((keep_running, stopped), (report, reports)) = (oneshot::channel(), mpsc::channel());
        let run = move || match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                let _ = report.send(Ok(runtime.handle().clone()));
                let _ = runtime.block_on(stopped);
                // This drops every task, and leaves only a name lookup to end by itself.
                runtime.shutdown_background();
            }
            Err(error) => _ = report.send(Err(error)),
        };
        std::thread::Builder::new().name("tandem-client".into()).spawn(run)?;
        let runtime = reports.recv().map_err(io::Error::other)??;
        Ok(Self { runtime, keep_running, reports })
    }

    fn stop(self) {
        drop(self.keep_running);
        let _ = self.reports.recv();
    }
}

pub(in crate::client) struct Response<'a> {
    inner: reqwest::Response,
    runtime: Handle,
    _in_use: InUse<'a>,
}

impl Response<'_> {
    pub(in crate::client) fn status(&self) -> StatusCode {
        self.inner.status()
    }

    pub(in crate::client) fn headers(&self) -> &HeaderMap {
        self.inner.headers()
    }

    /// Hands each piece of the body to `take`, until that gives false.
    pub(in crate::client) async fn read(
        mut self,
        mut take: impl FnMut(Bytes) -> bool,
    ) -> Result<(), Error> {
        while self.inner.chunk().await?.is_some_and(&mut take) {}
        // A task on the pool's runtime returns the connection. A request that came before that task
        // had run would open a second connection.
        let _ = self.runtime.spawn(tokio::task::yield_now()).await;
        Ok(())
    }
}
