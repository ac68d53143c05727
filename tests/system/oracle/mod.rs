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
//! that mutants are refused if rustc refuses them. It mutates neither the programs of
//! `generate/services`, which have floats, collections, ids, hashes and the parties' constants, nor
//! those of `generate/sealed.rs`. The same judge has to find the old compilers' faults.
//!
//! After changing how gates are made, run the long form. The folder keeps rustc's answers, which
//! take most of the time:
//!
//! ```text
//! ORACLE_PROGRAMS=100000 ORACLE_CACHE=target/oracle cargo test --test system native_gives_rusts -- --nocapture
//! ```

mod case;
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
