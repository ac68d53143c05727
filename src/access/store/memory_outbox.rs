//! Results that wait in this process, and are lost with it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use zeroize::Zeroizing;

use super::error::StoreError;
use super::outbox::{Backlog, Outbox, Queue, Waiting};
use crate::access::quota::Key;
use crate::support::mutex::lock;

struct Entry {
    queue: String,
    attempts: u64,
    due: Instant,
    record: Zeroizing<Vec<u8>>,
}

#[derive(Default)]
struct Entries {
    by_id: BTreeMap<Key, Entry>,
    /// Each function's results, by the time when they are due. An empty queue is removed.
    queues: BTreeMap<String, BTreeSet<(Instant, Key)>>,
}

impl Entries {
    fn add(&mut self, id: Key, entry: Entry) {
        self.queues.entry(entry.queue.clone()).or_default().insert((entry.due, id));
        self.by_id.insert(id, entry);
    }

    fn take(&mut self, id: Key) -> Option<Entry> {
        let entry = self.by_id.remove(&id)?;
        let queue = self.queues.get_mut(&entry.queue)?;
        queue.remove(&(entry.due, id));
        if queue.is_empty() {
            self.queues.remove(&entry.queue);
        }
        Some(entry)
    }

    fn reschedule(&mut self, id: Key, wait: Duration, attempts: u64) -> bool {
        let Some(entry) = self.take(id) else { return false };
        self.add(
            id,
            Entry { due: Instant::now() + wait, attempts: entry.attempts + attempts, ..entry },
        );
        true
    }

    fn show(&self, id: Key) -> Waiting {
        let Entry { queue, attempts, due, record } = &self.by_id[&id];
        let wait = due.saturating_duration_since(Instant::now());
        Waiting { id, queue: queue.clone(), attempts: *attempts, wait, record: record.to_vec() }
    }
}

#[derive(Default)]
pub(crate) struct MemoryOutbox(Mutex<Entries>);

#[rocket::async_trait]
impl Outbox for MemoryOutbox {
    async fn put(&self, id: Key, queue: &str, record: &[u8]) -> Result<(), StoreError> {
        self.put_delayed(id, queue, record, Duration::ZERO).await
    }

    async fn put_delayed(
        &self,
        id: Key,
        queue: &str,
        record: &[u8],
        wait: Duration,
    ) -> Result<(), StoreError> {
        let mut entries = lock(&self.0);
        if !entries.by_id.contains_key(&id) {
            entries.add(
                id,
                Entry {
                    queue: queue.into(),
                    attempts: 0,
                    due: Instant::now() + wait,
                    record: record.to_vec().into(),
                },
            );
        }
        Ok(())
    }

    async fn lease(
        &self,
        queue: &str,
        count: usize,
        time: Duration,
    ) -> Result<Vec<Waiting>, StoreError> {
        let (mut entries, now) = (lock(&self.0), Instant::now());
        let due =
            entries.queues.get(queue).into_iter().flatten().take_while(|(due, _)| *due <= now);
        let ids: Vec<_> = due.take(count).map(|(_, id)| *id).collect();
        let lease = |id| {
            entries.reschedule(id, time, 1);
            entries.show(id)
        };
        Ok(ids.into_iter().map(lease).collect())
    }

    async fn reschedule(&self, id: Key, wait: Duration) -> Result<bool, StoreError> {
        Ok(lock(&self.0).reschedule(id, wait, 0))
    }

    async fn hasten(&self, wait: Duration) -> Result<bool, StoreError> {
        let (mut entries, limit) = (lock(&self.0), Instant::now() + wait);
        let late: Vec<_> = entries
            .by_id
            .iter()
            .filter(|(_, entry)| entry.due > limit)
            .map(|(id, _)| *id)
            .collect();
        late.into_iter().for_each(|id| _ = entries.reschedule(id, wait, 0));
        Ok(false)
    }

    async fn remove(&self, id: Key) -> Result<bool, StoreError> {
        Ok(lock(&self.0).take(id).is_some())
    }

    async fn list(&self, after: Key, count: usize) -> Result<Vec<Waiting>, StoreError> {
        let entries = lock(&self.0);
        let later = entries.by_id.range((Bound::Excluded(after), Bound::Unbounded));
        Ok(later.take(count).map(|(id, _)| entries.show(*id)).collect())
    }

    async fn backlog(&self) -> Result<Backlog, StoreError> {
        let (entries, now) = (lock(&self.0), Instant::now());
        let describe = |(name, queue): (&String, &BTreeSet<(Instant, Key)>)| Queue {
            name: name.clone(),
            len: queue.len() as u64,
            is_due: queue.first().is_some_and(|(due, _)| *due <= now),
        };
        Ok(Backlog {
            queues: entries.queues.iter().map(describe).collect(),
            oldest: entries.by_id.keys().next().copied(),
        })
    }
}
