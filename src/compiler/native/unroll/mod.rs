//! Runs a typed function on words: loops are unrolled, calls inlined, and both sides of every
//! secret branch taken. What is known at compile time is simply computed, constants included.

mod arithmetic;
mod branches;
mod compare;
mod expressions;
mod facts;
mod interface;
mod loops;
mod machine;
mod merge;
mod methods;
mod operators;
mod patterns;
mod places;
mod sorting;
mod value;

pub(super) use self::interface::Entry;
pub(super) use self::machine::Machine;
