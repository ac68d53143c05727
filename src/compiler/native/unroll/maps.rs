//! Lookups in a `Map`, which is a set of rows that ascend by their keys.
//!
//! One key is compared with every row. That does not rely on their order: of a key that a cheat
//! repeats, the first row counts. Many keys go through a merging network, as in an intersection, and
//! the values that they meet go backwards through its swaps.

use super::collections::Item;
use super::compare::Order;
use super::matching::Method;
use super::sorting::Network;
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::typed::Lookup;
use crate::compiler::native::words::{Graph, Word, stretch};

/// The fields of a row.
pub(super) const KEY: u32 = 0;
const VALUE: u32 = 1;

impl Graph<'_> {
    pub(super) fn look_up_in_map(
        &mut self,
        lookup: Lookup,
        map: &Value,
        sought: &Value,
    ) -> Result<Value, Diagnostic> {
        let rows = self.items_of(map)?;
        if let Lookup::GetAll | Lookup::Intersection = lookup {
            return self.rows_for(lookup, (map, rows), sought);
        }
        let Item { is_used, value } = self.value_by_pairs(sought, &rows)?;
        Ok(match lookup {
            Lookup::Contains => is_used.into(),
            _ if is_used == Word::FALSE => Value::variant(Word::ZERO, Vec::new(), self.budget),
            _ => value.some_if(is_used, self.budget),
        })
    }

    /// The rows whose keys are in a set, or for an intersection just those keys.
    fn rows_for(
        &mut self,
        lookup: Lookup,
        (map, rows): (&Value, Vec<Item>),
        set: &Value,
    ) -> Result<Value, Diagnostic> {
        let keys = if rows.is_empty() { Vec::new() } else { self.trusted_items(set)? };
        let (len, size) = (keys.len(), Network::size(keys.len(), rows.len()));
        let (keys, rows) = (self.thin(keys), self.thin(rows));
        let network = Network::new(rows.len(), keys.len(), self.budget)?;
        let sizes = [Network::size(keys.len(), rows.len()), size];
        let values =
            self.scaled(sizes, |graph| match Method::cheaper(keys.len(), rows.len(), &network) {
                Method::Pairs => {
                    keys.iter().map(|key| graph.value_by_pairs(&key.value, &rows)).collect()
                }
                Method::Merge => {
                    graph.trust(map);
                    graph.values_by_merging(&keys, &rows, &network)
                }
            })?;
        let mut found = Vec::new();
        for (key, Item { is_used, value }) in keys.into_iter().zip(values) {
            // No run finds a key without a value, but a place that may be used needs one.
            let value = if value.is_absent() { rows[0].value.item(VALUE).clone() } else { value };
            let is_used = self.and(key.is_used, is_used);
            let value = match lookup {
                Lookup::GetAll => Value::list(vec![key.value, value], self.budget)?,
                _ => key.value,
            };
            found.push(Item { is_used, value });
        }
        let role = if lookup == Lookup::GetAll { Role::List } else { Role::Set { sources: 0 } };
        self.collect(role, stretch(found, len), set.places().len())
    }

    fn value_by_pairs(&mut self, key: &Value, rows: &[Item]) -> Result<Item, Diagnostic> {
        self.fold(rows.len(), Item::UNUSED, |graph, later, from_end| {
            let Item { is_used, value: row } = &rows[rows.len() - 1 - from_end];
            let is_equal = graph.equal_values(row.item(KEY), key, Order::Total)?;
            let is_this = graph.and(*is_used, is_equal);
            let value = graph.select_value(is_this, row.item(VALUE), &later.value)?;
            Ok(Item { is_used: graph.or(later.is_used, is_this), value })
        })
    }

    fn values_by_merging(
        &mut self,
        keys: &[Item],
        rows: &[Item],
        network: &Network,
    ) -> Result<Vec<Item>, Diagnostic> {
        // Each travels as what it sorts by, and a value. A row sorts just before the key that seeks it.
        let (budget, mut all) = (self.budget, Vec::new());
        let of_rows =
            rows.iter().map(|row| (row, row.value.item(KEY), row.value.item(VALUE), Word::FALSE));
        let of_keys = keys.iter().map(|key| (key, &key.value, &Value::Absent, Word::TRUE));
        for (item, key, value, is_sought) in of_rows.chain(of_keys) {
            let order = vec![self.not(item.is_used).into(), key.clone(), is_sought.into()];
            all.push(Value::list(vec![Value::list(order, budget)?, value.clone()], budget)?);
        }
        let (merged, swaps) = self.merge_sorted(network, all, Self::is_after_by_key)?;

        let mut found = vec![Item::UNUSED; merged.len()];
        for (pair, place) in merged.windows(2).zip(network.order.iter().skip(1)) {
            let [before, after] = [0, 1].map(|at| pair[at].item(KEY));
            // Unused items come last, so the one before a key that is used is used too.
            let is_used = self.equal_values(before.item(1), after.item(1), Order::Total)?;
            found[*place] = Item { is_used, value: pair[0].item(VALUE).clone() };
        }
        for (&[low, high], swap) in network.pairs.iter().zip(swaps).rev() {
            let (a, b) = (&found[low], &found[high]);
            (found[low], found[high]) =
                (self.select_item(swap, b, a)?, self.select_item(swap, a, b)?);
        }
        Ok(found.split_off(rows.len()))
    }

    fn select_item(&mut self, condition: Word, yes: &Item, no: &Item) -> Result<Item, Diagnostic> {
        let value = self.select_value(condition, &yes.value, &no.value)?;
        Ok(Item { is_used: self.select(condition, yes.is_used, no.is_used), value })
    }
}
