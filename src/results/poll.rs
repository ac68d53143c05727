//! Asks the store what waits. That finds other replicas' results, retries that have come due, and
//! whether the store still works.

use super::health::PollTasks;
use super::service::Results;
use super::store::LEASE;
use crate::access::StoreError;
use crate::support::mutex::lock;

impl Results {
    pub(super) async fn poll(&self) -> Result<(), StoreError> {
        let (has_routes, tasks) = {
            let mut state = lock(&self.state);
            let tasks = state.health.begin_poll();
            (!state.schedule.routes().is_empty(), tasks)
        };
        let written = if has_routes { self.try_writes(tasks).await } else { Ok(()) };
        // A full store takes no new result, but those that it has can still be delivered.
        let backlog = self.store.backlog().await;

        let mut state = lock(&self.state);
        let error = written.as_ref().err().or(backlog.as_ref().err());
        state.health.end_poll(tasks, error, has_routes);
        self.metrics.show(backlog.as_ref().ok());
        let queues = backlog?.queues;

        // Once after each change of the routes, and not every second.
        let warns = tasks.retry_all && !state.health.has_new_routes();
        for queue in &queues {
            if warns && !state.schedule.routes().contains_key(&queue.name) {
                tracing::warn!(
                    function = &queue.name,
                    waiting = queue.len,
                    "results wait for a function that has nowhere to send them"
                );
            }
            if queue.is_due {
                state.schedule.mark_due(&queue.name);
            }
        }
        state.waiting = queues.into_iter().map(|queue| (queue.name, queue.len)).collect();
        written
    }

    async fn try_writes(&self, tasks: PollTasks) -> Result<(), StoreError> {
        if tasks.retry_all {
            // A shorter wait would take a result from a replica that is delivering it.
            while self.store.call(|outbox| outbox.hasten(LEASE)).await? {}
        }
        if tasks.retry_all || tasks.probe {
            self.store.probe().await?;
        }
        self.store.check_writable().await
    }
}
