//! Resolves names and infers types, by Rust's rules.
//!
//! A mistake gives the type [`Ty::ERROR`](types::Ty::ERROR), which agrees with every other, so the
//! check goes on without echoes. Items are checked when first needed, since a length in a type may
//! be a constant that calls a function.

mod advice;
mod assignments;
mod calls;
mod checker;
mod collections;
mod composites;
mod control;
mod coverage;
mod definitions;
mod entry;
mod expressions;
mod floats;
mod functions;
mod joins;
mod library;
mod lints;
mod loops;
mod methods;
mod number_patterns;
mod obligations;
mod operators;
mod parties;
mod patterns;
mod signature;
mod supplied;
mod types;
mod wording;

pub(super) use self::entry::{Checked, check, outline};
