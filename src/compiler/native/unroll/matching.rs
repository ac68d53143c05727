//! The intersection of two sorted rows of items.
//!
//! Short rows are compared pair by pair. Longer ones go through a merging network, after which equal
//! items are neighbours: `[1, 4]` and `[2, 4, 7]` merge to `[1, 2, 4, 4, 7]`. One bit for each match then
//! goes backwards through the network's swaps, and marks the shorter row as `[_, 4]`. Compaction moves
//! the marked items to the front, which gives `[4]`.

use super::collections::Item;
use super::compare::Order;
use super::sorting::Network;
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Graph, Word, stretch};

/// Whether a row may hold an item twice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repeats {
    None,
    Possible,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// Compares every pair. It does not rely on the order of the longer row.
    Pairs,
    Merge,
}

impl Method {
    /// Both costs are counted in comparisons of two items. A merge also pays for its swaps, for
    /// comparing neighbours, and for checking that the rows ascend.
    pub(super) fn cheaper(sought: usize, among: usize, network: &Network) -> Self {
        let [few, many, pairs] = [sought, among, network.pairs.len()].map(|count| count as u64);
        if few * many <= 2 * pairs + few + 2 * many { Self::Pairs } else { Self::Merge }
    }
}

/// An item travels through the network as these fields, which sort in this order.
const IS_UNUSED: u32 = 0;
const VALUE: u32 = 1;
const IS_SOUGHT: u32 = 2;

impl Graph<'_> {
    pub(super) fn intersection(&mut self, a: &Value, b: &Value) -> Result<Value, Diagnostic> {
        let mut sets = [(a, self.items_of(a)?), (b, self.items_of(b)?)];
        sets.sort_by_key(|(_, items)| items.len());
        let [(smaller, fewer), (larger, more)] = sets;
        let (common, method) = self.common(fewer, more, Repeats::None)?;
        self.trust(smaller);
        if method == Method::Merge {
            self.trust(larger);
        }
        self.collect(Role::Set { sources: 0 }, common, a.places().len().min(b.places().len()))
    }

    /// A list or a set of the items that are used.
    pub(super) fn collect(
        &mut self,
        role: Role,
        items: Vec<Item>,
        capacity: u32,
    ) -> Result<Value, Diagnostic> {
        let (len, mut places) = self.compact(items)?;
        self.budget.afford(capacity as usize * size_of::<Value>())?;
        places.resize(capacity as usize, Value::Absent);
        Ok(Value::counted(role, len, Value::list(places, self.budget)?, self.budget))
    }

    /// Gives `sought`, with each item marked as unused unless it also occurs in `among`. Of several
    /// equal items, one stays used. In both arguments the used items must come first, and ascend.
    pub(super) fn common(
        &mut self,
        sought: Vec<Item>,
        among: Vec<Item>,
        repeats: Repeats,
    ) -> Result<(Vec<Item>, Method), Diagnostic> {
        let (len, size) = (sought.len(), Network::size(sought.len(), among.len()));
        let (sought, among) = (self.thin(sought), self.thin(among));
        let sizes = [Network::size(sought.len(), among.len()), size];
        let (common, method) = self.scaled(sizes, |graph| graph.find(sought, &among, repeats))?;
        Ok((stretch(common, len), method))
    }

    fn find(
        &mut self,
        sought: Vec<Item>,
        among: &[Item],
        repeats: Repeats,
    ) -> Result<(Vec<Item>, Method), Diagnostic> {
        let network = Network::new(among.len(), sought.len(), self.budget)?;
        let method = Method::cheaper(sought.len(), among.len(), &network);
        let found = match method {
            Method::Pairs => self.find_by_pairs(&sought, among, repeats)?,
            Method::Merge => self.find_by_merging(&sought, among, repeats, &network)?,
        };
        let common = sought.into_iter().zip(found).map(|(item, is_used)| Item { is_used, ..item });
        Ok((common.collect(), method))
    }

    fn find_by_pairs(
        &mut self,
        sought: &[Item],
        among: &[Item],
        repeats: Repeats,
    ) -> Result<Vec<Word>, Diagnostic> {
        let find = |(index, item): (usize, &Item)| {
            let is_among = self.is_among(&item.value, among, Order::Total)?;
            let is_found = self.and(item.is_used, is_among);
            if repeats == Repeats::None || index == 0 {
                return Ok(is_found);
            }
            let is_repeat =
                self.equal_values(&sought[index - 1].value, &item.value, Order::Total)?;
            Ok(self.and_not(is_found, is_repeat))
        };
        sought.iter().enumerate().map(find).collect()
    }

    /// Equal items meet in the merged row. Only the one bit that says so goes back through the
    /// network, so the items that are found stand in the shorter row, and cost little to compact.
    fn find_by_merging(
        &mut self,
        sought: &[Item],
        among: &[Item],
        repeats: Repeats,
        network: &Network,
    ) -> Result<Vec<Word>, Diagnostic> {
        // Without repeats, equal neighbours are one of each row, and need no mark to say which.
        let (mark, mut rows) = (Word::small((repeats == Repeats::Possible).into()), Vec::new());
        for (items, is_sought) in [(among, Word::FALSE), (sought, mark)] {
            for Item { is_used, value } in items {
                let fields = vec![self.not(*is_used).into(), value.clone(), is_sought.into()];
                rows.push(Value::list(fields, self.budget)?);
            }
        }
        // Two unused items compare in some way that means nothing. That only moves them among
        // themselves, since every used item is less.
        let (merged, swaps) = self.merge_sorted(network, rows, Self::is_after)?;

        let mut found = vec![Word::FALSE; merged.len()];
        for (pair, places) in merged.windows(2).zip(network.order.windows(2)) {
            let [before, after] = [&pair[0], &pair[1]];
            let is_first = match repeats {
                Repeats::None => Word::TRUE,
                Repeats::Possible => {
                    self.and_not(after.item(IS_SOUGHT).word(), before.item(IS_SOUGHT).word())
                }
            };
            let counts = self.and_not(is_first, after.item(IS_UNUSED).word());
            let is_equal =
                self.equal_values(before.item(VALUE), after.item(VALUE), Order::Total)?;
            let is_match = self.and(counts, is_equal);
            places.iter().for_each(|place| found[*place] = self.xor(found[*place], is_match));
        }
        for (&[low, high], swap) in network.pairs.iter().zip(swaps).rev() {
            self.budget.spend(4)?;
            let differ = self.xor(found[low], found[high]);
            let change = self.and(swap, differ);
            (found[low], found[high]) =
                (self.xor(found[low], change), self.xor(found[high], change));
        }
        Ok(found.split_off(among.len()))
    }

    /// Moves the used items to the front, in their order, and counts them.
    pub(super) fn compact(&mut self, items: Vec<Item>) -> Result<(Word, Vec<Value>), Diagnostic> {
        let (len, kept) = (items.len(), self.thin(items));
        let sizes = [kept.len(), len].map(|len| len as u64 * u64::from(len.max(1).ilog2()));
        let (count, values) = self.scaled(sizes, |graph| graph.compact_all(kept))?;
        Ok((count, stretch(values, len)))
    }

    /// An item has to move by the number of unused items before it. Round `k` moves it by `2^k` if bit
    /// `k` of that distance is set. In that order, no two items ever land in one place.
    fn compact_all(&mut self, items: Vec<Item>) -> Result<(Word, Vec<Value>), Diagnostic> {
        let (mut gaps, mut distances, mut values) = (Word::ZERO, Vec::new(), Vec::new());
        for Item { is_used, value } in items {
            self.budget.spend(3)?;
            distances.push(self.select(is_used, gaps, Word::ZERO));
            values.push(value);
            let is_gap = self.not(is_used);
            gaps = self.add(gaps, is_gap);
        }
        for round in 0..values.len().next_power_of_two().ilog2() {
            // A distance goes with its item, and leaves zero behind.
            for from in 0..values.len() {
                self.budget.spend(6)?;
                let moves = self.bit(distances[from], 0);
                distances[from] = self.shift_right(distances[from], 1);
                let Some(to) = from.checked_sub(1 << round) else { continue };
                let moved = self.select(moves, distances[from], Word::ZERO);
                distances[from] = self.xor(distances[from], moved);
                distances[to] = self.xor(distances[to], moved);
                values[to] = self.select_value(moves, &values[from], &values[to])?;
            }
        }
        Ok((self.subtract(Word::small(values.len() as u32), gaps), values))
    }
}
