//! Sorting and merging, by Batcher's odd-even network, for any lengths.

use super::compare::Order;
use super::value::Value;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Graph, Word, stretch};

/// Merges two sorted rows of items that stand one after the other.
pub(super) struct Network {
    /// The places to compare, in turn. The lesser item goes to the first.
    pub(super) pairs: Vec<[usize; 2]>,
    /// The places in the order of their items, afterwards.
    pub(super) order: Vec<usize>,
}

impl Network {
    pub(super) fn new(
        first: usize,
        second: usize,
        budget: &Budget<'_>,
    ) -> Result<Self, Diagnostic> {
        let (places, mut pairs) = (Vec::from_iter(0..first + second), Vec::new());
        let order = merge(&places[..first], &places[first..], &mut pairs, budget)?;
        Ok(Self { pairs, order })
    }

    /// About the comparisons that it takes to merge two rows and to compare the neighbours.
    pub(super) fn size(first: usize, second: usize) -> u64 {
        let (fewer, more) = (first.min(second) as u64, first.max(second) as u64);
        (fewer + more) * u64::from(fewer.max(1).ilog2() + 1) / 2 + more - fewer
    }
}

fn merge(
    first: &[usize],
    second: &[usize],
    pairs: &mut Vec<[usize; 2]>,
    budget: &Budget<'_>,
) -> Result<Vec<usize>, Diagnostic> {
    // Each pair will take a step at least, once it is compared.
    budget.expect(pairs.len() as u64)?;
    budget.afford(size_of_val(&pairs[..]) + size_of_val(first) + size_of_val(second))?;
    match (first, second) {
        ([], all) | (all, []) => return Ok(all.to_vec()),
        (&[a], &[b]) => {
            pairs.push([a, b]);
            return Ok(vec![a, b]);
        }
        _ => {}
    }
    let mut merge_every_other = |skip| {
        let pick = |places: &[usize]| Vec::from_iter(places.iter().copied().skip(skip).step_by(2));
        merge(&pick(first), &pick(second), pairs, budget)
    };
    let (evens, odds) = (merge_every_other(0)?, merge_every_other(1)?);
    let paired = odds.len().min(evens.len() - 1);
    let mut order = vec![evens[0]];
    for (odd, even) in odds.iter().zip(&evens[1..]) {
        pairs.push([*odd, *even]);
        order.extend([odd, even]);
    }
    order.extend(odds[paired..].iter().chain(&evens[paired + 1..]));
    Ok(order)
}

type IsAfter<'b> = fn(&mut Graph<'b>, &Value, &Value) -> Result<Word, Diagnostic>;

impl<'b> Graph<'b> {
    pub(super) fn sort(
        &mut self,
        items: Vec<Value>,
        is_after: IsAfter<'b>,
    ) -> Result<Vec<Value>, Diagnostic> {
        let (len, kept) = (items.len(), self.thin(items));
        // The network has about n (log² n - log n + 4) / 4 pairs.
        let sizes = [kept.len(), len].map(|len| {
            let log = (len as u64 * 3 / 2).max(2).ilog2() as u64;
            len as u64 * (log * (log - 1) + 4)
        });
        Ok(stretch(self.scaled(sizes, |graph| graph.sort_all(kept, is_after))?, len))
    }

    fn sort_all(
        &mut self,
        mut items: Vec<Value>,
        is_after: IsAfter<'b>,
    ) -> Result<Vec<Value>, Diagnostic> {
        if items.len() < 2 {
            return Ok(items);
        }
        let second = items.split_off(items.len() / 2);
        let (first, second) = (self.sort_all(items, is_after)?, self.sort_all(second, is_after)?);
        let network = Network::new(first.len(), second.len(), self.budget)?;
        Ok(self.merge_sorted(&network, [first, second].concat(), is_after)?.0)
    }

    pub(super) fn is_after(&mut self, a: &Value, b: &Value) -> Result<Word, Diagnostic> {
        self.less_values(b, a, Word::FALSE, Order::Total)
    }

    /// For pairs of a key and a value.
    pub(super) fn is_after_by_key(&mut self, a: &Value, b: &Value) -> Result<Word, Diagnostic> {
        self.is_after(a.item(0), b.item(0))
    }

    /// The items in order, and for each of the network's pairs whether it changed places.
    pub(super) fn merge_sorted(
        &mut self,
        network: &Network,
        mut items: Vec<Value>,
        is_after: impl Fn(&mut Self, &Value, &Value) -> Result<Word, Diagnostic>,
    ) -> Result<(Vec<Value>, Vec<Word>), Diagnostic> {
        let _pairs = self.budget.lease(size_of_val(&network.pairs[..]));
        let mut swaps = Vec::new();
        for &[low, high] in &network.pairs {
            let (a, b) = (&items[low], &items[high]);
            let swap = is_after(self, a, b)?;
            (items[low], items[high]) =
                (self.select_value(swap, b, a)?, self.select_value(swap, a, b)?);
            swaps.push(swap);
        }
        Ok((network.order.iter().map(|place| std::mem::take(&mut items[*place])).collect(), swaps))
    }
}
