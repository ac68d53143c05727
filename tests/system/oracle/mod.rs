//! The `native` compiler against rustc, on generated programs.
//!
//! | Variable | |
//! |---|---|
//! | `ORACLE_FIRST_SEED` | The first program's seed, by default 0. A failure prints its own |
//! | `ORACLE_PROGRAMS` | How many programs each test tries, instead of its share of a minute |
//! | `ORACLE_CACHE` | A folder that keeps rustc's answers for the next run |
//!
//! It runs seeded programs over the whole language, each on 24 inputs, against rustc. It also
//! checks that the output bits say no more than the result, that layout leaves the hash alone, and
//! that mutants are refused if rustc refuses them. It does not mutate the programs of
//! `generate/services`, which have floats, collections, ids, hashes and the parties' constants, of
//! `generate/chains`, which have closures, slices and maps, or of `generate/sealed.rs` and
//! `generate/committed.rs`. The same judge has to find the old compilers' faults.
//!
//! After changing how gates are made, run the long form. It shares 100,000 programs, or else
//! `ORACLE_PROGRAMS`, among all the generators, and uses every core:
//!
//! ```text
//! ORACLE_CACHE=target/oracle cargo test --test system the_long_form -- --ignored --nocapture
//! ```

mod case;
mod commitments;
mod disguise;
mod generate;
mod judge;
mod mutate;
pub mod random;
mod released;
mod ruling;
mod rustc;
mod seeds;
mod spelling;
mod tally;
mod tests;
mod tokens;
mod types;
mod value;
