//! A function as operations on whole numbers, without loops, branches or types.
//!
//! A word is an integer of mathematics: a sum never wraps unless it is told to. It has bounds, and
//! takes only the bits that those need. A `bool` is a word from 0 to 1.
//!
//! **Validity.** Bounds follow from the types of the inputs, and so hold for any input bits, with
//! one exception: [`Op::Narrow`] assumes what a check or a branch has established. On a run that
//! fails that check or takes another branch, the word and all that is computed from it are
//! *invalid*: they have some bits, which mean nothing. Whoever builds a graph sees to it that an
//! invalid word is always masked by a valid condition, in an `And`, `Or`, `Select` or `Choose`.
//!
//! In `if x < 16 { x + 1 } else { 0 }`, the sum is computed from only four bits of `x`. For `x = 200` it is
//! invalid, but the `Select` on `x < 16` then gives the other arm.

mod arithmetic;
mod choice;
mod graph;
mod logic;
mod sample;
mod sampling;
mod sealed;

pub(super) use self::graph::{Graph, Op, Word};
pub(super) use self::sample::Sample;
pub(super) use self::sampling::{Indices, scramble, stretch};
use crate::value::IdKind;

/// A number among the output bits, highest bit first. Unless `shown` is true, it adds nothing.
///
/// Of the fields that overlap, at most one is shown. Bits without a shown field are zero.
pub(super) struct Field {
    pub(super) offset: usize,
    pub(super) width: u32,
    pub(super) word: Word,
    pub(super) shown: Word,
}

/// A graph's inputs and outputs.
pub(super) struct Interface {
    /// The contributor's bits and the evaluator's.
    pub(super) inputs: [usize; 2],
    /// For each party, the first input wire after its parameter. The tables' keys start at the
    /// contributor's, and the probes' buckets at the evaluator's.
    pub(super) first_unnamed: [usize; 2],
    /// The first input wire of each id.
    pub(super) ids: Vec<(u32, IdKind)>,
    pub(super) outputs: usize,
    pub(super) fields: Vec<Field>,
}
