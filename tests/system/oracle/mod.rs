//! The `native` compiler against rustc, on generated programs.
//!
//! | Variable | |
//! |---|---|
//! | `ORACLE_FIRST_SEED` | The first program's seed, by default 0. A failure prints its own |
//! | `ORACLE_PROGRAMS` | How many programs each test tries, instead of its share of a minute |
//! | `ORACLE_CACHE` | A folder that keeps rustc's answers for the next run |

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
