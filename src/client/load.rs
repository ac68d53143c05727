//! A load generator: many sessions of one computation.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::workers::Workers;
use super::{Client, Error, Event, MpcData, MpcProgram};

/// How much load to make. It ends at whichever of `sessions` and `duration` comes first.
#[derive(Debug, Clone, Copy)]
pub struct Plan {
    /// The number of sessions to start.
    pub sessions: Option<u64>,
    /// The time after which no session starts.
    pub duration: Option<Duration>,
    /// The most sessions under way at once.
    pub concurrency: usize,
    /// The sessions that are due each second. Without it, one starts when another ends.
    pub rate: Option<f64>,
}

/// What has happened so far.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// The time of each session that gave a result. At a fixed rate it counts from when the
    /// session was due, so that a slow server cannot hide its queue.
    pub latencies: Vec<Duration>,
    /// For each error's name, its count and one of its messages.
    pub errors: BTreeMap<String, (u64, String)>,
    /// The sessions that fell back on an old compiler.
    pub fallbacks: u64,
    /// The time from the start to the end of the last session.
    pub elapsed: Duration,
}

impl Tally {
    /// The sessions that gave a result.
    pub fn completed(&self) -> u64 {
        self.latencies.len() as u64
    }

    /// The sessions that did not.
    pub fn failed(&self) -> u64 {
        self.errors.values().map(|(count, _)| count).sum()
    }

    /// Results for each second.
    pub fn sessions_per_second(&self) -> f64 {
        self.completed() as f64 / self.elapsed.as_secs_f64().max(f64::EPSILON)
    }

    /// The latencies that these percentages of the completed sessions stayed within.
    pub fn percentiles<const N: usize>(&self, percentages: [usize; N]) -> Option<[Duration; N]> {
        let mut sorted = self.latencies.clone();
        sorted.sort_unstable();
        let rank =
            |percentage: usize| (sorted.len() * percentage).div_ceil(100).clamp(1, sorted.len());
        (!sorted.is_empty()).then(|| percentages.map(|percentage| sorted[rank(percentage) - 1]))
    }
}

impl Plan {
    /// When session number `index` is due, or `None` if it is past the plan's end.
    fn due(&self, index: u64, start: Instant) -> Option<Instant> {
        let offset = match self.rate {
            Some(rate) => Duration::try_from_secs_f64(index as f64 / rate).ok()?,
            None => start.elapsed(),
        };
        let in_time = self.duration.is_none_or(|duration| offset.max(start.elapsed()) < duration);
        start
            .checked_add(offset)
            .filter(|_| in_time && self.sessions.is_none_or(|sessions| index < sessions))
    }

    /// Runs the plan. `on_progress` is called after each session. When `cancel` completes, the
    /// sessions under way are dropped and not counted.
    pub async fn run(
        &self,
        client: &Client,
        (metadata, program, input): (&str, &MpcProgram, &MpcData),
        on_progress: impl Fn(&Tally),
        cancel: impl Future<Output = ()>,
    ) -> Tally {
        let (start, next, tally) = (Instant::now(), Cell::new(0), RefCell::new(Tally::default()));
        let workers = Workers::new(client, self.concurrency);
        let worker = || async {
            while let Some(due) = self.due(next.replace(next.get() + 1), start) {
                if self.rate.is_some() {
                    tokio::select! {
                        () = sleep_until(due) => {}
                        () = workers.cancelled() => return,
                    }
                }
                let on_event = |event| {
                    tally.borrow_mut().fallbacks +=
                        u64::from(matches!(event, Event::FellBack { .. }))
                };
                let result = client
                    .compute_with(metadata, program, input, on_event, workers.cancelled())
                    .await;
                let mut tally = tally.borrow_mut();
                match result {
                    Ok(_) => tally.latencies.push(due.elapsed()),
                    Err(Error::Interrupted) => return,
                    Err(error) => {
                        tally
                            .errors
                            .entry(error.name().to_owned())
                            .or_insert_with(|| (0, error.to_string()))
                            .0 += 1
                    }
                }
                tally.elapsed = start.elapsed();
                on_progress(&tally);
            }
        };
        workers.run(worker, cancel).await;
        tally.take()
    }
}
