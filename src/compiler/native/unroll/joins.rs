//! Garble's joins of two sorted arrays, to loop over or as a value.
//!
//! It is a sort-merge join. A merging network puts the rows of both arrays in the order of their keys, so
//! that rows with equal keys become neighbours. Each pair of neighbours is then one possible match.

use super::collections::Item;
use super::compare::Order;
use super::machine::{Flow, Machine};
use super::matching::Repeats;
use super::sorting::Network;
use super::value::Value;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::panics::Reason;
use crate::compiler::native::typed::Expr;
use crate::compiler::native::words::{Graph, Word, stretch};

impl Machine<'_> {
    /// Pairs of rows in the order of their keys. One is used if its keys are equal.
    pub(super) fn pairs(&mut self, tables: [&Value; 2], at: Span) -> Flow<Vec<Item>> {
        self.set_origin(at);
        for table in tables {
            let ascends = self.graph.ascends(table, |row| row.item(0), Word::FALSE)?;
            self.panic_unless(ascends, Reason::Unsorted, at)?;
        }
        Ok(self.graph.neighbours(tables)?)
    }

    /// The matches come last and ascend, so that their places show nothing of where they stood.
    pub(super) fn joined(
        &mut self,
        tables: &[Expr],
        is_keyed: bool,
        blank_row: usize,
        at: Span,
    ) -> Flow {
        let (tables, function) = (self.evaluate_all(tables)?, self.frame.function.clone());
        let ([first, second], Some(function)) = (&tables[..], function) else {
            return Ok(Value::Absent);
        };
        let blank = self.evaluate(&function.blank_rows[blank_row])?;
        let len = (first.len() + second.len()).saturating_sub(1) as usize;
        let mut matches = if is_keyed {
            self.matching_rows([first, second], len, at)?
        } else {
            self.matching_values([first, second], at)?
        };

        let graph = &mut self.graph;
        matches.reverse();
        let (count, packed) = graph.compact(matches)?;
        let (most, mut rows) =
            (packed.len().min(first.len().min(second.len()) as usize), Vec::new());
        graph.fold(most, (), |graph, (), position| {
            let row = std::iter::once(Word::TRUE.into()).chain(packed[position].items().cloned());
            let row = Value::list(row.collect(), graph.budget)?;
            let is_used = graph.less(Word::small(position as u32), count);
            rows.resize(position, blank.clone());
            rows.push(graph.select_value(is_used, &row, &blank)?);
            Ok(())
        })?;
        graph.budget.afford(len * size_of::<Value>())?;
        rows.resize(len, blank);
        rows.reverse();
        Ok(Value::list(rows, graph.budget)?)
    }

    /// The matches of a join on keys. Each item has both rows. The merged tables have `windows` pairs of neighbours.
    fn matching_rows(&mut self, tables: [&Value; 2], windows: usize, at: Span) -> Flow<Vec<Item>> {
        let mut pairs = self.pairs(tables, at)?;
        for Item { value, .. } in &mut pairs {
            // The keys are equal where it matters, and so only one has to be moved.
            let key = value.item(0).item(0).clone();
            value.item_mut(1).into_iter().for_each(|second| second.set(0, key.clone()));
        }
        if pairs.len() < windows {
            return Ok(pairs);
        }
        // No row is in two matches, so of two pairs that overlap, one at most is used.
        let either = |both: &[Item]| {
            let [a, b] = both else { return Ok(both[0].clone()) };
            let value = self.graph.select_value(a.is_used, &a.value, &b.value)?;
            Ok(Item { is_used: self.graph.xor(a.is_used, b.is_used), value })
        };
        pairs.chunks(2).map(either).collect()
    }

    /// The matches of a join on whole values. Each item has the value as its one field.
    fn matching_values(&mut self, mut tables: [&Value; 2], at: Span) -> Flow<Vec<Item>> {
        self.set_origin(at);
        for table in tables {
            let ascends = self.graph.ascends(table, |value| value, Word::TRUE)?;
            self.panic_unless(ascends, Reason::Unsorted, at)?;
        }
        tables.sort_by_key(|table| table.len());
        let graph = &mut self.graph;
        let [fewer, more] = [graph.items_of(tables[0])?, graph.items_of(tables[1])?];
        let (common, _) = graph.common(fewer, more, Repeats::Possible)?;
        let wrap =
            |item: Item| Item { value: Value::of_parts(1, vec![item.value], graph.budget), ..item };
        Ok(common.into_iter().map(wrap).collect())
    }
}

impl Graph<'_> {
    /// Whether each row's key is less than the next one's. `on_tie` says if it may be equal.
    fn ascends(
        &mut self,
        rows: &Value,
        key: impl Fn(&Value) -> &Value,
        on_tie: Word,
    ) -> Result<Word, Diagnostic> {
        self.fold(rows.len().saturating_sub(1) as usize, Word::TRUE, |graph, all, index| {
            let [row, next] = [index, index + 1].map(|index| rows.item(index as u32));
            let ascends = graph.less_values(key(row), key(next), on_tie, Order::Total)?;
            Ok(graph.and(all, ascends))
        })
    }

    /// Merges the tables, and gives the neighbours that may be a row of each.
    fn neighbours(&mut self, tables: [&Value; 2]) -> Result<Vec<Item>, Diagnostic> {
        let [first, second] = tables.map(|table| table.len() as usize);
        self.budget.afford((first + second) * size_of::<&Value>())?;
        let kept = tables.map(|table| self.thin(table.items().collect()));
        let sizes = [Network::size(kept[0].len(), kept[1].len()), Network::size(first, second)];
        let pairs = self.scaled(sizes, |graph| graph.merge_tables(&kept))?;
        let skipped = first + second - kept[0].len() - kept[1].len();
        let len = pairs.len() + skipped;
        Ok(stretch(pairs, len))
    }

    fn merge_tables(&mut self, tables: &[Vec<&Value>; 2]) -> Result<Vec<Item>, Diagnostic> {
        // A row travels as its key and a variant for its table, which holds the other fields.
        let (budget, mut rows) = (self.budget, Vec::new());
        for (table, table_rows) in (0..).zip(tables) {
            for &row in table_rows {
                let mut rest = row.clone();
                rest.set(0, Value::Absent);
                let rest = Value::variant(Word::small(table), vec![(table, rest)], budget);
                rows.push(Value::list(vec![row.item(0).clone(), rest], budget)?);
            }
        }
        let network = Network::new(tables[0].len(), tables[1].len(), budget)?;
        let (merged, _) = self.merge_sorted(&network, rows, |graph, a, b| {
            let on_tie = graph.less(b.item(1).word(), a.item(1).word());
            graph.less_values(b.item(0), a.item(0), on_tie, Order::Total)
        })?;

        let mut pairs = Vec::new();
        for pair in merged.windows(2) {
            let unpack = |table: u32| {
                let packed = &pair[table as usize];
                let mut row = packed.item(1).payload(table)?.clone();
                row.set(0, packed.item(0).clone());
                Some(row)
            };
            if let Some(rows) = unpack(0).zip(unpack(1)) {
                let is_used = self.equal_values(pair[0].item(0), pair[1].item(0), Order::Total)?;
                pairs.push(Item { is_used, value: Value::list(vec![rows.0, rows.1], budget)? });
            }
        }
        Ok(pairs)
    }
}
