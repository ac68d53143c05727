//! A store on SQLite or PostgreSQL.
//!
//! A commit waits for the disk, so charges that arrive meanwhile share the next transaction.

mod connection;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use tokio::sync::{Mutex, mpsc, oneshot};

use self::connection::{Connection, Target};
use super::remote::in_time;
use super::{Mode, Store, StoreError};
use crate::access::quota::{Charge, Decision, Key, decide};

const MAX_BATCH: usize = 128;

struct Job {
    charges: Vec<Charge>,
    mode: Mode,
    answer: oneshot::Sender<Result<Vec<Decision>, StoreError>>,
}

pub(super) struct SqlStore {
    target: Arc<Target>,
    jobs: mpsc::Sender<Job>,
    /// For everything but charges.
    connection: Mutex<Option<Connection>>,
}

/// Takes the connection out of `slot` for one call. After a failure, or if the call is dropped
/// half-way, it is not put back, and closing it rolls its transaction back.
async fn with_connection<T, F>(
    target: &Target,
    slot: &mut Option<Connection>,
    call: impl FnOnce(Connection) -> F,
) -> Result<T, StoreError>
where
    F: Future<Output = Result<(Connection, T), sqlx::Error>>,
{
    in_time(async {
        let connection = match slot.take() {
            Some(connection) => connection,
            None => target.connect().await?,
        };
        let (connection, value) = call(connection).await?;
        *slot = Some(connection);
        Ok(value)
    })
    .await
}

/// Calls one method of [`Connection`] on the store's own connection.
macro_rules! call {
    ($store:ident.$method:ident($($argument:expr),*)) => {
        with_connection(&$store.target, &mut *$store.connection.lock().await, |mut connection| async move {
            let value = connection.$method($($argument),*).await?;
            Ok((connection, value))
        })
        .await
    };
}

impl SqlStore {
    #[cfg(feature = "sqlite")]
    pub(super) fn sqlite(path: &std::path::Path) -> Self {
        Self::new(Target::Sqlite(path.to_owned()))
    }

    #[cfg(feature = "postgres")]
    pub(super) fn postgres(url: &str) -> Result<Self, StoreError> {
        // The library's own message could quote the password.
        let options =
            url.parse().map_err(|_| StoreError::Unusable("not a valid PostgreSQL URL".into()))?;
        Ok(Self::new(Target::Postgres(Box::new(options))))
    }

    fn new(target: Target) -> Self {
        let (target, (jobs, queue)) = (Arc::new(target), mpsc::channel(4096));
        tokio::spawn(run_batches(target.clone(), queue));
        Self { target, jobs, connection: Mutex::new(None) }
    }
}

async fn run_batches(target: Arc<Target>, mut queue: mpsc::Receiver<Job>) {
    let (mut slot, mut batch) = (None, Vec::new());
    while queue.recv_many(&mut batch, MAX_BATCH).await > 0 {
        // A connection that died while idle shows here, before anything could have been charged.
        let was_connected = slot.is_some();
        let mut began = false;
        let mut result = with_connection(&target, &mut slot, |connection| {
            transact(connection, &batch, &mut began)
        })
        .await;
        if was_connected && !began {
            result = with_connection(&target, &mut slot, |connection| {
                transact(connection, &batch, &mut began)
            })
            .await;
        }
        for (index, job) in batch.drain(..).enumerate() {
            let _ = job.answer.send(
                result
                    .as_mut()
                    .map(|all| std::mem::take(&mut all[index]))
                    .map_err(|error| error.clone()),
            );
        }
    }
}

async fn transact(
    mut connection: Connection,
    batch: &[Job],
    began: &mut bool,
) -> Result<(Connection, Vec<Vec<Decision>>), sqlx::Error> {
    let mut keys: Vec<Key> =
        batch.iter().flat_map(|job| &job.charges).map(|charge| charge.key).collect();
    keys.sort_unstable();
    keys.dedup();
    let now = connection.begin(&keys).await?;
    *began = true;
    let mut states: HashMap<_, _> = connection.load(&keys).await?;

    let (mut changed, mut answers) = (BTreeMap::new(), Vec::with_capacity(batch.len()));
    for job in batch {
        let before: Vec<_> = job
            .charges
            .iter()
            .map(|charge| states.get(&charge.key).copied().unwrap_or_default())
            .collect();
        // A caller that has given up admits no session, so it is not charged.
        let commit = job.mode == Mode::Commit && !job.answer.is_closed();
        let (decisions, records) = decide(&job.charges, &before, now, commit);
        for (charge, record) in job.charges.iter().zip(records) {
            states.insert(charge.key, record.state);
            changed.insert(charge.key, record);
        }
        answers.push(decisions);
    }
    connection.commit(&changed).await?;
    Ok((connection, answers))
}

#[rocket::async_trait]
impl Store for SqlStore {
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError> {
        let stopped = || StoreError::Unavailable("the server is shutting down".into());
        let (answer, answered) = oneshot::channel();
        self.jobs
            .send(Job { charges: charges.to_vec(), mode, answer })
            .await
            .map_err(|_| stopped())?;
        answered.await.map_err(|_| stopped())?
    }

    async fn reset(&self, key: Key) -> Result<(), StoreError> {
        call!(self.reset(key))
    }

    async fn tracked_keys(&self) -> Result<u64, StoreError> {
        if self.target.is_unborn() { Ok(0) } else { call!(self.count()) }
    }

    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError> {
        if self.target.is_unborn() { Ok(Vec::new()) } else { call!(self.rules()) }
    }

    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        call!(self.set_rule(name, text))
    }

    async fn sweep(&self) -> Result<(), StoreError> {
        if self.target.is_unborn() { Ok(()) } else { call!(self.sweep()) }
    }

    fn is_durable(&self) -> bool {
        true
    }
}
