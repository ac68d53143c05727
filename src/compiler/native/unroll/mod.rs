//! Runs a typed function on words: loops are unrolled, calls inlined, and both sides of every
//! secret branch taken. What is known at compile time is simply computed, constants included.

mod arithmetic;
mod branches;
mod casts;
mod collections;
mod compare;
mod expressions;
mod facts;
mod first_panic;
mod floats;
mod frame;
mod inputs;
mod interface;
mod joins;
mod loops;
mod machine;
mod matching;
mod merge;
mod methods;
mod operators;
mod outputs;
mod patterns;
mod places;
mod pools;
mod sorting;
mod value;

pub(super) use self::interface::Entry;
pub(super) use self::machine::Machine;
