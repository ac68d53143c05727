//! From words to gates. Only AND gates cost, so every circuit here spends XOR gates to save them.

mod bits;
mod builder;
mod choice;
mod demand;
mod division;
mod emit;
mod heap;
mod lower;
mod products;

pub(super) use self::demand::{rough_size, size_of_products};
pub(super) use self::emit::Gates;
pub(super) use self::lower::{costs, lower};
