//! Whether rustc accepts a program.

use super::batch::{ALL_TRAITS, Batch, Refusal, deriving};
use super::cache::remembered;
use crate::oracle::case::Case;
use crate::oracle::spelling::Spelling;

const FLAGS: [&str; 2] = ["--emit=metadata", "--crate-type=lib"];

/// The errors in each of `cases`.
pub fn verdicts(cases: &[Case], spelling: Spelling) -> Vec<Vec<Refusal>> {
    let modules = cases.iter().map(|case| deriving(ALL_TRAITS, &case.text(spelling)));
    let batch = Batch::new(modules.collect(), |_| String::new());
    remembered(&[&FLAGS.join(" "), &batch.whole_text()], || {
        batch.build(tempfile::tempdir().unwrap().path(), &FLAGS).refusals
    })
}
