//! Sealed tables, without I/O. `docs/tables.md` has their bytes.
//!
//! A table is a cuckoo hash table whose blocks are encrypted, each with its own number inside. A client
//! fetches the two buckets of its key without showing which, and the circuit opens and checks them.
//!
//! | File | |
//! |---|---|
//! | `geometry` | Every size, from the capacity and the value's bits |
//! | `permutation`, `placement` | From a key to its buckets, and from all keys to their slots |
//! | `blocks` | A bucket's bytes, and the keys that the server gives the circuit |
//! | `seal`, `description` | From rows to a table, and what a client is told of it |
//! | `lwe`, `answers`, `reads` | Private reads: the public matrix, the server's half and the client's |
//! | `select` | Picking buckets out of a whole table or a column, in constant time |
//!
//! **Once released, none of these bytes change.**

mod answers;
mod blocks;
mod description;
mod geometry;
mod lwe;
mod permutation;
mod placement;
mod reads;
mod seal;
mod select;
#[cfg(test)]
mod tests;

pub(crate) use self::answers::{answer, answering_memory};
pub(crate) use self::blocks::{CircuitKeys, StandIn};
pub(crate) use self::description::{Description, Hex, Version};
pub(crate) use self::geometry::{Geometry, Part};
pub(crate) use self::permutation::Permutation;
pub(crate) use self::reads::Reads;
pub(crate) use self::seal::{Label, Table, seal, sealing_memory};
pub(crate) use self::select::scan;
