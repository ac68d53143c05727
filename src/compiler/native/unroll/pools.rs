//! Makes long inputs cheap while a circuit's size is only estimated.
//!
//! The first items of an array are read as usual and put in a pool. The others are drawn from the pool
//! at random, and so are the shorter lists that a long one is made of. Two items are then seldom the
//! same, and if they are, the estimate is too low, which is safe.

use foldhash::HashMap;

use super::value::Value;
use crate::compiler::native::words::scramble;
use crate::value::Type;

/// A pool is full once it has taken this many steps, and has enough values.
const STEPS: u64 = 1 << 20;
const LEAST_ITEMS: usize = 64;
const LEAST_LISTS: usize = 1024;

#[derive(Default)]
struct Pool {
    values: Vec<Value>,
    steps: u64,
}

#[derive(Default)]
pub(super) struct Pools {
    /// By the address of the item's type within the signature, and for a list of items by its length.
    all: HashMap<(*const Type, Option<u32>), Pool>,
    draws: u64,
}

impl Pools {
    /// An item, or a list of `len` of them. It gives `None` until that pool is full.
    pub(super) fn draw(&mut self, item: &Type, len: Option<u32>) -> Option<Value> {
        let pool = self.all.get(&(std::ptr::from_ref(item), len))?;
        let is_list = len.is_some() || matches!(item, Type::Array(..));
        let least = if is_list { LEAST_LISTS } else { LEAST_ITEMS };
        if pool.steps < STEPS || pool.values.len() < least {
            return None;
        }
        self.draws += 1;
        Some(pool.values[scramble(self.draws) as usize % pool.values.len()].clone())
    }

    /// Adds a value that took `steps` to read.
    pub(super) fn add(&mut self, item: &Type, len: Option<u32>, value: Value, steps: u64) {
        let pool = self.all.entry((std::ptr::from_ref(item), len)).or_default();
        pool.steps += steps;
        pool.values.push(value);
    }
}
