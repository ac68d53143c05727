//! Sending less to a receiver that has asked for that, as Standard Webhooks recommends.

use std::time::{Duration, Instant};

/// A wrong `Retry-After` must not stop delivery for good.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(24 * 3600);

/// One record that is always refused must not hold up the others for long.
const LONGEST_UNASKED_PAUSE: Duration = Duration::from_secs(60);

/// Doubles from a second to ten minutes. Up to a quarter is taken off at random, so that retries
/// spread out.
pub(super) fn backoff(failures: u64) -> Duration {
    let full = Duration::from_millis(500 << failures.min(20)).min(Duration::from_secs(600));
    full.mul_f64(1.0 - f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX) / 4.0)
}

/// What a receiver's refusal says about all further requests.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "webhook"), expect(dead_code))]
pub(super) enum Pushback {
    RetryAfter(Duration),
    Overloaded,
    Gone,
}

impl Pushback {
    /// How long the receiver wants no request, if it has said.
    pub(super) fn wait(self) -> Option<Duration> {
        match self {
            Self::RetryAfter(wait) => Some(wait.min(LONGEST_RETRY_AFTER)),
            Self::Overloaded => None,
            Self::Gone => Some(LONGEST_RETRY_AFTER),
        }
    }
}

/// A receiver gets nothing during a pause, and then one result at a time until it stops pushing back.
#[derive(Default)]
pub(super) struct Throttle {
    paused_until: Option<Instant>,
    /// The pauses in a row.
    pauses: u64,
    is_gone: bool,
}

impl Throttle {
    /// How many results may be under way, where `usual` could otherwise be.
    pub(super) fn limit(&self, usual: usize, now: Instant) -> usize {
        match self.paused_until {
            None => usual,
            Some(_) => usize::from(!self.is_paused(now)),
        }
    }

    /// Takes note of how an attempt has ended.
    pub(super) fn note(&mut self, pushback: Option<Pushback>, now: Instant) {
        // An attempt that ends during a pause was sent before it, so it may only extend the pause.
        let is_paused = self.is_paused(now);
        match pushback {
            None if is_paused => {}
            None => *self = Self::default(),
            Some(pushback) => {
                self.pauses += u64::from(!is_paused);
                self.is_gone |= pushback == Pushback::Gone;
                let unasked = backoff(self.pauses).min(LONGEST_UNASKED_PAUSE);
                let pause = unasked.max(pushback.wait().unwrap_or_default());
                self.paused_until = self.paused_until.max(Some(now + pause));
            }
        }
    }

    pub(super) fn is_gone(&self) -> bool {
        self.is_gone
    }

    fn is_paused(&self, now: Instant) -> bool {
        self.is_gone || self.paused_until.is_some_and(|until| now < until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_ten_minutes() {
        for (attempts, seconds) in [(1, 1.0), (2, 2.0), (10, 512.0), (11, 600.0), (u64::MAX, 600.0)]
        {
            assert!((0.75 * seconds..=seconds).contains(&backoff(attempts).as_secs_f64()));
        }
    }

    #[test]
    fn a_pause_is_followed_by_one_at_a_time_until_one_is_taken() {
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let mut throttle = Throttle::default();
        (0..16).for_each(|_| throttle.note(Some(Pushback::Overloaded), start));
        throttle.note(None, at(1));
        assert_eq!([700, 1000].map(|time| throttle.limit(16, at(time))), [0, 1]);
        throttle.note(Some(Pushback::Overloaded), at(1000));
        assert_eq!([2400, 3000].map(|time| throttle.limit(16, at(time))), [0, 1]);
        throttle.note(None, at(3000));
        assert_eq!(throttle.limit(16, at(3000)), 16);
    }

    #[test]
    fn only_a_receiver_that_is_gone_is_left_alone_for_over_a_day() {
        let start = Instant::now();
        for (pushback, expected) in [
            (Pushback::RetryAfter(Duration::ZERO), [0, 1, 1, 1]),
            (Pushback::RetryAfter(Duration::from_secs(3600)), [0, 0, 1, 1]),
            (Pushback::RetryAfter(Duration::MAX), [0, 0, 0, 1]),
            (Pushback::Gone, [0; 4]),
        ] {
            let mut throttle = Throttle::default();
            throttle.note(Some(pushback), start);
            throttle.note(Some(Pushback::Overloaded), start);
            let limit = |seconds| throttle.limit(16, start + Duration::from_secs(seconds));
            assert_eq!([0, 3599, 3600, 86_400].map(limit), expected, "{pushback:?}");
        }
    }
}
