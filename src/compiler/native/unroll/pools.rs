//! The long inputs of a sample, which take far less time and memory than real ones.
//!
//! The first items of an array are read as usual, and the others are drawn from those at random. So
//! are the shorter lists that a long one is made of. Two items are then seldom the same, and if
//! they are, the sample counts too few gates.

use foldhash::HashMap;

use super::inputs::Reader;
use super::value::{Value, stride};
use crate::compiler::native::mistake::Mistake;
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
    /// By the place of an item's type in the signature, and by the length of a list of them.
    all: HashMap<(*const Type, Option<u32>), Pool>,
    draws: u64,
}

impl Reader<'_, '_> {
    pub(super) fn draw_array(&mut self, item: &Type, len: u32) -> Result<Value, Mistake> {
        let (stride, budget) = (stride(len), self.graph.budget);
        let part = |first: u32| self.draw(item, (stride > 1).then(|| stride.min(len - first)));
        let parts = (0..len).step_by(stride as usize).map(part).collect::<Result<_, _>>()?;
        Value::of_parts(len, parts, budget).within_limit()
    }

    /// An item, or a list of `len`.
    fn draw(&mut self, item: &Type, len: Option<u32>) -> Result<Value, Mistake> {
        let (key, budget) = ((std::ptr::from_ref(item), len), self.graph.budget);
        budget.spend(1)?;
        let pool = self.pools.all.entry(key).or_default();
        let is_list = len.is_some() || matches!(item, Type::Array(..));
        let least = if is_list { LEAST_LISTS } else { LEAST_ITEMS };
        if pool.steps >= STEPS && pool.values.len() >= least {
            self.pools.draws += 1;
            return Ok(pool.values[scramble(self.pools.draws) as usize % pool.values.len()].clone());
        }
        let first_step = budget.steps();
        let value = match len {
            Some(len) => self.draw_array(item, len)?,
            None => self.read(item)?,
        };
        let pool = self.pools.all.entry(key).or_default();
        pool.steps += budget.steps() - first_step;
        pool.values.push(value.clone());
        Ok(value)
    }
}
