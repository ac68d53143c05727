//! Sorting and joining, by Batcher's odd-even merge, for any lengths.

use super::value::Value;
use crate::compiler::native::mistake::Mistake;
use crate::compiler::native::words::{Graph, Word};

/// Tells whether two items have to change places.
type IsAfter<'f, 'b> = &'f dyn Fn(&mut Graph<'b>, &Value, &Value) -> Result<Word, Mistake>;

impl<'b> Graph<'b> {
    pub(super) fn sort(&mut self, mut items: Vec<Value>) -> Result<Vec<Value>, Mistake> {
        if items.len() < 2 {
            return Ok(items);
        }
        let second = items.split_off(items.len() / 2);
        let (first, second) = (self.sort(items)?, self.sort(second)?);
        self.merge_sorted(first, second, &|graph, a, b| graph.less_values(b, a, Word::FALSE))
    }

    fn merge_sorted(
        &mut self,
        first: Vec<Value>,
        second: Vec<Value>,
        is_after: IsAfter<'_, 'b>,
    ) -> Result<Vec<Value>, Mistake> {
        if first.is_empty() || second.is_empty() {
            return Ok([first, second].concat());
        }
        if let ([a], [b]) = (&first[..], &second[..]) {
            return Ok(self.order_pair(a, b, is_after)?.into());
        }
        let mut merge_every_other = |skip| {
            let pick = |items: &[Value]| items.iter().skip(skip).step_by(2).cloned().collect();
            self.merge_sorted(pick(&first), pick(&second), is_after)
        };
        let (evens, odds) = (merge_every_other(0)?, merge_every_other(1)?);
        let pairs = odds.len().min(evens.len() - 1);
        let mut merged = vec![evens[0].clone()];
        for (odd, even) in odds.iter().zip(&evens[1..]) {
            merged.extend(self.order_pair(odd, even, is_after)?);
        }
        merged.extend(odds[pairs..].iter().chain(&evens[pairs + 1..]).cloned());
        Ok(merged)
    }

    fn order_pair(
        &mut self,
        a: &Value,
        b: &Value,
        is_after: IsAfter<'_, 'b>,
    ) -> Result<[Value; 2], Mistake> {
        let swaps = is_after(self, a, b)?;
        Ok([self.select_value(swaps, b, a)?, self.select_value(swaps, a, b)?])
    }

    /// Whether the first fields of the rows are strictly ascending.
    pub(super) fn has_ascending_keys(&mut self, rows: &Value) -> Result<Word, Mistake> {
        rows.items().zip(rows.items().skip(1)).try_fold(Word::TRUE, |all, (row, next)| {
            let ascends = self.less_values(row.item(0), next.item(0), Word::FALSE)?;
            Ok(self.and(all, ascends))
        })
    }

    /// Pairs of rows in the order of their keys, each valid if its condition says that they match.
    pub(super) fn join(&mut self, tables: [&Value; 2]) -> Result<Vec<(Word, Value)>, Mistake> {
        // A row travels as its key and a variant for its table, which holds the other fields.
        let budget = self.budget;
        let [first, second] = [0, 1].map(|table| {
            let pack = |row: &Value| {
                let mut rest = row.clone();
                rest.set(0, Value::Absent);
                let rest = Value::variant(Word::small(table), vec![(table, rest)], budget);
                Value::list(vec![row.item(0).clone(), rest], budget)
            };
            tables[table as usize].items().map(pack).collect::<Result<Vec<_>, _>>()
        });
        let merged = self.merge_sorted(first?, second?, &|graph, a, b| {
            let on_tie = graph.less(b.item(1).word(), a.item(1).word());
            graph.less_values(b.item(0), a.item(0), on_tie)
        })?;

        let mut matches = Vec::new();
        for pair in merged.windows(2) {
            let unpack = |table: u32| {
                let packed = &pair[table as usize];
                let mut row = packed.item(1).payload(table)?.clone();
                row.set(0, packed.item(0).clone());
                Some(row)
            };
            if let Some(rows) = unpack(0).zip(unpack(1)) {
                let is_match = self.equal_values(pair[0].item(0), pair[1].item(0))?;
                matches.push((is_match, Value::list(vec![rows.0, rows.1], budget)?));
            }
        }
        Ok(matches)
    }
}
