//! The circuits of 3,430 generated programs are the released ones. This needs no rustc.
//!
//! A batch's name in `released.txt` has a digest of its texts. So a change to the generator shows as
//! a batch that is not listed, and a change to the compiler as a listed batch with other circuits.

use tandem_http_server::Compiler;

use super::case::Case;
use super::generate::{Dialect, chains, committed, kernel, program, sealed, service};
use super::judge::compile;
use super::spelling::Spelling;
use crate::language::released::assert_released;

/// The most programs that share a digest.
const BATCH: u64 = 100;

#[test]
fn programs_keep_their_circuits() {
    assert_batches_released("programs", 1500, |seed| program(seed, Dialect::Whole));
}

#[test]
fn kernels_keep_their_circuits() {
    assert_batches_released("kernels", 1200, kernel);
}

#[test]
fn services_keep_their_circuits() {
    assert_batches_released("services", 300, service);
}

#[test]
fn programs_with_lookups_keep_their_circuits() {
    assert_batches_released("lookups", 100, sealed);
}

#[test]
fn chains_keep_their_circuits() {
    assert_batches_released("chains", 300, chains);
}

#[test]
fn programs_with_commitments_keep_their_circuits() {
    assert_batches_released("commitments", 30, committed);
}

fn assert_batches_released(kind: &str, count: u64, generate: impl Fn(u64) -> Case) {
    for first in (0..count).step_by(BATCH as usize) {
        let seeds = first..count.min(first + BATCH);
        let mut texts = blake3::Hasher::new();
        let mut circuits = blake3::Hasher::new();
        for case in seeds.clone().map(&generate) {
            let text = case.text(Spelling::Garble);
            let compiled =
                compile(&text, Compiler::Native).unwrap_or_else(|error| panic!("{case}{error}"));
            texts.update(blake3::hash(text.as_bytes()).as_bytes());
            circuits.update(compiled.circuit().hash());
        }
        let texts = &texts.finalize().to_hex()[..12];
        let name = format!("the oracle's {kind} {seeds:?} with the texts {texts}");
        assert_released(&name, &circuits.finalize().to_hex());
    }
}
