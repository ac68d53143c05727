//! Several sessions at once, on one client's connections.

use futures_util::future::join_all;
use tokio::sync::watch;

use super::Client;

pub(super) struct Workers<'a> {
    client: &'a Client,
    count: usize,
    is_cancelled: watch::Sender<bool>,
}

impl<'a> Workers<'a> {
    pub(super) fn new(client: &'a Client, count: usize) -> Self {
        Self { client, count, is_cancelled: watch::Sender::new(false) }
    }

    /// Completes when a worker has to drop its session and return.
    pub(super) async fn cancelled(&self) {
        drop(self.is_cancelled.subscribe().wait_for(|is_cancelled| *is_cancelled).await);
    }

    /// Runs all the workers on this task, until each has returned.
    pub(super) async fn run<F: Future<Output = ()>>(
        &self,
        worker: impl Fn() -> F,
        cancel: impl Future<Output = ()>,
    ) {
        // One session hands its connection to the next, and all close at the end.
        let connections = self.client.endpoint.transport().keep_open();
        let workers = join_all((0..self.count).map(|_| worker()));
        let watch_for_cancel = async {
            cancel.await;
            self.is_cancelled.send_replace(true);
            std::future::pending().await
        };
        tokio::select! {
            _ = workers => {}
            () = watch_for_cancel => {}
        }
        connections.close();
    }
}
