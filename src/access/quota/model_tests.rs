//! Each algorithm against a naive model that keeps every charge, on a fake clock.

use proptest::prelude::*;

use super::{Algorithm, Charge, Limit, State, Verdict};

const SECOND: u64 = 1_000_000;
const YEAR: u64 = 365 * 86_400 * SECOND;

/// Whether `cost` fits at `now`, given every earlier `(time, cost)`. It counts in 1/window units.
fn model(limit: &Limit, history: &[(u64, u64)], now: u64, cost: u64) -> bool {
    let now = history.last().map_or(now, |(latest, _)| now.max(*latest));
    let window = u128::from(limit.window);
    let total = |wanted: &dyn Fn(u64) -> bool| -> u128 {
        history.iter().filter(|(time, _)| wanted(*time)).map(|(_, cost)| u128::from(*cost)).sum()
    };
    let windows_ago = |count| total(&|time| time / limit.window + count == now / limit.window);
    let in_use = match limit.algorithm {
        Algorithm::Lifetime => total(&|_| true) * window,
        Algorithm::FixedWindow => windows_ago(0) * window,
        Algorithm::SlidingWindow => {
            windows_ago(0) * window + windows_ago(1) * (window - u128::from(now % limit.window))
        }
        // The worst of all stretches that end now: what went in, less what could drain.
        Algorithm::Bucket => {
            let since = |start: u64| {
                (total(&|time| time >= start) * window)
                    .saturating_sub(u128::from(now - start) * u128::from(limit.limit))
            };
            history.iter().map(|(start, _)| since(*start)).max().unwrap_or(0)
        }
    };
    in_use + u128::from(cost) * window <= u128::from(limit.burst) * window
}

fn limits() -> impl Strategy<Value = Limit> {
    use Algorithm::*;
    let rates = prop_oneof![
        Just((1, YEAR)),
        Just((1_000_000, SECOND)),
        Just((1_000_000_000_000_000, 100 * YEAR)),
        (1..50u64, 1_000..100 * SECOND)
    ];
    (prop::sample::select(vec![Bucket, FixedWindow, SlidingWindow, Lifetime]), rates, 0..3usize)
        .prop_map(|(algorithm, (limit, window), shape)| {
            let burst =
                if algorithm == Bucket { [limit, 1, limit.div_ceil(3)][shape] } else { limit };
            Limit { algorithm, limit, burst, window }
        })
}

proptest! {
    #![proptest_config(crate::seeded_cases(2000))]

    /// Each step moves the clock, sometimes backwards, and charges up to 1.2 bursts.
    #[test]
    fn every_algorithm_agrees_with_its_model(
        limit in limits(),
        steps in prop::collection::vec((-0.2..0.7f64, 0.0..1.2f64), 1..40),
    ) {
        let (mut now, mut state, mut history) = (1_800_000_000 * SECOND, State::default(), Vec::new());
        for (leap, share) in steps {
            now = now.saturating_add_signed((leap * limit.window as f64) as i64);
            let charge = Charge { key: [0; 16], limit, cost: 1 + (share * limit.burst as f64) as u64 };
            let fits_at = |time| model(&limit, &history, time, charge.cost);
            let (decision, record) = charge.decide(state, now, true);
            prop_assert_eq!(decision.verdict == Verdict::Allowed, fits_at(now));
            prop_assert_eq!(record.is_some(), fits_at(now));
            match decision.verdict {
                Verdict::Later(wait) => {
                    prop_assert!(fits_at(now + wait) && !fits_at(now + wait - 1));
                    let retry_after = super::whole_seconds(wait) * SECOND;
                    prop_assert_eq!(charge.decide(state, now + retry_after, true).0.verdict, Verdict::Allowed);
                }
                Verdict::Never => prop_assert!(!fits_at(now + 1000 * YEAR)),
                Verdict::Allowed => {}
            }
            if let Some(record) = record {
                let undone = charge.give_back(record.state, record.state.at, now);
                prop_assert_eq!(charge.decide(undone, now, true).0, decision);
                state = record.state;
                history.push((state.at, charge.cost));
                // A key may be deleted once it expires, so by then it must hold nothing.
                prop_assert_eq!(record.expires.is_none(), limit.algorithm == Algorithm::Lifetime);
                prop_assert!(record.expires.is_none_or(|expires| model(&limit, &history, expires, limit.burst)));
            }
        }
    }
}

#[test]
fn editing_a_limit_keeps_what_was_spent() {
    for algorithm in
        [Algorithm::Bucket, Algorithm::FixedWindow, Algorithm::SlidingWindow, Algorithm::Lifetime]
    {
        let charge = |limit, cost| Charge {
            key: [0; 16],
            limit: Limit { algorithm, limit, burst: limit, window: YEAR },
            cost,
        };
        let state = charge(5, 5).decide(State::default(), YEAR, true).1.unwrap().state;
        let fits = |limit, cost| {
            charge(limit, cost).decide(state, YEAR + 1, false).0.verdict == Verdict::Allowed
        };
        assert_eq!([fits(7, 2), fits(7, 3), fits(3, 1)], [true, false, false], "{algorithm:?}");
    }
}

#[test]
fn giving_back_never_returns_what_has_drained() {
    let limit = Limit { algorithm: Algorithm::Bucket, limit: 1, burst: 1, window: SECOND };
    let charge = Charge { key: [0; 16], limit, cost: 1 };
    let first = charge.decide(State::default(), SECOND, true).1.unwrap().state;
    let second = charge.decide(first, 2 * SECOND, true).1.unwrap().state;
    assert_eq!(charge.give_back(second, SECOND, 2 * SECOND), second);
}
