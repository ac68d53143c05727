//! Whether a session's client is still making progress. Every timeout of a session is here.

use std::time::{Duration, Instant};

use crate::session::limits::TTLS_PER_STEP;

/// Bytes a second.
const SLOWEST_RATE: usize = 16 << 10;
const FAST_RATE: usize = 1 << 20;
const RATE_OF_REPEATS: usize = 8 << 20;

/// What any link passes on without a delay worth allowing for.
const QUICK_BYTES: usize = 64 << 10;

/// What a client may read before TCP reports it. Linux reopens a full receive window once a
/// sixteenth of the buffer is free, and the buffer has up to 6 MiB.
const WINDOW_STEP: usize = 384 << 10;

/// A socket is looked at only once its reply has not moved for this long.
const PROBE_AFTER: Duration = Duration::from_millis(100);

/// A client that is still there repeats a broken request well within this.
const TIME_TO_RETRY: Duration = Duration::from_secs(3);

/// The same for a reply that stalls, which our clients give up after 20 s.
pub(super) const TIME_TO_NOTICE_STALL: Duration = Duration::from_secs(30);

/// What a step may take beyond its bytes, while its client keeps another waiting.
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
    /// The request for it, or another since, has not been answered.
    Requested,
    /// The HTTP layer has taken a part of it.
    Sending,
    /// The HTTP layer has taken it all. A proxy may still be passing it on, or gathering the next
    /// request.
    HandedOver,
    /// The connection broke, with the reply or the next request on it.
    Broken,
}

/// What the client has not acknowledged of that reply, in the server's socket.
#[derive(Clone, Copy, PartialEq)]
enum Backlog {
    Empty,
    Unknown,
    Bytes(usize),
}

pub(crate) struct Liveness {
    /// The steps made, which is the id of the client's message that is due.
    steps: usize,
    /// The latest reply and the message that is due.
    bytes: usize,
    last_step: Instant,
    last_heard: Instant,
    delivery: Delivery,
    backlog: Backlog,
    /// Requests that are computing a step or waiting for memory, which is not the client's doing.
    busy: usize,
    repeats: u32,
    next_repeat: Instant,
}

impl Liveness {
    pub(super) fn new(steps: usize, bytes: usize, now: Instant) -> Self {
        Self {
            steps,
            bytes,
            last_step: now,
            last_heard: now,
            delivery: Delivery::Requested,
            backlog: Backlog::Empty,
            busy: 0,
            repeats: 0,
            next_repeat: now,
        }
    }

    pub(super) fn step(&mut self, steps: usize, bytes: usize, now: Instant) {
        *self = Self { busy: self.busy, ..Self::new(steps, bytes, now) };
    }

    pub(crate) fn hear(&mut self, now: Instant) {
        self.last_heard = now;
    }

    /// Gives how long the request has to wait, so that repeats in a loop take little of the server.
    pub(crate) fn begin_request(&mut self, now: Instant) -> Duration {
        self.last_heard = now;
        self.delivery = Delivery::Requested;
        self.next_repeat.saturating_duration_since(now)
    }

    pub(crate) fn note_repeat(&mut self, bytes: usize, ttl: Duration, now: Instant) {
        self.repeats = self.repeats.saturating_add(1);
        if self.repeats > FREE_REPEATS {
            let pause = Duration::from_millis(100) + time_for(bytes, RATE_OF_REPEATS);
            let latest = now + Duration::from_secs(2).min(ttl / 4);
            self.next_repeat = (self.next_repeat.max(now) + pause).min(latest);
        }
    }

    /// The HTTP layer has taken a part of a reply of `len` bytes that was made after `steps` steps.
    pub(crate) fn note_sending(&mut self, steps: usize, len: usize, now: Instant) {
        self.last_heard = now;
        if steps == self.steps && len > QUICK_BYTES {
            self.backlog = Backlog::Unknown;
            if self.delivery != Delivery::HandedOver {
                self.delivery = Delivery::Sending;
            }
        }
    }

    /// The HTTP layer has taken all of a reply that was made after `steps` steps.
    pub(crate) fn note_delivery(&mut self, steps: usize) {
        if steps == self.steps {
            self.delivery = Delivery::HandedOver;
        }
    }

    /// A request or reply that began after `steps` steps has lost its connection.
    pub(crate) fn note_break(&mut self, steps: usize) {
        if steps == self.steps && self.delivery != Delivery::HandedOver {
            self.delivery = Delivery::Broken;
        }
    }

    /// Whether only the socket's send queue can show that the client is reading. The HTTP layer
    /// asks for more only after a third of that queue has left, which can be over a megabyte.
    pub(super) fn needs_probe(&self, now: Instant) -> bool {
        self.backlog != Backlog::Empty && self.silence(now) >= PROBE_AFTER
    }

    /// The socket's send queue held `bytes` at the time `seen`.
    pub(crate) fn note_backlog(&mut self, bytes: usize, seen: Instant) {
        if self.backlog == Backlog::Empty || seen < self.last_heard {
            return;
        }
        if matches!(self.backlog, Backlog::Bytes(before) if before != bytes) {
            self.last_heard = seen;
        }
        self.backlog = if bytes == 0 { Backlog::Empty } else { Backlog::Bytes(bytes) };
    }

    pub(crate) fn begin_work(&mut self) {
        self.busy += 1;
    }

    pub(crate) fn end_work(&mut self, now: Instant) {
        self.busy -= 1;
        self.last_heard = now;
        self.last_step = now;
    }

    /// How long the server has been waiting for the client.
    pub(super) fn silence(&self, now: Instant) -> Duration {
        if self.busy > 0 { Duration::ZERO } else { now - self.last_heard }
    }

    fn without_step(&self, now: Instant) -> Duration {
        if self.busy > 0 { Duration::ZERO } else { now - self.last_step }
    }

    /// Whether the client may be reading a reply at the slowest rate, and TCP has not said so yet.
    fn may_be_reading(&self, now: Instant) -> bool {
        matches!(self.delivery, Delivery::Sending | Delivery::HandedOver)
            && matches!(self.backlog, Backlog::Bytes(_))
            && self.silence(now) < GRACE + time_for(WINDOW_STEP, SLOWEST_RATE)
    }

    /// How long a slow link may be at work without the server seeing it.
    fn time_in_transit(&self) -> Duration {
        let bytes = self.bytes.saturating_sub(QUICK_BYTES);
        let unseen = match (self.delivery, self.backlog) {
            (Delivery::Requested | Delivery::Broken, _) => 0,
            (Delivery::Sending, Backlog::Bytes(_)) => bytes.min(WINDOW_STEP),
            (Delivery::Sending | Delivery::HandedOver, _) => bytes,
        };
        time_for(unseen, SLOWEST_RATE)
    }

    pub(super) fn has_expired(&self, now: Instant, ttl: Duration, is_draining: bool) -> bool {
        let ttls = if is_draining { 1 } else { TTLS_PER_STEP };
        self.silence(now) > (ttl + self.time_in_transit()).min(ttl * TTLS_PER_STEP)
            || self.without_step(now) > ttl * ttls + time_for(self.bytes, SLOWEST_RATE)
    }

    /// Whether its client is most likely gone or done, so that it is evicted for anyone who waits.
    pub(super) fn is_abandoned(&self, now: Instant, ttl: Duration, is_complete: bool) -> bool {
        let is_over = match self.delivery {
            Delivery::Broken => true,
            Delivery::Sending => false,
            Delivery::Requested | Delivery::HandedOver => is_complete,
        };
        let allowed = if is_over { TIME_TO_RETRY.min(ttl) } else { ttl };
        self.silence(now) > allowed && !self.may_be_reading(now)
    }

    /// Whether it is evicted if its client has several dialogs and more than a fair share.
    pub(super) fn is_slow(&self, now: Instant) -> bool {
        let is_late = |waited: Duration, rate| waited > GRACE + time_for(self.bytes, rate);
        is_late(self.silence(now), FAST_RATE)
            || is_late(self.without_step(now), SLOWEST_RATE)
            || (self.repeats > FREE_REPEATS && self.busy == 0)
    }

    /// Whether it is evicted even as its client's only dialog, if that is more than a fair share.
    pub(super) fn is_stalled(&self, now: Instant) -> bool {
        self.without_step(now) > 2 * GRACE + time_for(self.bytes, SLOWEST_RATE)
    }

    /// Whether a complete session's client may still be reading the last reply, or ask for it again.
    /// A stream is so long that allowing for a slow link behind a proxy would make every drain take
    /// minutes.
    pub(super) fn may_lack_reply(&self, now: Instant, is_stream: bool) -> bool {
        let in_transit = if is_stream { Duration::ZERO } else { self.time_in_transit() };
        self.delivery != Delivery::HandedOver
            || self.may_be_reading(now)
            || self.silence(now) < LINGER + in_transit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TTL: Duration = Duration::from_secs(60);

    fn after(start: Instant, seconds: u64) -> Instant {
        start + Duration::from_secs(seconds)
    }

    /// The first whole second at which `holds` does.
    fn first_second(start: Instant, holds: impl Fn(Instant) -> bool) -> Option<u64> {
        (0..100_000).find(|second| holds(after(start, *second)))
    }

    fn expiry(start: Instant, liveness: &Liveness) -> Option<u64> {
        first_second(start, |now| liveness.has_expired(now, TTL, false))
    }

    #[test]
    fn a_reply_that_has_left_is_given_time_to_arrive() {
        let start = Instant::now();
        let mut liveness = Liveness::new(1, QUICK_BYTES + 100 * SLOWEST_RATE, start);
        assert_eq!(expiry(start, &liveness), Some(61));
        liveness.note_delivery(1);
        assert_eq!(expiry(start, &liveness), Some(161));
        assert_eq!(first_second(start, |now| liveness.is_abandoned(now, TTL, false)), Some(61));
        liveness.begin_request(start);
        assert_eq!(expiry(start, &liveness), Some(61));
        liveness.begin_work();
        assert_eq!(expiry(start, &liveness), None);
    }

    #[test]
    fn a_send_queue_that_shrinks_is_progress_and_one_that_stands_is_not() {
        let (start, len) = (Instant::now(), QUICK_BYTES + 400 * SLOWEST_RATE);
        let mut liveness = Liveness::new(1, len, start);
        liveness.note_sending(1, len, start);
        assert!(!liveness.needs_probe(start) && liveness.needs_probe(after(start, 1)));
        assert_eq!(expiry(start, &liveness), Some(461), "where no socket can be looked at");
        for second in [1, 50] {
            liveness.note_backlog(4 << 20, after(start, second));
            assert_eq!(expiry(start, &liveness), Some(85));
        }
        liveness.note_backlog(3 << 20, after(start, 55));
        assert_eq!(expiry(start, &liveness), Some(140));
        assert_eq!(first_second(start, |now| liveness.is_abandoned(now, TTL, true)), Some(116));
    }

    #[test]
    fn a_drain_waits_while_the_send_queue_shrinks() {
        let (start, len) = (Instant::now(), 10 << 20);
        let mut liveness = Liveness::new(1, len, start);
        let end =
            |liveness: &Liveness| first_second(start, |now| !liveness.may_lack_reply(now, true));
        liveness.note_sending(1, len, start);
        liveness.note_delivery(1);
        liveness.note_backlog(1 << 20, after(start, 1));
        assert_eq!(end(&liveness), Some(29));
        let abandoned = first_second(start, |now| liveness.is_abandoned(now, TTL / 60, true));
        assert_eq!(abandoned, Some(29));
        liveness.note_backlog(1 << 19, after(start, 20));
        assert_eq!(end(&liveness), Some(49));
        liveness.note_backlog(0, after(start, 40));
        assert_eq!(end(&liveness), Some(45));

        // The connection may now carry another session's replies.
        assert!(!liveness.needs_probe(after(start, 41)));
        liveness.note_backlog(1 << 20, after(start, 41));
        assert_eq!(end(&liveness), Some(45));
    }

    #[test]
    fn only_a_break_at_the_latest_step_counts() {
        let start = Instant::now();
        let mut liveness = Liveness::new(2, 0, start);
        let end =
            |liveness: &Liveness| first_second(start, |now| liveness.is_abandoned(now, TTL, false));
        liveness.note_break(1);
        assert_eq!(end(&liveness), Some(61));
        liveness.note_break(2);
        assert_eq!(end(&liveness), Some(4));
    }

    #[test]
    fn bytes_that_keep_moving_are_not_slow() {
        let start = Instant::now();
        let mut liveness = Liveness::new(1, FAST_RATE, start);
        assert_eq!(first_second(start, |now| liveness.is_slow(now)), Some(7));
        for (second, is_slow) in [(69, false), (70, true)] {
            liveness.hear(after(start, second));
            assert_eq!(liveness.is_slow(after(start, second)), is_slow);
        }
    }

    #[test]
    fn repeats_are_slowed_until_the_next_step() {
        let now = Instant::now();
        let mut liveness = Liveness::new(1, 0, now);
        let mut repeat = || {
            liveness.note_repeat(0, TTL, now);
            liveness.begin_request(now).as_millis()
        };
        let pauses: Vec<_> = (0..50).map(|_| repeat()).collect();
        assert_eq!([pauses[7], pauses[8], pauses[9], pauses[49]], [0, 100, 200, 2000]);
        liveness.step(2, 0, now);
        assert_eq!(liveness.begin_request(now), Duration::ZERO);
    }
}
