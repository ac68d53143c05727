//! What the hand-written curve arithmetic gains over `curve25519-dalek`.
//!
//! The routines are private, so this compiles their source itself: once as it is, and once with the
//! back end of other processors, which leaves all to the library.

use std::hint::black_box;
use std::time::Instant;

use curve25519_dalek::{RistrettoPoint, Scalar};
use tandem_http_server::Protocol;

use crate::crypto::{COLUMNS, Randomness, group as by_hand};
use crate::protocols::in_memory;
use crate::support::adder;
use crate::{median, verdict};

#[allow(dead_code, unused_imports, reason = "only the group is measured")]
#[allow(clippy::duplicate_mod, reason = "it is compiled with another back end")]
#[path = "../../src/crypto"]
mod library {
    use crate::crypto::{Buffer, Randomness};

    pub(crate) mod group;
    #[path = "vector/other.rs"]
    mod vector;
}

const ROUNDS: usize = 41;
const MANY: usize = 4096;

/// The milliseconds of one round of base OTs, and of [`MANY`] products with one scalar.
macro_rules! time {
    ($($group:ident)::+, $scalars:expr, $points:expr) => {{
        use $($group)::+ as group;
        let (few, offset) = (&$scalars[..COLUMNS], &$points[0]);
        let decode = |point: &RistrettoPoint| group::ValidPoint::decode(&point.compress().0);
        let valid: Vec<_> = $points.iter().filter_map(decode).collect();
        let base_ots = milliseconds(|| {
            black_box(group::multiples_of_generator(few, offset, |_| 1.into()));
            black_box(group::products(&few[0], &valid[..COLUMNS], offset));
            black_box(group::multiples_of(offset, few));
        });
        [base_ots, milliseconds(|| drop(black_box(group::products(&few[0], &valid, offset))))]
    }};
}

fn milliseconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1000.0
}

pub fn run() {
    let random = &mut Randomness::from_os().unwrap();
    let scalars: Vec<Scalar> = (0..MANY).map(|_| by_hand::random_scalar(random)).collect();
    let points: Vec<_> = scalars.iter().map(RistrettoPoint::mul_base).collect();
    let program = adder();
    let round = |_| {
        let [ots, many] = time!(by_hand, scalars, points);
        let [library_ots, library_many] = time!(library::group, scalars, points);
        let session = |protocol| in_memory(&program, protocol).iter().sum::<std::time::Duration>();
        let [krrw18, yao] = [Protocol::Krrw18, Protocol::Yao].map(session);
        let [krrw18, yao] = [krrw18, yao].map(|time| time.as_secs_f64() * 1000.0);
        // `krrw18` runs the base OTs in both directions, and `yao` in one.
        let saved = library_ots - ots;
        [
            [ots, library_ots],
            [krrw18, krrw18 + 2.0 * saved],
            [yao, yao + saved],
            [many, library_many],
        ]
    };
    let rounds: Vec<_> = (0..ROUNDS).map(round).collect();

    println!("\n| CPU ms | By hand | `curve25519-dalek` | Ratio |\n|---|--:|--:|--:|");
    let names = ["128 base OTs", "`add` on `krrw18`", "`add` on `yao`", "4,096 products"];
    let mut best = 0.0_f64;
    for (row, name) in names.into_iter().enumerate() {
        let column = |side: usize| median(rounds.iter().map(|round| round[row][side]).collect());
        let ratio = median(rounds.iter().map(|round| round[row][1] / round[row][0]).collect());
        println!("| {name} | {:.1} | {:.1} | {ratio:.2} |", column(0), column(1));
        best = if row == 0 { best } else { best.max(ratio) };
    }
    println!();
    verdict("The best gain, on a session or on many products", best, "times", 1.2..=f64::INFINITY);
}
