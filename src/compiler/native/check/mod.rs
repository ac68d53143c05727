//! Resolves names and infers types, by Rust's rules.
//!
//! Inference is by unification, one function at a time. A check that needs a type which is not known
//! yet is deferred, as an *obligation*, to the end of the function:
//!
//! ```text
//! let x = 300;      x has an unknown integer type, and "300 fits it" is deferred
//! let y: u8 = x;    that type is unified with u8
//! }                 the obligation is checked, and fails
//! ```
//!
//! An error gives the type [`Ty::ERROR`](types::Ty::ERROR), which unifies with every other, so it
//! causes no further errors. Items are checked when first needed, since a length in a type may be a
//! constant that calls a function. `unroll` evaluates such constants.

mod advice;
mod assignments;
mod calls;
mod chains;
mod checker;
mod closures;
mod collections;
mod committed;
mod composites;
mod consumers;
mod control;
mod coverage;
mod definitions;
mod entry;
mod expressions;
mod floats;
mod functions;
mod input_types;
mod iterators;
mod joins;
mod library;
mod lints;
mod loops;
mod matches;
mod methods;
mod number_patterns;
mod obligations;
mod operators;
mod parties;
mod patterns;
mod sealed;
mod signature;
mod slices;
mod supplied;
mod testing;
mod texts;
mod types;
mod uses;
mod wording;

#[cfg(feature = "issue")]
pub(super) use self::entry::credential_type;
pub(super) use self::entry::{Checked, check, outline};
