//! The arithmetic of quotas: pure functions of state, time and cost, in integers.
//!
//! Times are microseconds since 1970. `store/redis/charge.lua` repeats `advance`, `in_use` and
//! `give_back` for Redis, and the tests hold the two together.

/// How spending is forgotten.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// It drains evenly, `limit` in each window: `gcra`, `token_bucket` and `leaky_bucket`.
    Bucket = 0,
    /// It is forgotten when a window ends. Windows are counted from 1970.
    FixedWindow = 1,
    /// Like a fixed window, but the window before counts for as much as it still overlaps.
    SlidingWindow = 2,
    /// It is never forgotten.
    Lifetime = 3,
}

/// The numbers of one quota.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limit {
    /// How spending is forgotten.
    pub algorithm: Algorithm,
    /// The units allowed in one window.
    pub limit: u64,
    /// The most that can be in use at once. Only a bucket's differs from `limit`.
    pub burst: u64,
    /// The window, in microseconds. It is never zero.
    pub window: u64,
}

/// What a store keeps for one key. A key that it does not have has the default state.
///
/// It counts what was spent and not what is left, so that a limit can be edited.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct State {
    /// The latest time seen.
    pub at: u64,
    /// The units in the bucket, or spent in the current window.
    pub spent: u64,
    /// For a bucket, how far the next unit has drained, out of `window`. For a sliding window,
    /// the units spent in the window before.
    pub carry: u64,
}

/// A hash of a quota's name and of whom it meters.
pub type Key = [u8; 16];

/// A request to spend `cost` units under one key.
#[derive(Debug, Clone, Copy)]
pub struct Charge {
    /// Whose units.
    pub key: Key,
    /// The quota.
    pub limit: Limit,
    /// How many units.
    pub cost: u64,
}

/// Whether a charge fits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// It fits now.
    Allowed,
    /// It fits after this many microseconds, and no sooner.
    Later(u64),
    /// No wait will help.
    Never,
}

/// The answer to one charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Decision {
    /// Whether it fits.
    pub verdict: Verdict,
    /// The units in use, with this charge if it was made.
    pub used: u64,
    /// The microseconds until nothing is in use. A lifetime budget has none.
    pub reset_after: Option<u64>,
    /// The store's time.
    pub at: u64,
}

impl Decision {
    pub(in crate::access) fn allow(&mut self) {
        self.verdict = Verdict::Allowed;
    }
}

pub(in crate::access) fn all_allowed(decisions: &[Decision]) -> bool {
    decisions.iter().all(|decision| decision.verdict == Verdict::Allowed)
}

/// What to store after a charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Record {
    /// The new state.
    pub state: State,
    /// The time from which the key may be deleted. A lifetime budget has none.
    pub expires: Option<u64>,
}

/// Decides `charges` together, given the stored state of each. It is all that a store needs.
///
/// The records are to be stored. There is one for each charge if all fit and `commit` is set, and
/// none otherwise.
pub fn decide(
    charges: &[Charge],
    states: &[State],
    now: u64,
    commit: bool,
) -> (Vec<Decision>, Vec<Record>) {
    let pairs = || charges.iter().zip(states);
    let commit = commit
        && pairs()
            .all(|(charge, state)| charge.decide(*state, now, false).0.verdict == Verdict::Allowed);
    let (decisions, records): (Vec<_>, Vec<_>) =
        pairs().map(|(charge, state)| charge.decide(*state, now, commit)).unzip();
    (decisions, records.into_iter().flatten().collect())
}

/// `(a * b + c) / divisor` and the remainder. Most products fit 64 bits, which divide faster.
#[inline]
fn scale(a: u64, b: u64, c: u64, divisor: u64) -> (u64, u64) {
    let total = u128::from(a) * u128::from(b) + u128::from(c);
    match u64::try_from(total) {
        Ok(total) => (total / divisor, total % divisor),
        Err(_) => (
            u64::try_from(total / u128::from(divisor)).unwrap_or(u64::MAX),
            (total % u128::from(divisor)) as u64,
        ),
    }
}

impl Charge {
    #[inline]
    pub(in crate::access) fn decide(
        &self,
        stored: State,
        now: u64,
        commit: bool,
    ) -> (Decision, Option<Record>) {
        let limit = &self.limit;
        let mut state = limit.advance(stored, now);
        // After a clock has stepped back, nothing drains until it has caught up.
        let from_now = |wait: u64| wait.saturating_add(state.at - now);
        let verdict = match limit.burst.checked_sub(self.cost) {
            Some(room) if limit.in_use(&state) <= room => Verdict::Allowed,
            Some(room) => limit
                .wait_until(&state, room)
                .map_or(Verdict::Never, |wait| Verdict::Later(from_now(wait))),
            None => Verdict::Never,
        };
        let charged = commit && verdict == Verdict::Allowed;
        state.spent += if charged { self.cost } else { 0 };
        let reset_after = limit.wait_until(&state, 0).map(from_now);
        let record = Record { state, expires: reset_after.map(|wait| now.saturating_add(wait)) };
        (
            Decision { verdict, used: limit.in_use(&state), reset_after, at: now },
            charged.then_some(record),
        )
    }

    /// Undoes a charge that was made at `taken_at`, less what has been forgotten of it since.
    pub(in crate::access) fn give_back(&self, stored: State, taken_at: u64, now: u64) -> State {
        let Limit { algorithm, limit, window, .. } = self.limit;
        let mut state = self.limit.advance(stored, now);
        match algorithm {
            Algorithm::Bucket => {
                let (drained, fraction) =
                    scale(state.at.saturating_sub(taken_at), limit, 0, window);
                if drained < self.cost {
                    // The fraction of a unit that has drained since the charge is in `carry`.
                    let borrow = u64::from(drained > 0 && state.carry < fraction);
                    state.spent = (state.spent + borrow).saturating_sub(self.cost - drained);
                    state.carry = if state.spent == 0 {
                        0
                    } else {
                        (state.carry + borrow * window).saturating_sub(fraction)
                    };
                }
            }
            Algorithm::FixedWindow | Algorithm::SlidingWindow
                if state.at / window != taken_at / window => {}
            _ => state.spent = state.spent.saturating_sub(self.cost),
        }
        state
    }
}

impl Limit {
    /// Forgets what has lapsed by `now`. Time never runs backwards for a key.
    #[inline]
    fn advance(&self, state: State, now: u64) -> State {
        let at = now.max(state.at);
        let (spent, carry) = match self.algorithm {
            Algorithm::Lifetime => (state.spent, 0),
            Algorithm::Bucket => match scale(
                at - state.at,
                self.limit,
                state.carry.min(self.window - 1),
                self.window,
            ) {
                (drained, carry) if drained < state.spent => (state.spent - drained, carry),
                _ => (0, 0),
            },
            Algorithm::FixedWindow | Algorithm::SlidingWindow => {
                match at / self.window - state.at / self.window {
                    0 => (state.spent, state.carry),
                    1 if self.algorithm == Algorithm::SlidingWindow => (0, state.spent),
                    _ => (0, 0),
                }
            }
        };
        State { at, spent, carry }
    }

    /// The units in use, rounded up.
    #[inline]
    fn in_use(&self, state: &State) -> u64 {
        match self.algorithm {
            Algorithm::SlidingWindow => {
                state.spent
                    + scale(state.carry, self.rest_of_window(state), self.window - 1, self.window).0
            }
            _ => state.spent,
        }
    }

    fn rest_of_window(&self, state: &State) -> u64 {
        self.window - state.at % self.window
    }

    /// The time until at most `target` units are in use.
    #[inline]
    fn wait_until(&self, state: &State, target: u64) -> Option<u64> {
        // The longest overlap at which `units` of the window before weigh no more than `room`.
        let overlap = |room, units| scale(room, self.window, 0, units).0;
        Some(match self.algorithm {
            Algorithm::Lifetime => return None,
            _ if self.in_use(state) <= target => 0,
            Algorithm::Bucket => {
                scale(
                    state.spent - target - 1,
                    self.window,
                    self.window - state.carry + self.limit - 1,
                    self.limit,
                )
                .0
            }
            Algorithm::FixedWindow => self.rest_of_window(state),
            Algorithm::SlidingWindow => match target.checked_sub(state.spent) {
                Some(room) => self.rest_of_window(state) - overlap(room, state.carry),
                None => self.rest_of_window(state) + self.window - overlap(target, state.spent),
            },
        })
    }
}
