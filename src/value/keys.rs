//! Keeps each key of a `Map` once, and refuses one that has two values.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::bits::{order_key, pair_of};
use super::fault::{Fault, Location, Read};
use super::tree::Value;
use super::types::Type;

#[derive(Default)]
pub(super) struct Keys {
    /// For each key's hash, its first row's number among all rows, and among those with a new key.
    first: HashMap<blake3::Hash, (usize, usize)>,
    rows: usize,
    /// The first row of a key that has turned out to have two values.
    conflict: Option<usize>,
    /// Finding a row's place is slow, so it is done for this row alone, in a second reading.
    sought: Option<usize>,
    found: Option<Location>,
}

impl Keys {
    /// The number of rows so far, including repeats.
    pub(super) fn rows(&self) -> usize {
        self.rows
    }

    /// After a conflict, keys for a second reading, whose error says where both rows are.
    pub(super) fn to_locate_conflict(&self) -> Option<Self> {
        self.conflict.map(|row| Self { sought: Some(row), ..Self::default() })
    }

    /// Whether `row` has a new key. `kept` are the earlier rows that had one, up to the capacity.
    pub(super) fn is_new(
        &mut self,
        row: &Value,
        ty: &Type,
        kept: &[Value],
        place: impl Fn() -> Option<Location>,
    ) -> Read<bool> {
        let ((key, value), (key_type, value_type)) =
            (pair_of(row).zip(ty.as_pair())).ok_or_else(|| Fault::expected("a key and a value"))?;
        let (number, position) = (self.rows, self.first.len());
        self.rows += 1;
        if self.sought == Some(number) {
            self.found = place();
        }
        let (first, position) = match self.first.entry(hash(key, key_type)?) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                new.insert((number, position));
                return Ok(true);
            }
        };
        // Past the capacity there is an error anyway.
        let Some((_, known)) = kept.get(position).and_then(pair_of) else { return Ok(false) };
        if known == value || hash(known, value_type)? == hash(value, value_type)? {
            return Ok(false);
        }
        self.conflict = Some(first);
        let first = self.found.map_or_else(|| format!("in `[{first}]`"), |place| place.to_string());
        Err(Fault::new(format_args!("this key has another value {first}; keep one of them")))
    }
}

/// It is the same for every spelling of a value.
fn hash(value: &Value, ty: &Type) -> Read<blake3::Hash> {
    let too_large = || Fault::expected(format_args!("a smaller value of type {ty} in a map"));
    let bits = order_key(value, ty).ok_or_else(too_large)?;
    Ok(blake3::hash(bytemuck::cast_slice(bits.bits())))
}
