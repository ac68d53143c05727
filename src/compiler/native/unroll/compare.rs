//! `==` and `<` on every type, as Rust derives them.

use super::floats::Float;
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Graph, Word};

/// How the values of a type compare.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Total,
    /// They may hold a NaN, which is neither less than, equal to nor greater than anything.
    Partial,
}

impl Graph<'_> {
    pub(super) fn equal_values(
        &mut self,
        a: &Value,
        b: &Value,
        order: Order,
    ) -> Result<Word, Diagnostic> {
        self.budget.spend(1)?;
        match (a, b) {
            _ if order == Order::Total && a.is_same(b) => Ok(Word::TRUE),
            _ if let Some((a, b)) = Float::of(a).zip(Float::of(b)) => Ok(self.equal_floats(a, b)),
            _ if a.role() != Role::Plain => {
                let lengths_agree = self.equal(a.count(), b.count());
                let (a, b) = (self.trusted_items(a)?, self.trusted_items(b)?);
                self.fold(a.len().min(b.len()), lengths_agree, |graph, all, index| {
                    let equal = graph.equal_values(&a[index].value, &b[index].value, order)?;
                    let differ = graph.and_not(a[index].is_used, equal);
                    Ok(graph.and_not(all, differ))
                })
            }
            (Value::List(a), Value::List(b)) => {
                self.fold_parts(a, Word::TRUE, |graph, all, index| {
                    let equal = graph.equal_values(&a.parts[index], &b.parts[index], order)?;
                    Ok(graph.and(all, equal))
                })
            }
            _ => {
                let payloads = self
                    .by_variant(a, b, Word::TRUE, |graph, a, b| graph.equal_values(a, b, order))?;
                let equal = self.equal(a.word(), b.word());
                Ok(self.and(equal, payloads))
            }
        }
    }

    /// Whether `a` comes before `b`. If they are equal, it is `on_tie`.
    pub(super) fn less_values(
        &mut self,
        a: &Value,
        b: &Value,
        on_tie: Word,
        order: Order,
    ) -> Result<Word, Diagnostic> {
        self.budget.spend(1)?;
        match (a, b) {
            _ if order == Order::Total && a.is_same(b) => Ok(on_tie),
            _ if let Some((a, b)) = Float::of(a).zip(Float::of(b)) => {
                Ok(self.less_floats(a, b, on_tie))
            }
            _ if a.role() != Role::Plain => {
                let is_shorter = self.less_words(a.count(), b.count(), on_tie);
                let (a, b) = (self.trusted_items(a)?, self.trusted_items(b)?);
                let len = a.len().min(b.len());
                self.fold(len, is_shorter, |graph, on_tie, from_end| {
                    let (a, b) = (&a[len - 1 - from_end], &b[len - 1 - from_end]);
                    let is_less = graph.less_values(&a.value, &b.value, on_tie, order)?;
                    let both_are_used = graph.and(a.is_used, b.is_used);
                    Ok(graph.select(both_are_used, is_less, on_tie))
                })
            }
            (Value::List(a), Value::List(b)) => {
                self.fold_parts(a, on_tie, |graph, on_tie, from_end| {
                    let index = a.parts.len() - 1 - from_end;
                    graph.less_values(&a.parts[index], &b.parts[index], on_tie, order)
                })
            }
            _ => {
                let on_tie = self.by_variant(a, b, on_tie, |graph, a, b| {
                    graph.less_values(a, b, on_tie, order)
                })?;
                Ok(self.less_words(a.word(), b.word(), on_tie))
            }
        }
    }

    /// The tie-breaker is the carry into the comparison, and so is free.
    pub(super) fn less_words(&mut self, a: Word, b: Word, on_tie: Word) -> Word {
        let limit = self.add(b, on_tie);
        self.less(a, limit)
    }

    /// Compares the payloads of the variant that `a` is. The answer is valid only if `b` is the same variant.
    fn by_variant(
        &mut self,
        a: &Value,
        b: &Value,
        without_payload: Word,
        compare: impl Fn(&mut Self, &Value, &Value) -> Result<Word, Diagnostic>,
    ) -> Result<Word, Diagnostic> {
        let Value::Variant(variant) = a else { return Ok(without_payload) };
        self.budget.spend(variant.payloads.len())?;
        let mut answer = without_payload;
        for (tag, payload) in &variant.payloads {
            if let Some(other) = b.payload(*tag) {
                let of_payloads = compare(self, payload, other)?;
                let is_this = self.equal(variant.tag, Word::small(*tag));
                answer = self.select(is_this, of_payloads, answer);
            }
        }
        Ok(answer)
    }
}
