//! Large buffers that have been wiped, and are kept so that the kernel need not clear new pages.
//!
//! Nothing is kept beyond the sum of the [`Allowance`]s that are alive.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(target_os = "linux")]
pub(super) type Pages = memmap2::MmapMut;
/// Other systems leave large buffers to their allocator, and never keep any.
#[cfg(not(target_os = "linux"))]
type Pages = Box<[u8]>;

/// Buffers that are no longer kept. Dropping them unmaps them, which can take milliseconds.
#[derive(Default)]
pub(crate) struct Surplus(Vec<Pages>);

impl Surplus {
    #[cfg(feature = "server")]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

struct Shelf {
    /// The one that has waited longest comes first.
    spares: VecDeque<Pages>,
    bytes: usize,
    allowed: usize,
    /// How many of the first ones have waited since the last sweep.
    idle: usize,
}

static SHELF: Mutex<Shelf> = Mutex::new(Shelf::EMPTY);

fn shelf() -> MutexGuard<'static, Shelf> {
    SHELF.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shelf {
    const EMPTY: Self = Self { spares: VecDeque::new(), bytes: 0, allowed: 0, idle: 0 };

    fn remove(&mut self, index: usize) -> Option<Pages> {
        let spare = self.spares.remove(index)?;
        self.bytes -= spare.len();
        self.idle -= usize::from(index < self.idle);
        Some(spare)
    }

    fn remove_while(&mut self, must_go: impl Fn(&Self) -> bool) -> Surplus {
        Surplus(std::iter::from_fn(|| must_go(self).then(|| self.remove(0))?).collect())
    }

    fn trim(&mut self) -> Surplus {
        self.remove_while(|shelf| shelf.bytes > shelf.allowed)
    }

    #[cfg(target_os = "linux")]
    fn keep(&mut self, spare: Pages) -> Surplus {
        if spare.len() > self.allowed {
            return Surplus(vec![spare]);
        }
        self.bytes += spare.len();
        self.spares.push_back(spare);
        self.trim()
    }

    #[cfg(target_os = "linux")]
    fn take(&mut self, bytes: usize) -> Option<Pages> {
        self.remove(self.spares.iter().rposition(|spare| spare.len() == bytes)?)
    }

    #[cfg(feature = "server")]
    fn sweep(&mut self) -> Surplus {
        let idle = self.remove_while(|shelf| shelf.idle > 0);
        self.idle = self.spares.len();
        idle
    }
}

#[cfg(target_os = "linux")]
pub(super) fn take(bytes: usize) -> Option<Pages> {
    shelf().take(bytes)
}

/// `spare` must hold nothing but zeros.
#[cfg(target_os = "linux")]
pub(super) fn keep(spare: Pages) {
    let _surplus = shelf().keep(spare);
}

/// What nobody has taken since the last call.
#[cfg(feature = "server")]
pub(crate) fn sweep() -> Surplus {
    shelf().sweep()
}

/// Room for spare buffers.
#[derive(Default)]
pub(crate) struct Allowance(usize);

impl Allowance {
    pub(crate) fn set(&mut self, bytes: usize) -> Surplus {
        let mut shelf = shelf();
        shelf.allowed = shelf.allowed.wrapping_sub(self.0).wrapping_add(bytes);
        self.0 = bytes;
        shelf.trim()
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        self.set(0);
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    const PAGE: usize = 4096;

    fn spare(pages: usize) -> Pages {
        Pages::map_anon(pages * PAGE).unwrap()
    }

    fn sizes(Surplus(spares): Surplus) -> Vec<usize> {
        spares.iter().map(|spare| spare.len() / PAGE).collect()
    }

    #[test]
    fn the_oldest_make_room_and_one_that_is_too_large_displaces_none() {
        let mut shelf = Shelf { allowed: 6 * PAGE, ..Shelf::EMPTY };
        let gone = [1, 2, 3, 7, 2].map(|pages| sizes(shelf.keep(spare(pages))));
        assert_eq!(gone, [vec![], vec![], vec![], vec![7], vec![1, 2]]);
        shelf.allowed = 0;
        assert_eq!((sizes(shelf.trim()), shelf.bytes), (vec![3, 2], 0));
    }

    #[test]
    fn only_what_nobody_took_between_two_sweeps_is_freed() {
        let mut shelf = Shelf { allowed: usize::MAX, ..Shelf::EMPTY };
        [1, 2, 2].into_iter().for_each(|pages| _ = shelf.keep(spare(pages)));
        assert!(shelf.sweep().is_empty() && shelf.take(3 * PAGE).is_none());
        let taken = shelf.take(2 * PAGE).unwrap();
        shelf.keep(taken);
        assert_eq!([sizes(shelf.sweep()), sizes(shelf.sweep())], [vec![1, 2], vec![2]]);
    }
}
