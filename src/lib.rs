//! Secure two-party computation.

mod circuit;
mod contain;
mod crypto;
mod dialog;
mod protocol;
mod reader;
mod system;
pub mod text;

pub use circuit::*;
pub use contain::silence_contained_panics;

/// Property tests are seeded, so that a failure shows on every run.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
