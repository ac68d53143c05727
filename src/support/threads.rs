//! Work on other threads, or on the current one where none can start, as in WebAssembly.

use std::sync::Mutex;
use std::sync::mpsc::sync_channel;
use std::thread::{Builder, ScopedJoinHandle, scope};

fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on a stack of 64 MiB.
pub(crate) fn on_deep_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    scope(|scope| {
        Builder::new().stack_size(64 << 20).spawn_scoped(scope, &work).map_or_else(|_| work(), join)
    })
}

/// Runs both, and at the same time if `is_worth_it`.
pub(crate) fn beside<T: Send, U>(
    is_worth_it: bool,
    aside: impl Fn() -> T + Sync,
    here: impl FnOnce() -> U,
) -> (T, U) {
    scope(|scope| {
        let thread = is_worth_it.then(|| Builder::new().spawn_scoped(scope, &aside).ok()).flatten();
        let here = here();
        (thread.map_or_else(&aside, join), here)
    })
}

/// Does `work` on each of `jobs`, on every core.
pub(crate) fn on_all_cores<T>(jobs: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let helpers = cores().min(jobs.size_hint().1.unwrap_or(usize::MAX)).saturating_sub(1);
    let jobs = Mutex::new(jobs);
    let drain = || std::iter::from_fn(|| jobs.lock().ok()?.next()).for_each(&work);
    scope(|scope| {
        let start = |_| Builder::new().spawn_scoped(scope, drain).ok();
        let threads: Vec<_> = (0..helpers).filter_map(start).collect();
        drain();
        threads.into_iter().for_each(join);
    });
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Has `fill` and then `take` work on one of `rooms`, `count` times over. With more than one room, a
/// second thread fills the next ones meanwhile.
pub(crate) fn pipeline<R: Send>(
    (rooms, count): (&mut [R], usize),
    mut fill: impl FnMut(&mut R) + Send,
    mut take: impl FnMut(usize, &R),
) {
    let is_done = rooms.len() > 1
        && scope(|scope| {
            let (free, to_fill) = sync_channel::<&mut R>(rooms.len());
            let (filled, to_take) = sync_channel(rooms.len());
            let fill = &mut fill;
            // A send fails only once the other side has finished or panicked.
            let filling = move || {
                for room in to_fill.iter().take(count) {
                    fill(room);
                    let _ = filled.send(room);
                }
            };
            let Ok(thread) = Builder::new().spawn_scoped(scope, filling) else { return false };
            rooms.iter_mut().for_each(|room| _ = free.send(room));
            for (index, room) in to_take.iter().enumerate() {
                take(index, room);
                let _ = free.send(room);
            }
            join(thread);
            true
        });
    for index in (0..count).filter(|_| !is_done) {
        fill(&mut rooms[0]);
        take(index, &rooms[0]);
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;

    #[test]
    fn a_pipeline_hands_on_each_item_once_and_in_order() {
        for (rooms, count) in [(1, 9), (2, 0), (4, 3), (4, 500)] {
            let (mut numbers, mut taken) = (0.., Vec::new());
            let fill = |room: &mut Option<usize>| *room = numbers.next();
            pipeline((&mut vec![None; rooms], count), fill, |index, room| {
                taken.push((index, *room))
            });
            assert_eq!(taken, Vec::from_iter((0..count).map(|index| (index, Some(index)))));
            assert_eq!(numbers.next(), Some(count));
        }
    }

    #[test]
    fn a_panic_on_either_side_of_a_pipeline_reaches_its_caller() {
        let run = |fill: fn(&mut u8), take: fn(usize, &u8)| {
            catch_unwind(|| pipeline((&mut [0; 2], 50), fill, take))
        };
        assert!(run(|_| panic!("filling"), |_, _| {}).is_err());
        assert!(run(|_| {}, |_, _| panic!("taking")).is_err());
    }
}
