//! Sealed tables, without I/O. `docs/tables.md` has their bytes.
//!
//! A table is a cuckoo hash table. A client fetches the two buckets of its key without showing which.
//! For a circuit, each block is encrypted with its own number inside, and the circuit opens and checks it.
//! For a match, the client opens a slot itself, with what the `voprf` protocol gives it.
//!
//! | File | |
//! |---|---|
//! | `geometry` | Every size, from the capacity and the value's bits |
//! | `seal`, `seed`, `description` | From rows to a table, its secrets, and what a client is told of it |
//! | `placement` | From all keys to their slots |
//! | `for_circuits`, `permutation`, `blocks` | Sealing for circuits, a key's buckets, and their bytes |
//! | `for_matches`, `slots` | The same for a match |
//! | `lwe`, `answers`, `reads` | Private reads: the public matrix, the server's half and the client's |
//! | `select` | Picking buckets out of a whole table or a column, in constant time |
//!
//! **Once released, none of these bytes change.**

mod answers;
mod blocks;
mod description;
mod for_circuits;
mod for_matches;
mod geometry;
mod lwe;
mod permutation;
mod placement;
mod reads;
mod seal;
mod seed;
mod select;
mod slots;
#[cfg(test)]
mod tests;

pub(crate) use self::answers::{answer, answering_memory};
pub(crate) use self::blocks::{CircuitKeys, StandIn};
pub(crate) use self::description::{Description, Version};
pub(crate) use self::geometry::{Geometry, Part};
pub(crate) use self::permutation::Permutation;
pub(crate) use self::reads::{BlankReads, Reads, Source};
pub(crate) use self::seal::{Secret, Table, seal, sealing_memory};
pub(crate) use self::seed::Label;
pub(crate) use self::select::scan;
pub(crate) use self::slots::{Damaged, Found, MatchKeys, Probes, with_inputs};
