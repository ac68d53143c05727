//! Symbolic execution: interprets a typed function, with words in place of its secret values.
//!
//! Whatever is known at compile time is computed, constants included. Loops are unrolled and calls
//! inlined. A secret branch runs both sides, and selects between their results:
//!
//! ```text
//! let mut n = 0;                     w1 = Less(a[0], b)
//! for i in 0..2 {             =>     w2 = Less(a[1], b)
//!     if a[i] < b { n += 1; }        n  = Add(w1, w2)      with bounds 0..=2, so no overflow check
//! }
//! ```
//!
//! A *run* is one evaluation of the finished circuit, on some inputs. The *path* is the word that is
//! true on the runs that reach the current point. A `return`, `break` or `continue` saves its path and
//! its values as an exit, and the exits are merged where control flow meets again. A panic stops
//! nothing: it sets a flag, and the result is masked at the end.

mod arithmetic;
mod branches;
mod casts;
mod collections;
mod commitments;
mod compare;
mod dependence;
mod expressions;
mod facts;
mod first_panic;
mod floats;
mod frame;
mod inputs;
mod interface;
mod joins;
mod lookups;
mod loops;
mod machine;
mod maps;
mod matching;
mod merge;
mod methods;
mod operators;
mod outputs;
mod patterns;
mod places;
mod pools;
mod reordering;
mod rounds;
mod sorting;
mod testing;
mod value;

pub(super) use self::interface::Entry;
pub(super) use self::machine::Machine;
