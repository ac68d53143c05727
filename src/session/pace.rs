//! How a session is getting on: every judgement of time, as a function of the time.

use std::time::{Duration, Instant};

/// A step may take this many times `session_ttl`, plus its bytes at `SLOWEST_RATE`. That ends a
/// session which is kept from idling by repeats or a trickle.
pub(super) const TTLS_PER_STEP: u32 = 10;

/// Bytes a second.
const SLOWEST_RATE: usize = 16 << 10;
const BRISK_RATE: usize = 1 << 20;
const RATE_OF_REPEATS: usize = 8 << 20;

/// What any link passes on without a delay worth allowing for.
const QUICK_BYTES: usize = 64 << 10;

/// A client that is still there repeats a broken request well within this.
const TIME_TO_RETRY: Duration = Duration::from_secs(3);

/// What a step may take beyond its bytes, while its caller keeps another waiting.
const GRACE: Duration = Duration::from_secs(5);

/// How long a drain waits in case a last reply was lost on its way.
const LINGER: Duration = Duration::from_secs(5);

/// The requests without a step that are answered at once, after each step.
const FREE_REPEATS: u32 = 8;

fn time_for(bytes: usize, rate: usize) -> Duration {
    Duration::from_secs_f64(bytes as f64 / rate as f64)
}

/// What has become of the reply to the latest step.
#[derive(Clone, Copy, PartialEq)]
enum Delivery {
    UnderWay,
    /// It has left the server. A proxy may still be passing it on, or gathering the next request.
    HandedOver,
    /// The client has sent another request since.
    Followed,
    /// The connection broke, with the reply or the next request on it.
    Broken,
}

pub(super) struct Pace {
    /// The steps made, which is the id of the client's message that is due.
    pub(super) steps: usize,
    /// The latest reply and the message that is due.
    bytes: usize,
    last_step: Instant,
    last_heard: Instant,
    delivery: Delivery,
    /// Requests that are computing a step or waiting for memory, which is not the client's doing.
    busy: usize,
    repeats: u32,
    next_repeat: Instant,
}

impl Pace {
    pub(super) fn new(steps: usize, bytes: usize, now: Instant) -> Self {
        Self {
            steps,
            bytes,
            last_step: now,
            last_heard: now,
            delivery: Delivery::UnderWay,
            busy: 0,
            repeats: 0,
            next_repeat: now,
        }
    }

    pub(super) fn step(&mut self, steps: usize, bytes: usize, now: Instant) {
        *self = Self { busy: self.busy, ..Self::new(steps, bytes, now) };
    }

    pub(super) fn hear(&mut self, now: Instant) {
        self.last_heard = now;
    }

    /// Gives how long the request has to wait, so that repeats in a loop take little of the server.
    pub(super) fn begin_request(&mut self, now: Instant) -> Duration {
        (self.last_heard, self.delivery) = (now, Delivery::Followed);
        self.next_repeat.saturating_duration_since(now)
    }

    pub(super) fn note_repeat(&mut self, bytes: usize, ttl: Duration, now: Instant) {
        self.repeats = self.repeats.saturating_add(1);
        if self.repeats > FREE_REPEATS {
            let pause = Duration::from_millis(100) + time_for(bytes, RATE_OF_REPEATS);
            let latest = now + Duration::from_secs(2).min(ttl / 4);
            self.next_repeat = (self.next_repeat.max(now) + pause).min(latest);
        }
    }

    /// A reply that was made after `steps` steps has been sent whole.
    pub(super) fn note_delivery(&mut self, steps: usize) {
        if steps == self.steps {
            self.delivery = Delivery::HandedOver;
        }
    }

    /// A request or reply that began after `steps` steps has lost its connection.
    pub(super) fn note_break(&mut self, steps: usize) {
        if steps == self.steps && self.delivery != Delivery::HandedOver {
            self.delivery = Delivery::Broken;
        }
    }

    pub(super) fn begin_work(&mut self) {
        self.busy += 1;
    }

    pub(super) fn end_work(&mut self, now: Instant) {
        (self.busy, self.last_heard, self.last_step) = (self.busy - 1, now, now);
    }

    /// How long the server has been waiting for the client.
    pub(super) fn silence(&self, now: Instant) -> Duration {
        if self.busy > 0 { Duration::ZERO } else { now - self.last_heard }
    }

    fn without_step(&self, now: Instant) -> Duration {
        if self.busy > 0 { Duration::ZERO } else { now - self.last_step }
    }

    /// The time that a slow link may need beyond a buffering proxy, unseen by the server.
    fn time_in_transit(&self) -> Duration {
        match self.delivery {
            Delivery::HandedOver => time_for(self.bytes.saturating_sub(QUICK_BYTES), SLOWEST_RATE),
            _ => Duration::ZERO,
        }
    }

    pub(super) fn has_expired(&self, now: Instant, ttl: Duration, is_draining: bool) -> bool {
        let ttls = if is_draining { 1 } else { TTLS_PER_STEP };
        self.silence(now) > (ttl + self.time_in_transit()).min(ttl * TTLS_PER_STEP)
            || self.without_step(now) > ttl * ttls + time_for(self.bytes, SLOWEST_RATE)
    }

    /// Whether its client is most likely gone or done, so that it gives way to anyone who waits.
    pub(super) fn is_abandoned(&self, now: Instant, ttl: Duration, is_finished: bool) -> bool {
        let is_over = self.delivery == Delivery::Broken || is_finished;
        self.silence(now) > if is_over { TIME_TO_RETRY.min(ttl) } else { ttl }
    }

    /// Whether it gives way if its caller has several dialogs and more than a fair share.
    pub(super) fn is_slow(&self, now: Instant) -> bool {
        let is_late = |waited: Duration, rate| waited > GRACE + time_for(self.bytes, rate);
        is_late(self.silence(now), BRISK_RATE)
            || is_late(self.without_step(now), SLOWEST_RATE)
            || (self.repeats > FREE_REPEATS && self.busy == 0)
    }

    /// Whether it gives way even as its caller's only dialog, if that is more than a fair share.
    pub(super) fn is_stalled(&self, now: Instant) -> bool {
        self.without_step(now) > 2 * GRACE + time_for(self.bytes, SLOWEST_RATE)
    }

    /// Whether a finished session's client may still ask for the last reply. A stream is so long
    /// that allowing for a slow link behind a proxy would make every drain take minutes.
    pub(super) fn may_lack_reply(&self, now: Instant, is_stream: bool) -> bool {
        let in_transit = if is_stream { Duration::ZERO } else { self.time_in_transit() };
        self.delivery != Delivery::HandedOver || self.silence(now) < LINGER + in_transit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TTL: Duration = Duration::from_secs(60);

    /// The first whole second at which `holds` does.
    fn first_second(start: Instant, holds: impl Fn(Instant) -> bool) -> Option<u64> {
        (0..100_000).find(|second| holds(start + Duration::from_secs(*second)))
    }

    #[test]
    fn a_reply_that_has_left_is_given_time_to_arrive() {
        let start = Instant::now();
        let mut pace = Pace::new(1, QUICK_BYTES + 100 * SLOWEST_RATE, start);
        let expiry = |pace: &Pace| first_second(start, |now| pace.has_expired(now, TTL, false));
        assert_eq!(expiry(&pace), Some(61));
        pace.note_delivery(1);
        assert_eq!(expiry(&pace), Some(161));
        assert_eq!(first_second(start, |now| pace.is_abandoned(now, TTL, false)), Some(61));
        pace.begin_request(start);
        assert_eq!(expiry(&pace), Some(61));
        pace.begin_work();
        assert_eq!(expiry(&pace), None);
    }

    #[test]
    fn only_a_break_at_the_latest_step_counts() {
        let start = Instant::now();
        let mut pace = Pace::new(2, 0, start);
        let end = |pace: &Pace| first_second(start, |now| pace.is_abandoned(now, TTL, false));
        pace.note_break(1);
        assert_eq!(end(&pace), Some(61));
        pace.note_break(2);
        assert_eq!(end(&pace), Some(4));
    }

    #[test]
    fn bytes_that_keep_moving_are_not_slow() {
        let start = Instant::now();
        let mut pace = Pace::new(1, BRISK_RATE, start);
        assert_eq!(first_second(start, |now| pace.is_slow(now)), Some(7));
        for (second, is_slow) in [(69, false), (70, true)] {
            let now = start + Duration::from_secs(second);
            pace.hear(now);
            assert_eq!(pace.is_slow(now), is_slow);
        }
    }

    #[test]
    fn repeats_are_slowed_until_the_next_step() {
        let now = Instant::now();
        let mut pace = Pace::new(1, 0, now);
        let mut repeat = || {
            pace.note_repeat(0, TTL, now);
            pace.begin_request(now).as_millis()
        };
        let pauses: Vec<_> = (0..50).map(|_| repeat()).collect();
        assert_eq!([pauses[7], pauses[8], pauses[9], pauses[49]], [0, 100, 200, 2000]);
        pace.step(2, 0, now);
        assert_eq!(pace.begin_request(now), Duration::ZERO);
    }
}
