//! The queue and the cache for all that clients make a server compile.
//!
//! A caller looks in the cache, enqueues a job, waits for its turn, and looks again, since the same
//! job may have run meanwhile. It then compiles, stores the outcome and drops its ticket.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use super::cache::{Cache, Key};
use crate::circuit::CompileError;
use crate::program::build::Built;
use crate::support::mutex::lock;
use crate::support::owner::Owner;

/// More than any one owner may run, so that no owner's jobs keep another's waiting.
const MAX_RUNNING: usize = 3;
/// Each waiting program blocks a thread. A waiting specialization does not, and is not counted.
const MAX_WAITING_PROGRAMS: usize = 32;

const CANCELLATION_POLL: Duration = Duration::from_millis(50);

/// Tells a compilation that nobody waits for it any longer. Clones share the flag.
#[derive(Clone, Default)]
pub(crate) struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    pub(crate) fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum JobKind {
    /// A text that a client sent.
    ClientProgram,
    /// One of the server's functions, with a client's constants.
    Specialization,
}

impl JobKind {
    fn max_running_per_owner(self) -> usize {
        match self {
            Self::ClientProgram => 2,
            Self::Specialization => 1,
        }
    }
}

#[derive(Clone, Copy)]
struct Job {
    number: u64,
    kind: JobKind,
    owner: Owner,
    key: Key,
}

struct Waiting {
    job: Job,
    waker: Option<Waker>,
}

#[derive(Default)]
struct Jobs {
    last_number: u64,
    running: Vec<Job>,
    /// The oldest comes first.
    waiting: Vec<Waiting>,
}

impl Jobs {
    fn is_running(&self, job: Job) -> bool {
        self.running.iter().any(|running| running.number == job.number)
    }

    fn running_for(&self, owner: Owner) -> usize {
        self.running.iter().filter(|job| job.owner == owner).count()
    }

    fn waiting_mut(&mut self, job: Job) -> Option<&mut Waiting> {
        self.waiting.iter_mut().find(|waiting| waiting.job.number == job.number)
    }

    fn push(&mut self, kind: JobKind, owner: Owner, key: Key) -> Job {
        self.last_number += 1;
        let job = Job { number: self.last_number, kind, owner, key };
        self.waiting.push(Waiting { job, waker: None });
        self.start_jobs();
        self.shed();
        job
    }

    fn remove(&mut self, job: Job) {
        self.running.retain(|running| running.number != job.number);
        self.waiting.retain(|waiting| waiting.job.number != job.number);
        self.start_jobs();
    }

    fn start_jobs(&mut self) {
        while let Some(position) = self.next() {
            let Waiting { job, waker } = self.waiting.remove(position);
            self.running.push(job);
            if let Some(waker) = waker {
                waker.wake();
            }
        }
    }

    /// The oldest job of the owner who runs fewest. A job waits for an equal one that is running.
    fn next(&self) -> Option<usize> {
        if self.running.len() >= MAX_RUNNING {
            return None;
        }
        let may_run = |job: &Job| {
            self.running_for(job.owner) < job.kind.max_running_per_owner()
                && self.running.iter().all(|running| running.key != job.key)
        };
        let jobs = self.waiting.iter().map(|waiting| waiting.job).enumerate();
        let next =
            jobs.filter(|(_, job)| may_run(job)).min_by_key(|(_, job)| self.running_for(job.owner));
        next.map(|(position, _)| position)
    }

    /// A full queue loses the newest program of the owner who has most in it.
    fn shed(&mut self) {
        let jobs = self.waiting.iter().map(|waiting| waiting.job);
        let programs: Vec<_> = jobs.filter(|job| job.kind == JobKind::ClientProgram).collect();
        if programs.len() <= MAX_WAITING_PROGRAMS {
            return;
        }
        let count = |owner| programs.iter().filter(|job| job.owner == owner).count();
        if let Some(job) = programs.iter().max_by_key(|job| (count(job.owner), job.number)) {
            self.remove(*job);
        }
    }
}

pub(crate) struct CompileQueue {
    jobs: Mutex<Jobs>,
    changed: Condvar,
    cache: Mutex<Cache>,
}

impl CompileQueue {
    pub(crate) fn new(cache_bytes: usize) -> Arc<Self> {
        let cache = Mutex::new(Cache::new(cache_bytes));
        Arc::new(Self { jobs: Mutex::default(), changed: Condvar::new(), cache })
    }

    pub(crate) fn cached(&self, key: &Key) -> Option<Built> {
        lock(&self.cache).get(key)
    }

    pub(crate) fn enqueue(self: &Arc<Self>, kind: JobKind, owner: Owner, key: Key) -> Ticket {
        let job = lock(&self.jobs).push(kind, owner, key);
        self.changed.notify_all();
        Ticket { queue: self.clone(), job }
    }
}

/// A job that waits or runs. Dropping this makes room for the next.
pub(crate) struct Ticket {
    queue: Arc<CompileQueue>,
    job: Job,
}

impl Ticket {
    /// Blocks until the job may run. It is false if the job is shed, cancelled or out of time first.
    pub(super) fn wait(&self, timeout: Duration, cancellation: &Cancellation) -> bool {
        let started = Instant::now();
        let mut jobs = lock(&self.queue.jobs);
        while !cancellation.is_cancelled() {
            if jobs.is_running(self.job) {
                return true;
            }
            if jobs.waiting_mut(self.job).is_none() || started.elapsed() > timeout {
                break;
            }
            let woken = self.queue.changed.wait_timeout(jobs, CANCELLATION_POLL);
            jobs = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        false
    }

    /// Completes when the job may run. It is for a specialization, which is never shed.
    pub(crate) async fn turn(&self) {
        std::future::poll_fn(|context| match lock(&self.queue.jobs).waiting_mut(self.job) {
            Some(waiting) => {
                waiting.waker = Some(context.waker().clone());
                Poll::Pending
            }
            None => Poll::Ready(()),
        })
        .await;
    }

    /// Caches the job's outcome, unless it is an error that a later try may not have.
    pub(crate) fn store(&self, built: &Built) {
        if !built.as_ref().is_err_and(CompileError::is_transient) {
            lock(&self.queue.cache).insert(self.job.key, self.job.owner, built.clone());
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        lock(&self.queue.jobs).remove(self.job);
        self.queue.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(number: u8) -> Key {
        blake3::hash(&[number])
    }

    #[test]
    fn one_caller_fills_neither_the_compilers_nor_the_queue() {
        let mut queue = Jobs::default();
        for program in 0..50 {
            queue.push(JobKind::ClientProgram, Owner::of(&"greedy"), key(program));
        }
        assert_eq!((queue.running.len(), queue.waiting.len()), (2, MAX_WAITING_PROGRAMS));
        let job = queue.push(JobKind::ClientProgram, Owner::of(&"other"), key(50));
        assert!(queue.is_running(job) && queue.waiting.len() == MAX_WAITING_PROGRAMS);
    }

    #[test]
    fn a_caller_runs_one_specialization_and_loses_none() {
        let mut queue = Jobs::default();
        let jobs: Vec<_> = (0..50)
            .map(|size| queue.push(JobKind::Specialization, Owner::default(), key(size)))
            .collect();
        for job in jobs {
            assert!(queue.is_running(job) && queue.running.len() == 1);
            queue.remove(job);
        }
    }

    #[tokio::test]
    async fn a_job_waits_for_an_equal_one_and_finds_its_outcome() {
        let queue = CompileQueue::new(1 << 20);
        let first = queue.enqueue(JobKind::ClientProgram, Owner::of(&"a"), key(0));
        let second = queue.enqueue(JobKind::Specialization, Owner::of(&"b"), key(0));
        let finds_outcome = tokio::spawn(async move {
            second.turn().await;
            queue.cached(&key(0)).is_some()
        });
        tokio::task::yield_now().await;
        assert!(first.wait(Duration::ZERO, &Cancellation::default()));
        first.store(&Err(CompileError::invalid("wrong")));
        drop(first);
        assert!(finds_outcome.await.unwrap());
    }
}
