//! The circuits of 3,400 generated programs are the released ones. This needs no rustc.
//!
//! A batch's name in `released.txt` has a digest of its texts. So a change to the generator shows as
//! a batch that is not listed, and a change to the compiler as a listed batch with other circuits.

use tandem_http_server::Compiler;

use super::case::Case;
use super::generate::{Dialect, chains, kernel, program, sealed, service};
use super::judge::compile;
use super::spelling::Spelling;
use crate::language::released::assert_released;

/// The programs that share a digest.
const BATCH: u64 = 100;

#[test]
fn programs_keep_their_circuits() {
    assert_batches_released("programs", 15, |seed| program(seed, Dialect::Whole));
}

#[test]
fn kernels_keep_their_circuits() {
    assert_batches_released("kernels", 12, kernel);
}

#[test]
fn services_keep_their_circuits() {
    assert_batches_released("services", 3, service);
}

#[test]
fn programs_with_lookups_keep_their_circuits() {
    assert_batches_released("lookups", 1, sealed);
}

#[test]
fn chains_keep_their_circuits() {
    assert_batches_released("chains", 3, chains);
}

fn assert_batches_released(kind: &str, batches: u64, generate: impl Fn(u64) -> Case) {
    for batch in 0..batches {
        let seeds = batch * BATCH..(batch + 1) * BATCH;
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
