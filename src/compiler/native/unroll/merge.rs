//! One value out of several, by secret conditions or by a secret index.

use std::collections::BTreeMap;

use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Graph, Word};

/// Whether no earlier arm was taken, and this arm's value: see [`Graph::merge`].
type End<'v> = (Word, &'v Value);

/// Adds an end, unless it is absent or changes nothing.
fn push<'v>(ends: &mut Vec<End<'v>>, end: End<'v>) {
    if !matches!(end.1, Value::Absent) && ends.last().is_none_or(|last| !last.1.is_same(end.1)) {
        ends.push(end);
    }
}

impl Graph<'_> {
    /// The value of the last end that was reached. It takes time only where the ends differ.
    pub(super) fn merge_values<'v>(
        &mut self,
        all: impl IntoIterator<Item = End<'v>>,
    ) -> Result<Value, Diagnostic> {
        let mut ends = Vec::new();
        all.into_iter().for_each(|end| push(&mut ends, end));
        self.merge_distinct(&ends, false)
    }

    pub(super) fn select_value(
        &mut self,
        condition: Word,
        yes: &Value,
        no: &Value,
    ) -> Result<Value, Diagnostic> {
        match self.known(condition) {
            Some(known) => Ok(if known == 0 { no } else { yes }.clone()),
            None => self.merge_values([(Word::TRUE, no), (condition, yes)]),
        }
    }

    fn merge_distinct(&mut self, ends: &[End<'_>], is_in_list: bool) -> Result<Value, Diagnostic> {
        let [(_, first), _, ..] = ends else {
            return Ok(ends.first().map(|(_, only)| (*only).clone()).unwrap_or_default());
        };
        self.budget.spend(2 * ends.len())?;
        if let Value::List(list) = first {
            let role = Role::of_any(ends.iter().map(|(_, value)| *value));
            let (mut parts, mut column) = (Vec::with_capacity(list.parts.len()), Vec::new());
            let merge_part = |graph: &mut Self, (), index: usize| {
                column.clear();
                for (reached, value) in ends {
                    if let Value::List(list) = value {
                        push(&mut column, (*reached, &list.parts[index]));
                    }
                }
                // These are the parts that a sample has skipped.
                parts.extend_from_slice(&list.parts[parts.len()..index]);
                parts.push(graph.merge_distinct(&column, is_in_list || role == Role::List)?);
                Ok(())
            };
            let lists = ends.iter().filter(|_| role == Role::List && self.sample.is_some());
            let lengths =
                lists.map(|(_, list)| self.lengths(list.count(), list.places().len())).max();
            self.scaled(lengths.unwrap_or_default(), |graph| {
                graph.fold_parts(list, (), merge_part)
            })?;
            return Ok(Value::of_parts(list.len, parts, self.budget).in_role(role));
        }

        let mut words: Vec<_> =
            ends.iter().map(|(reached, value)| (*reached, value.word())).collect();
        words.dedup_by_key(|(_, word)| *word);
        let fused = match words[..] {
            [(_, no), (reached, yes)] if is_in_list => self.select_fused(reached, yes, no),
            _ => None,
        };
        let word = fused.unwrap_or_else(|| self.merge(&words));
        if let Value::Word(_) = first {
            return Ok(word.into());
        }
        let mut columns = BTreeMap::<u32, Vec<End<'_>>>::new();
        for (reached, value) in ends {
            let Value::Variant(variant) = value else { continue };
            self.budget.spend(variant.payloads.len())?;
            for (tag, payload) in &variant.payloads {
                push(columns.entry(*tag).or_default(), (*reached, payload));
            }
        }
        let payloads = columns
            .into_iter()
            .map(|(tag, ends)| Ok((tag, self.merge_distinct(&ends, is_in_list)?)));
        Ok(Value::variant(word, payloads.collect::<Result<_, Diagnostic>>()?, self.budget))
    }

    /// The item at `index`. There is one for each number within its bounds.
    pub(super) fn lookup_value(
        &mut self,
        index: Word,
        items: &[&Value],
    ) -> Result<Value, Diagnostic> {
        self.budget.spend(items.len())?;
        let Some(first) = items.iter().find(|item| !matches!(item, Value::Absent)) else {
            return Ok(Value::Absent);
        };
        // An absent item is never the one that is read, so its neighbour may stand in for free.
        let mut neighbour = *first;
        let stand_in = |item: &&'_ Value| !matches!(item, Value::Absent);
        let items: Vec<&Value> = (items.iter())
            .map(|item| {
                neighbour = if stand_in(item) { item } else { neighbour };
                neighbour
            })
            .collect();
        if items.iter().all(|item| item.is_same(first)) {
            return Ok((*first).clone());
        }
        if let Value::List(list) = first {
            let parts = (0..list.parts.len()).map(|position| {
                let column = items.iter().map(|item| match item {
                    Value::List(list) => &list.parts[position],
                    _ => &Value::Absent,
                });
                self.lookup_value(index, &column.collect::<Vec<_>>())
            });
            let read = Value::of_parts(list.len, parts.collect::<Result<_, _>>()?, self.budget);
            return Ok(read.in_role(Role::of_any(items)));
        }

        let word = self.lookup(index, items.iter().map(|item| item.word()).collect());
        if let Value::Word(_) = first {
            return Ok(word.into());
        }
        let mut payloads = BTreeMap::new();
        for item in &items {
            let Value::Variant(variant) = item else { continue };
            self.budget.spend(variant.payloads.len())?;
            payloads.extend(variant.payloads.iter().map(|(tag, _)| (*tag, Value::Absent)));
        }
        for (tag, payload) in &mut payloads {
            let column = items.iter().map(|item| item.payload(*tag).unwrap_or(&Value::Absent));
            *payload = self.lookup_value(index, &column.collect::<Vec<_>>())?;
        }
        Ok(Value::variant(word, payloads.into_iter().collect(), self.budget))
    }
}
