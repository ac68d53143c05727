//! From words to gates. Only AND gates cost, so every circuit here spends XOR gates to save them.
//!
//! | Step | |
//! |---|---|
//! | `demand` | Walks backwards from the outputs, and finds how many bits of each word are read |
//! | `lower` | Walks forwards, and makes the gates for those bits. `builder` folds and shares them |
//! | `emit` | Drops the gates that no output depends on, and numbers the rest |
//!
//! Sums are where most is saved. In `(a * b + c) as u8` only eight bits are read, and nothing else reads
//! the product. So the low bits of its partial products and of `c` go into one `heap`, and are added once.
//!
//! A `probe` of a sealed table is mostly `aes`, whose gates are too many to hash. The builder gets
//! only a stamp for each block, and the `writer` copies the gates from a template.

mod aes;
mod bits;
mod builder;
mod choice;
mod demand;
mod division;
mod emit;
mod heap;
mod lower;
mod probe;
mod products;
mod sbox;
mod writer;

pub(super) use self::demand::{rough_size, size_of_products};
pub(super) use self::emit::Gates;
pub(crate) use self::emit::KeyCircuit;
pub(super) use self::lower::{costs, lower};
