//! Sorts the rows of a sealed collection as they come, and keeps each key once.
//!
//! Rows are sorted in batches, and runs of a like size are merged. A run that is longer than the capacity
//! ends the work, so repeats cannot exhaust memory. The last merge takes the most: twice the result.

use std::mem::take;

use zeroize::{DefaultIsZeroes, Zeroizing};

use super::bits::encode;
use super::fault::{Fault, Location, Read};
use super::sealed::{Entries, SealedType};
use super::tree::Value;
use super::types::Type;

/// This many rows are sorted within the cache.
const BATCH: usize = 1 << 16;

pub(super) struct Sorter<'a> {
    /// `None` for a set, and in an outline whose values have no size yet.
    value: Option<&'a Type>,
    /// The bytes of a value.
    width: usize,
    capacity: usize,
    keys: Zeroizing<Vec<u64>>,
    values: Zeroizing<Vec<u8>>,
    /// Each is over twice as long as the next.
    runs: Vec<Run>,
    is_overfull: bool,
    /// The least key that has several values, which does not depend on how the rows were batched.
    conflict: Option<u64>,
    /// If there is one, no rows are kept but this key's first, and its first with another value.
    sought: Option<u64>,
    found: Vec<(Option<Location>, Zeroizing<Vec<u8>>)>,
}

impl<'a> Sorter<'a> {
    pub(super) fn new(ty: &'a SealedType, sought: Option<u64>) -> Self {
        let value = ty.value.as_ref().filter(|value| !value.is_open());
        Self {
            value,
            width: value.map_or(0, Type::bits).div_ceil(8),
            capacity: ty.most_rows(),
            keys: Zeroizing::default(),
            values: Zeroizing::default(),
            runs: Vec::new(),
            is_overfull: false,
            conflict: None,
            sought,
            found: Vec::new(),
        }
    }

    pub(super) fn sought(&self) -> Option<u64> {
        self.sought
    }

    /// Whether further rows would change nothing.
    pub(super) fn is_done(&self) -> bool {
        self.is_overfull || self.found.len() > 1
    }

    pub(super) fn add(
        &mut self,
        key: &Value,
        value: Option<&Value>,
        place: impl Fn() -> Option<Location>,
    ) -> Read<()> {
        let key = match key {
            Value::Id(id) => id.number,
            // It is sign-extended already.
            Value::Int(_, number) => *number as u64,
            _ => return Err(Fault::expected("an id or an integer as the key")),
        };
        if self.is_done() || self.sought.is_some_and(|sought| sought != key) {
            return Ok(());
        }
        if let Some((value, ty)) = value.zip(self.value) {
            reserve(&mut self.values, self.width);
            push_value(value, ty, self.width, &mut self.values)?;
        }
        if self.sought.is_some() {
            let value = take(&mut self.values);
            self.note_found(value, place);
            return Ok(());
        }
        reserve(&mut self.keys, 1);
        self.keys.push(key);
        if self.keys.len() == BATCH {
            self.sort_batch();
        }
        Ok(())
    }

    fn note_found(&mut self, value: Zeroizing<Vec<u8>>, place: impl Fn() -> Option<Location>) {
        if !self.is_done() && self.found.iter().all(|(_, known)| *known != value) {
            self.found.push((place(), value));
        }
    }

    /// Takes in rows that come after its own.
    pub(super) fn absorb(&mut self, mut later: Self) {
        later.sort();
        self.is_overfull |= later.is_overfull;
        self.conflict = self.conflict.into_iter().chain(later.conflict).min();
        later.found.into_iter().for_each(|(place, value)| self.note_found(value, || place));
        later.runs.into_iter().for_each(|run| self.push_run(run));
    }

    /// Makes one run of all the rows so far.
    pub(super) fn sort(&mut self) {
        self.sort_batch();
        while self.runs.len() > 1 {
            self.merge_last();
        }
    }

    fn sort_batch(&mut self) {
        if self.keys.is_empty() {
            return;
        }
        let (width, mut run) = (self.width, Run::with_room(self.keys.len(), self.width));
        if width == 0 {
            self.keys.sort_unstable();
            self.keys.iter().for_each(|key| run.push(*key, &[], &mut self.conflict));
        } else {
            let numbered = self.keys.iter().zip(0..).map(|(key, row)| [*key, row]);
            let mut order = Zeroizing::new(numbered.collect::<Box<[_]>>());
            order.sort_unstable_by_key(|[key, _]| *key);
            for [key, row] in order.iter() {
                run.push(*key, &self.values[*row as usize * width..][..width], &mut self.conflict);
            }
        }
        self.keys.clear();
        self.values.clear();
        self.push_run(run);
    }

    fn push_run(&mut self, run: Run) {
        self.is_overfull |= run.len > self.capacity;
        self.runs.push(run);
        while matches!(&self.runs[..], [.., earlier, later] if earlier.len <= 2 * later.len) {
            self.merge_last();
        }
    }

    fn merge_last(&mut self) {
        let Some((a, b)) = self.runs.pop().zip(self.runs.pop()) else { return };
        // With a constant width, copying a value needs no call.
        let run = match self.width {
            0 => a.merge(&b, 0, &mut self.conflict),
            1 => a.merge(&b, 1, &mut self.conflict),
            4 => a.merge(&b, 4, &mut self.conflict),
            8 => a.merge(&b, 8, &mut self.conflict),
            width => a.merge(&b, width, &mut self.conflict),
        };
        self.is_overfull |= run.len > self.capacity;
        self.runs.push(run);
    }

    /// A key with several values. Rows do not keep their lines, so naming those takes another reading.
    pub(super) fn conflict(&mut self) -> Option<u64> {
        self.sort();
        self.conflict.filter(|_| !self.is_overfull)
    }

    pub(super) fn finish(mut self, ty: &Type) -> Read<Entries> {
        self.sort();
        if self.is_overfull {
            return Err(Fault::expected(format_args!(
                "no more different keys than the capacity of {ty}, which is {}; raise it",
                self.capacity
            )));
        }
        if let [(Some(first), _), (Some(second), _)] = self.found[..] {
            let fault = format_args!("this key has another value {first}; keep one of them");
            return Err(Fault::new(fault).at(second));
        }
        if self.sought.or(self.conflict).is_some() {
            return Err(Fault::new("a key occurs twice, with different values; keep one of them"));
        }
        let Some(mut run) = self.runs.pop() else { return Ok(Entries::default()) };
        let mut keys = Zeroizing::new(take(&mut *run.keys).into_vec());
        let mut values = Zeroizing::new(take(&mut *run.values).into_vec());
        keys.truncate(run.len);
        values.truncate(run.len * self.width);
        Ok(Entries::new(keys, values))
    }
}

/// Rows whose keys strictly ascend. A slice is much quicker to wipe than a vector.
struct Run {
    keys: Zeroizing<Box<[u64]>>,
    values: Zeroizing<Box<[u8]>>,
    len: usize,
}

impl Run {
    fn with_room(rows: usize, width: usize) -> Self {
        let (keys, values) = (vec![0; rows].into(), vec![0; rows * width].into());
        Self { keys: Zeroizing::new(keys), values: Zeroizing::new(values), len: 0 }
    }

    /// `key` is no less than the last.
    #[inline(always)]
    fn push(&mut self, key: u64, value: &[u8], conflict: &mut Option<u64>) {
        let width = value.len();
        if self.len == 0 || self.keys[self.len - 1] != key {
            self.keys[self.len] = key;
            self.values[self.len * width..][..width].copy_from_slice(value);
            self.len += 1;
        } else if self.values[(self.len - 1) * width..][..width] != *value {
            *conflict = Some(conflict.map_or(key, |known| known.min(key)));
        }
    }

    #[inline(always)]
    fn merge(&self, other: &Self, width: usize, conflict: &mut Option<u64>) -> Self {
        let mut merged = Self::with_room(self.len + other.len, width);
        let (mut left, mut right) = (0, 0);
        while left < self.len && right < other.len {
            let ours = (self.keys[left], &self.values[left * width..][..width]);
            let theirs = (other.keys[right], &other.values[right * width..][..width]);
            let is_ours = ours.0 <= theirs.0;
            let (key, value) = std::hint::select_unpredictable(is_ours, ours, theirs);
            merged.push(key, &value[..width], conflict);
            left += usize::from(is_ours);
            right += usize::from(!is_ours);
        }
        for (run, start) in [(self, left), (other, right)] {
            for row in start..run.len {
                merged.push(run.keys[row], &run.values[row * width..][..width], conflict);
            }
        }
        merged
    }
}

/// A vector that grew by itself would leave a copy in freed memory.
fn reserve<T: DefaultIsZeroes>(items: &mut Zeroizing<Vec<T>>, more: usize) {
    if items.capacity() - items.len() < more {
        let mut larger = Vec::with_capacity(2 * items.len() + more);
        larger.extend_from_slice(items);
        *items = larger.into();
    }
}

fn push_value(value: &Value, ty: &Type, width: usize, bytes: &mut Vec<u8>) -> Read<()> {
    if let Value::Int(_, number) = value {
        bytes.extend_from_slice(&number.to_be_bytes()[size_of::<u128>() - width..]);
        return Ok(());
    }
    let pack = |bits: &[bool]| {
        bits.iter().fold(0, |byte, bit| byte << 1 | u8::from(*bit)) << (8 - bits.len())
    };
    bytes.extend(encode(value, ty).map_err(Fault::new)?.bits().chunks(8).map(pack));
    Ok(())
}
